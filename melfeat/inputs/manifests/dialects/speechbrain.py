"""SpeechBrain: CSV with the column `ID`, or a JSON object with an entry for each id.

`start` and `stop` count samples. A `stop` that is missing, equals `start` or lies past the end
means the end. The duration plays no part.
"""

import re

from melfeat.errors import UsageError, warn
from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import LONGEST_UTTERANCE, Times

_PLACEHOLDER = r"\{[\w.]+\}|\$\{[\w.]+\}|\$[\w.]+"


def _fits(clues: Clues) -> bool:
    if not clues.delimiter:
        is_own_shape = clues.first is not None and (clues.first.is_keyed or clues.first.is_nested)
        return is_own_shape or clues.has("start", "stop")
    cells = clues.first.values.values() if clues.first else ()
    has_placeholder = any(re.match(_PLACEHOLDER, cell) for cell in cells)
    if {"id", "wav"} <= set(map(str.lower, clues.names)):
        return True
    has_options = any(name.endswith("_opts") for name in clues.names)
    return clues.has("ID", "duration") and (clues.has("stop") or has_placeholder or has_options)


def _with_options(row: Record, paths: str) -> Record:
    """Return a row with the start and stop from its column of options added to its values.

    Older manifests have options such as `start:0 stop:16000` in a column like `wav_opts`.
    """
    if not (text := row.values.get(column := f"{paths}_opts")):
        return row
    options = {name: value for name, _, value in (word.partition(":") for word in text.split())}
    span = {name: options.pop(name) for name in ("start", "stop") if name in options}
    if options:
        warn(f"of the options in {column}, only start and stop are heeded, not {min(options)}")
    return row._replace(values=row.values | span, is_nested=True)


def _unit(times: Times, sample: list[Record]) -> str | None:
    """Return the unit of `start` and `stop`, judged from a sample of rows, or None if in doubt.

    It is normally samples, but a few recipes put seconds into the same columns, which their numbers
    then show. Numbers that look like milliseconds give None.
    """
    is_nested = any(row.is_nested for row in sample)
    if times.name_of("end") not in (("stop", "") if is_nested else ("stop",)):
        return None
    spans = [(times.value(row, "start") or 0, times.value(row, "end") or 0) for row in sample]
    segments = [(stop - start, row) for (start, stop), row in zip(spans, sample, strict=True)]
    lengths = [length for length, _ in segments if length > 0]
    has_fractions = any(start % 1 or stop % 1 for start, stop in spans)
    if is_nested and not has_fractions:
        return "samples"
    # For each segment, how many of its units there are in a second of its stated duration.
    durations = ((length, times.value(row, "duration")) for length, row in segments if length > 0)
    is_in_seconds = times.name_of("duration") == "duration"
    rates = [length / duration for length, duration in durations if duration and is_in_seconds]
    if has_fractions or (lengths and max(lengths) <= LONGEST_UTTERANCE):
        # This happens when a spreadsheet writes 16000 as 16.000.
        if rates and min(rates) > 2:
            raise UsageError(
                f"{sample[0].origin}: start and stop fit the duration neither as samples nor as "
                "seconds; save them as plain whole numbers, or give --time-unit"
            )
        return "s"
    if rates and max(rates) < 1.01:
        return "s"
    return None if rates and all(990 < rate < 1010 for rate in rates) else "samples"


def _span(times: Times, row: Record) -> Span | None:
    """Return the span of a row as SpeechBrain reads it, or None for the whole file."""
    if times.unit != "samples" or times.name_of("end") not in ("stop", ""):
        return times.span(row)
    start, stop = times.value(row, "start"), times.value(row, "end")
    if start is None and not row.is_nested and "start" in row.values:
        return times.span(row)  # It decides whether a blank start is a fault.
    if stop is None or stop == start:
        return times.between(start, -1, row) if start else None
    return times.between(start or 0, stop, row)._replace(mark=AT_MOST)


DIALECT = Dialect(
    "SpeechBrain's manifest",
    _fits,
    placeholder=_PLACEHOLDER,
    completed=_with_options,
    unit=_unit,
    span=_span,
)
