"""NeMo: a JSON object on each line, with an `offset` and a `duration` in seconds.

It reads `duration` seconds from the `offset`, or as many as there are. A path starts at the
manifest's folder if the file is there, and otherwise at the working folder.
"""

from melfeat.formats.scp import ABOUT, AT_MOST, Span
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import Times

_COLUMNS: dict[str, tuple[str, ...]] = {
    "path": ("audio_filename", "audio_filepath", "audio_file"),
    "start": ("offset",),
    "duration": ("duration",),
    "channel": ("channel_selector",),
}


def _fits(clues: Clues) -> bool:
    has_path = any(map(clues.has, _COLUMNS["path"]))
    return has_path and not clues.delimiter


def _span(times: Times, row: Record) -> Span | None:
    """Return the span of a row as NeMo reads it, or None for the whole file.

    Without an offset, the duration is nearly always the file's own, and often rounded. So the span
    is then marked as approximate.
    """
    if span := times.span(row):
        return span._replace(mark=AT_MOST) if times.value(row, "end") is None else span
    duration = times.value(row, "duration") if times.name_of("duration") == "duration" else None
    if not duration or duration < 0 or times.unit == "samples":
        return None
    return times.between(0, duration, row)._replace(mark=ABOUT)


DIALECT = Dialect(
    "NeMo's manifest",
    _fits,
    own_columns=_COLUMNS,
    audio_folder="",
    tries_working_folder=True,
    span=_span,
)
