"""The tables of a Kaldi data folder: wav.scp, segments and utt2spk."""

import math
import os
import sys
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import Span, span_fault
from melfeat.inputs.line import Line, clip_of, failing_line
from melfeat.text import (
    content_lines,
    lines_of,
    refuse_control_characters,
    stream_lines,
    unpacked_name,
    words_of,
)

# Times recur in a segments file, so the cache lets equal ones share their memory.
_number = lru_cache(1 << 16)(float)


class Row(NamedTuple):
    """A line of a Kaldi table, without its id."""

    origin: str
    value: str  # what follows the id


def table(lines: Iterable[tuple[str, str]], may_repeat: bool = False) -> dict[str, Row]:
    """Parse (origin, line) pairs of a Kaldi table into rows, keyed by their first words.

    A repeated key raises UsageError, unless `may_repeat` is true and the values are equal.
    """
    rows: dict[str, Row] = {}
    for origin, line in lines:
        name, value = _id_and_value(origin, line)
        if name in rows and not (may_repeat and rows[name].value == value):
            raise _given_twice(name, origin, rows[name].origin)
        rows[name] = Row(origin, value)
    return rows


def _id_and_value(origin: str, line: str) -> list[str]:
    if len(words := words_of(line, 1)) < 2:
        raise UsageError(
            f"{origin}: nothing follows the id {quoted(words[0])}; complete or remove that line"
        )
    return words


def _given_twice(id: str, origin: str, first_origin: str) -> UsageError:
    return UsageError(
        f"{origin}: the id {quoted(id)} is already at {first_origin}; keep only one of the two"
    )


def id_of(line: str) -> str:
    """Return the first word of a table's line, or "" for a blank line."""
    return "".join(words_of(line, 1)[:1])


def lines_starting_with(path: str, ids: Container[str]) -> list[tuple[int, str]]:
    """Return (line number, line) for each line of a table whose first word is in `ids`.

    The rest of the table is never held in memory.
    """
    numbered = enumerate(stream_lines(path), 1)
    lines = [line for line in numbered if id_of(line[1]) in ids]
    refuse_control_characters(path, lines)
    return lines


def table_for(path: str, utterances: list[Utterance] | None) -> dict[str, Row]:
    """Read a Kaldi table, and return its rows by their first words.

    If the table is much larger than `utterances` need, only the rows for their names and speakers
    are kept.
    """
    size = os.path.getsize(path) if os.path.isfile(path) else 0
    if utterances is None or size < max(1 << 20, 200 * len(utterances)):
        return table(lines_of(path), may_repeat=True)
    ids = {name for u in utterances for name in (*u.names, u.speaker) if name}
    return table(content_lines(path, lines_starting_with(path, ids)), may_repeat=True)


def unquoted(value: str) -> str:
    is_quoted = len(value) > 2 and value[0] == value[-1] and value[0] in "\"'"
    return value[1:-1] if is_quoted else value


def recordings(wav_scp: dict[str, Row], folder: str) -> Iterator[Line]:
    """Yield a line for each whole recording in a parsed wav.scp."""
    for id, (origin, value) in wav_scp.items():
        clip = clip_of(unquoted(value.strip()), folder, origin)
        if clip.trim and (fault := span_fault(clip.trim)):
            yield failing_line(origin, id, fault)
        else:
            yield Line(origin, clip, id, is_id_exact=True)


def segments(lines: Iterable[tuple[str, str]], wav_scp: Iterable[Line]) -> Iterator[Line]:
    """Yield a line for each segment in a segments file, cut from the recordings of `wav_scp`.

    There may be millions, so they are parsed one by one. A line that cannot be parsed stops the
    run. If it is only invalid, as with an unknown recording, just its own utterance fails.
    """
    recordings, origins = {line.id: line for line in wav_scp}, dict[str, str]()
    for origin, line in lines:
        id, *fields = words_of(line)
        if origins.setdefault(id, origin) is not origin:
            raise _given_twice(id, origin, origins[id])
        if len(fields) not in (3, 4):
            raise UsageError(f"{origin}: expected UTTERANCE RECORDING START END [CHANNEL]")
        span = Span(_seconds(fields[1], origin), _seconds(fields[2], origin), seconds=True)
        channel = _channel(fields[3], origin) if len(fields) == 4 else None
        if not (whole := recordings.get(fields[0])):
            yield failing_line(origin, id, f"the recording {quoted(fields[0])} is not in the list")
        elif whole.clip.transforms:
            yield failing_line(origin, id, f"its recording has a range already, at {whole.origin}")
        elif fault := span_fault(span):
            yield failing_line(origin, id, fault)
        else:
            clip = Clip.of(whole.clip.source, whole.clip.member, span, channel)
            yield Line(f"{origin}, from {whole.origin}", clip, id, is_id_exact=True)


def _seconds(text: str, origin: str) -> float:
    """Parse a time in seconds, or raise UsageError."""
    try:
        if math.isfinite(seconds := _number(text)):
            return seconds
    except ValueError:
        pass
    raise UsageError(f"{origin}: {quoted(text)} is not a time in seconds, such as 1.5")


def _channel(text: str, origin: str) -> int:
    """Parse the channel of a segment, and return its number counted from 1.

    Kaldi counts channels from 0, and telephone corpora call them A and B.
    """
    if text.upper() in ("A", "B"):
        return "AB".index(text.upper()) + 1
    if not (text.isascii() and text.isdigit() and len(text) < 5):
        raise UsageError(f"{origin}: the channel {quoted(text)} is not a number from 0, or A or B")
    return int(text) + 1


def beside(path: str, name: str) -> str | None:
    """Return the path of the table `name`, gzipped or not, in the folder of the list at `path`.

    Returns None if there is none.
    """
    tables = (os.path.join(os.path.dirname(path), name + ending) for ending in ("", ".gz"))
    # The user did not ask for this table, so a named pipe there must not block the run.
    return next((t for t in tables if os.path.isfile(t) or os.path.isdir(t)), None)


def is_wav_scp(path: str) -> bool:
    return os.path.basename(unpacked_name(path)) == "wav.scp"


def read_utt2spk(path: str, utterances: list[Utterance] | None = None) -> dict[str, str]:
    """Read a utt2spk file, and return the speakers by utterance id.

    With `utterances`, the lines of a large table that are about others may be left out.
    """
    rows = table_for(path, utterances)
    for origin, speaker in rows.values():
        if len(words_of(speaker)) != 1:
            raise UsageError(f"{origin}: expected UTTERANCE SPEAKER")
    return {id: sys.intern(speaker) for id, (_, speaker) in rows.items()}
