"""WeNet's data.list: a JSON object on each line, with any `start` and `end` in seconds."""

from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import Times


def _fits(clues: Clues) -> bool:
    return not clues.delimiter and clues.has("key", "wav", "txt")


def _span(times: Times, row: Record) -> Span | None:
    """Return the span of a row, whose end may lie past the end of the recording."""
    span = times.span(row)
    return span and span._replace(mark=AT_MOST)


DIALECT = Dialect("WeNet's data list", _fits, unit=lambda *_: "s", span=_span)
