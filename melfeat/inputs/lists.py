"""Lists of sources: one a line, HCopy's pairs, and Kaldi's wav.scp with its segments."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from melfeat.audio.sniff import AUDIO_ENDINGS
from melfeat.errors import UsageError, quoted
from melfeat.formats import scp
from melfeat.formats.scp import Span, locate
from melfeat.inputs.paths import ending, has_line_break
from melfeat.inputs.utterance import Command, File, Recording, Unknown, Utterance, id_from_target
from melfeat.text import lines_of

# What may follow `source target`, so that failed.scp loses nothing of an utterance.
_DETAIL = re.compile(r"(id|speaker)=(.+)|(channel)=([1-9][0-9]{0,3})")


class Line(NamedTuple):
    """What a list says of an utterance. The planner fills in the rest."""

    origin: str  # the list and line number
    recording: Recording  # a file's path may be relative
    span: Span | None = None
    id: str = ""
    alias: str = ""  # HTK's, which is an id with or without a file's ending
    target: str = ""
    channel: int | None = None
    speaker: str | None = None


def as_line(utterance: Utterance) -> str | None:
    """The line that gives this utterance again, if there is one."""
    id, recording, target, span, channel, speaker = utterance
    if isinstance(recording, Unknown) or has_line_break(f"{recording}{target}"):
        return None
    details = {"id": id != id_from_target(target) and id, "channel": channel, "speaker": speaker}
    more = (f"{name}={value}" for name, value in details.items() if value)
    return " ".join(map(scp.quote, [f"{recording}{span or ''}", target, *more]))


def _recording(text: str) -> Recording:
    return Command(text[:-1], os.getcwd()) if text.endswith("|") else File(text)


def read(path: str, syntax: str = "auto", segments: str | None = None) -> list[Line]:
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
        return [_htk_line(*line) for line in lines]
    if segments is None and is_wav_scp and os.path.exists(beside):
        segments = beside
    recordings = {
        name: Line(origin, _recording(_kaldi_source(rest)), id=name)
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


def _htk_line(origin: str, line: str) -> Line:
    if line.split() != [line] and (_exists(line) or _exists(line.partition("=")[2].split("[")[0])):
        found = [line]  # unquoted spaces, but no doubt about it
    else:
        found = scp.words(line, origin)
    details = [_DETAIL.fullmatch(word) for word in found[2:]]
    if not all(details) or not all(found):
        raise UsageError(
            f"{origin}: expected a source, or a source and a target, not {quoted(line)}; "
            "quote a path that has spaces"
        )
    alias, path, span = scp.parse(found[0], origin)
    more = dict(word.split("=", 1) for word in found[2:])
    channel = int(more["channel"]) if "channel" in more else None
    target, id, speaker = "".join(found[1:2]), more.get("id", ""), more.get("speaker")
    return Line(origin, _recording(path), span, id, alias, target, channel, speaker)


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


def _segments(path: str, recordings: dict[str, Line]) -> Iterator[Line]:
    for name, (origin, rest) in table(list(lines_of(path))).items():
        if len(fields := rest.split()) != 3:
            raise UsageError(f"{origin}: expected UTTERANCE RECORDING START END")
        if fields[0] not in recordings:
            raise UsageError(f"{origin}: the recording {quoted(fields[0])} is not in the list")
        span = scp.time_span(fields[1], fields[2], origin)
        recording = recordings[fields[0]]
        yield Line(f"{origin}, from {recording.origin}", recording.recording, span, name)
