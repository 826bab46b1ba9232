"""Lists of sources: one a line, HCopy's pairs, and Kaldi's wav.scp with its segments."""

import os
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from melfeat.audio.sniff import AUDIO_ENDINGS
from melfeat.errors import UsageError, quoted
from melfeat.formats import scp as entries
from melfeat.formats.scp import Span, locate
from melfeat.text import read_lines


class Item(NamedTuple):
    origin: str  # the list and line
    path: str  # or a shell command, which ends in |
    span: Span | None = None
    name: str = ""  # an alias or id
    target: str = ""
    is_id: bool = False  # Kaldi's, which must stay as it is


def lines_of(path: str) -> Iterator[tuple[str, str]]:
    """(list and line number, text) of the lines that say something."""
    for number, line in enumerate(read_lines(path), 1):
        line = line.strip()
        if line and (line[0] != "#" or os.path.lexists(line.split()[0])):
            yield f"{path}:{number}", line


def ending(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def read(path: str, syntax: str = "auto", segments: str | None = None) -> list[Item]:
    """`segments` None takes the file beside a wav.scp, as Kaldi does; "" takes none."""
    lines = list(lines_of(path))
    beside = os.path.join(os.path.dirname(path), "segments")
    is_wav_scp = os.path.basename(path) == "wav.scp"
    if syntax == "auto":
        votes = Counter(_vote(line) for _, line in islice(lines, 100))
        leaning = votes["kaldi"] - votes["htk"] or (votes["id"] + is_wav_scp - votes[""] / 2)
        syntax = "kaldi" if segments or leaning > 0 else "htk"
    if syntax == "htk":
        if segments:
            raise UsageError(f"{path}: segments need a Kaldi wav.scp")
        return [_htk_item(*line) for line in lines]
    if segments is None and is_wav_scp and os.path.exists(beside):
        segments = beside
    recordings = {
        name: Item(origin, _kaldi_source(rest), name=name, is_id=True)
        for name, (origin, rest) in table(lines).items()
    }
    return list(_segments(segments, recordings) if segments else recordings.values())


def _exists(word: str) -> bool:
    return os.path.isfile(locate(word))


def _vote(line: str) -> str:
    """`id path` and `source target` look alike: which word names a file?"""
    first, *rest = line.split(None, 1)
    if not rest or first[0] in "\"'" or "=" in first or _exists(line) or _exists(first):
        return "htk"
    if ending(first) in AUDIO_ENDINGS:
        return ""
    if line.endswith("|") or _exists(_kaldi_source(rest[0])):
        return "kaldi"
    return "" if "/" in first else "id"


def _htk_item(origin: str, line: str) -> Item:
    if line.split() != [line] and (_exists(line) or _exists(line.partition("=")[2].split("[")[0])):
        found = [line]  # unquoted spaces, but no doubt about it
    else:
        found = entries.words(line, origin)
    if len(found) > 2 or not all(found):
        raise UsageError(
            f"{origin}: expected a source, or a source and a target, not {quoted(line)}; "
            "quote a path that has spaces"
        )
    alias, path, span = entries.parse(found[0], origin)
    return Item(origin, path, span, alias, "".join(found[1:]))


def table(lines: list[tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """A Kaldi table: from each line's first word to its origin and the rest of it."""
    rows: dict[str, tuple[str, str]] = {}
    for origin, line in lines:
        name, *rest = line.split(None, 1)
        if not rest:
            raise UsageError(f"{origin}: nothing follows the id {quoted(name)}")
        if name in rows:
            raise UsageError(f"{origin}: the id {quoted(name)} is already at {rows[name][0]}")
        rows[name] = origin, rest[0]
    return rows


def _kaldi_source(text: str) -> str:
    if text.endswith("|"):
        return text
    is_quoted = len(text) > 2 and text[0] == text[-1] and text[0] in "\"'"
    return locate(text[1:-1] if is_quoted else text)


def _segments(path: str, recordings: dict[str, Item]) -> Iterator[Item]:
    for name, (origin, rest) in table(list(lines_of(path))).items():
        if len(fields := rest.split()) != 3:
            raise UsageError(f"{origin}: expected UTTERANCE RECORDING START END")
        if fields[0] not in recordings:
            raise UsageError(f"{origin}: the recording {quoted(fields[0])} is not in the list")
        span = entries.time_span(fields[1], fields[2], origin)
        recording = recordings[fields[0]]
        yield Item(f"{origin}, from {recording.origin}", recording.path, span, name, is_id=True)
