"""SpeechBrain: CSV with the column `ID`, or a JSON object with an entry for each id.

`start` and `stop` count samples. A `stop` that is missing, equals `start` or lies past the end
means the end. The duration plays no part.
"""

import re

from melfeat.errors import warn
from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.dialects.interface import Clues, Dialect
from melfeat.inputs.records import Record
from melfeat.inputs.times import LONGEST_UTTERANCE, Times

_PLACEHOLDER = r"\{[\w.]+\}|\$\{[\w.]+\}|\$[\w.]+"


def _fits(clues: Clues) -> bool:
    if not clues.delimiter:
        is_own_shape = clues.first is not None and (clues.first.is_keyed or clues.first.is_nested)
        return is_own_shape or clues.has("start", "stop")
    cells = clues.first.values.values() if clues.first else ()
    has_placeholder = any(re.match(_PLACEHOLDER, cell) for cell in cells)
    if {"id", "wav"} <= set(map(str.lower, clues.names)):
        return True
    return clues.has("ID", "duration") and (clues.has("stop") or has_placeholder)


def _with_options(row: Record, paths: str) -> Record:
    """Older manifests have such options as `start:0 stop:16000` in a column like `wav_opts`."""
    if not (text := row.values.get(column := f"{paths}_opts")):
        return row
    options = {name: value for name, _, value in (word.partition(":") for word in text.split())}
    span = {name: options.pop(name) for name in ("start", "stop") if name in options}
    if options:
        warn(f"of the options in {column}, only start and stop are heeded, not {min(options)}")
    return row._replace(values=row.values | span, is_nested=True)


def _unit(times: Times, sample: list[Record]) -> str | None:
    """A few recipes put seconds into the same columns. Their numbers then show it."""
    is_nested = any(row.is_nested for row in sample)
    if times.name_of("end") not in (("stop", "") if is_nested else ("stop",)):
        return None
    spans = [(times.value(row, "start") or 0, times.value(row, "end") or 0) for row in sample]
    if any(start % 1 or stop % 1 for start, stop in spans):
        return "s"
    if is_nested:
        return "samples"
    lengths = [
        (stop - start, row)
        for (start, stop), row in zip(spans, sample, strict=True)
        if stop > start
    ]
    if lengths and all(length <= LONGEST_UTTERANCE for length, _ in lengths):
        return "s"
    if lengths and times.name_of("duration") == "duration":
        ratios = [length / (times.value(row, "duration") or 1e-9) for length, row in lengths]
        if all(ratio < 1.01 for ratio in ratios):
            return "s"
        if all(990 < ratio < 1010 for ratio in ratios):
            return None  # they look like milliseconds
    return "samples"


def _span(times: Times, row: Record) -> Span | None:
    if times.unit != "samples" or times.name_of("end") not in ("stop", ""):
        return times.span(row)
    start, stop = times.value(row, "start"), times.value(row, "end")
    if start is None and not row.is_nested and "start" in row.values:
        return times.span(row)  # which knows whether a blank start is a fault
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
