"""The journal: which audio each feature file of an output folder was made from.

An entry is checked against its file before it is believed. So it can be written before the file is
renamed into place, an outdated one does no harm, and journals need neither order nor locks.

After the header, each line is an entry, with tabs between its fields:

    the code's revision; what it was made with; the CRC of any scripts;
    the source's size, time and name CRC; the file's size, time, CRC and frames;
    the audio's channels, sample rate and seconds; the place; the id; the source's path;
    details; the target

The place is empty, or PACK/START/SIZE for an utterance in a pack, which is then the file.
`details` is empty for a whole file. Otherwise it is JSON, and has the recording, span, channel,
speaker, typed name, warp factor, speed, cut and warnings. JSON for every line would double a
rerun's time.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from melfeat import names
from melfeat.clips.utterance import (
    Command,
    Failure,
    File,
    Recording,
    Unknown,
    Utterance,
    id_from_target,
)
from melfeat.errors import UsageError
from melfeat.formats.scp import Span
from melfeat.inputs.cut import Cut
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.nfs import read_bytes, retry_if_stale
from melfeat.store.entry import Entries, Entry, Place, StoredFile, Summary

HEADER = b"melfeat journal 3\n"
_CHUNK = 1024  # entries
_UNRECORDED = Unknown("a source that melfeat 1.0 did not record")
_RECORDINGS: dict[str, type[Recording]] = {"file": File, "command": Command, "unknown": Unknown}
_TYPE_NAMES = {type: name for name, type in _RECORDINGS.items()}

_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode

Filter = Callable[[str], bool]  # of targets


def details_of(utterance: Utterance) -> list[Any]:
    """All but the id and the target, for JSON."""
    _, recording, _, *others, cut = utterance
    fields = recording if any(recording[2:]) else recording[:2]  # the rest is seldom set
    return [[_TYPE_NAMES[type(recording)], *fields], *others, cut and str(cut)]


def utterance_from(id: str, target: str, details: list[Any]) -> Utterance:
    (type_name, *fields), span, *others = details
    recording = _RECORDINGS[type_name](*fields)
    utterance = Utterance(id, recording, target, span and Span(*span), *others)
    return utterance._replace(cut=Cut.parse(others[-1])) if utterance.cut else utterance


def values_of(failure: Failure) -> list[Any]:
    """For JSON."""
    utterance, reason = failure
    return [utterance.id, utterance.target, details_of(utterance), reason]


def failure_from(values: list[Any]) -> Failure:
    id, target, details, reason = values
    return Failure(utterance_from(id, target, details), reason)


def to_line(entry: Entry) -> str:
    utterance, (source_size, source_time, name, scripts), summary, (file, start, length) = entry
    frames, rate, channels, seconds, warnings, made_with, revision = summary
    id, recording, target, span, channel, speaker, typed_name, warp, speed, cut = utterance
    is_plain = not (span or channel or speaker or typed_name or warp or speed or cut or warnings)
    if (
        is_plain
        and isinstance(recording, File)
        and not (recording.offset or recording.size or recording.pipe)
        and recording.path.isprintable()
    ):
        path, details = recording.path, ""
    else:
        path, details = "", _to_json([*details_of(utterance), warnings])
    in_pack = "" if length is None else f"{file.path.rpartition('/')[2]}/{start}/{length}"
    return (
        f"{revision}\t{made_with}\t{scripts}\t{source_size}\t{source_time}\t{name}\t"
        f"{file.size}\t{file.modified}\t{file.crc}\t{frames}\t{channels}\t"
        f"{rate:g}\t{seconds:.9g}\t{in_pack}\t{id}\t{path}\t{details}\t{target}"
    )


def from_line(line: str, wanted: Filter | None = None) -> Entry | None:
    """None if it is not `wanted`."""
    fields = line.split("\t", 17)
    if wanted and not wanted(fields[-1]):
        return None
    revision, made_with, *numbers, rate, seconds, in_pack, id, path, details, target = fields
    scripts, source_size, source_time, name, size, time, crc, frames, channels = map(int, numbers)
    if details:
        *of_utterance, warnings = json.loads(details)
        utterance = utterance_from(id, target, of_utterance)
    else:
        utterance, warnings = Utterance(id, File(path), target), ()
    if in_pack:
        pack, start, length = in_pack.split("/")
        place = Place(_pack(pack, size, time, crc), int(start), int(length))
    else:
        place = Place(StoredFile(target, size, time, crc))
    summary = Summary(
        frames,
        float(rate),
        channels,
        float(seconds),
        tuple(warnings),
        sys.intern(made_with),
        int(revision),
    )
    return Entry(utterance, Fingerprint(source_size, source_time, name, scripts), summary, place)


@lru_cache(1024)
def _pack(name: str, size: int, modified: int, crc: int) -> StoredFile:
    """One object for all its utterances, to spare memory."""
    return StoredFile(f"{names.PACKS}/{name}", size, modified, crc)


def from_line_of_version_2(line: str, wanted: Filter | None = None) -> Entry | None:
    """It lacks the first three fields. An entry without a source was carried over from 1.0."""
    entry = from_line(f"2\t\t0\t{line}", wanted)
    if entry and isinstance(entry.utterance.recording, Unknown):
        return entry._replace(summary=entry.summary._replace(revision=1))
    return entry


def from_line_of_version_1(line: str, wanted: Filter | None = None) -> Entry | None:
    """Of SIZE:TIME:NAME SIZE:TIME CRC FRAMES RATE TARGET. It has a CRC of the source's name, but
    not the name, and its id always followed from the target."""
    source, file, crc, frames, rate, target = line.split(" ", 5)
    if wanted and not wanted(target):
        return None
    (source_size, source_time, name), (size, time) = source.split(":"), file.split(":")
    return Entry(
        Utterance(id_from_target(target), _UNRECORDED, target),
        Fingerprint(int(source_size), int(source_time), int(name, 16)),
        Summary(int(frames), float(rate), revision=1),
        Place(StoredFile(target, int(size), int(time), int(crc, 16))),
    )


PARSERS = {1: from_line_of_version_1, 2: from_line_of_version_2, 3: from_line}  # by version
_BY_HEADER = {b"melfeat journal %d\n" % version: parse for version, parse in PARSERS.items()}


def encode(entries: Iterable[Entry]) -> bytes:
    return os.fsencode("\n".join([*map(to_line, entries), ""]))


def chunks(entries: list[Entry]) -> Iterator[bytes]:
    """A whole journal."""
    yield HEADER
    for start in range(0, len(entries), _CHUNK):
        yield encode(entries[start : start + _CHUNK])


def joined(logs: list[str]) -> Iterator[bytes]:
    """One journal with the whole lines of these logs, which this version has written."""
    yield HEADER
    for path in logs:
        data = read_bytes(path) or b""
        yield data[len(HEADER) : data.rfind(b"\n") + 1]


def count(logs: list[str]) -> int:
    """Of the entries in such logs."""
    return sum(lines.count(b"\n") for lines in joined(logs)) - 1


def read(paths: Iterable[str], wanted: Filter | None = None) -> Entries:
    """The entries of these journals; if given, only those whose target is `wanted`."""
    entries: Entries = {}
    for path in paths:
        for entry in retry_if_stale(partial(_read_all, path, wanted)):
            entries.setdefault(entry.utterance.target, []).append(entry)
    return entries


def _read_all(path: str, wanted: Filter | None) -> list[Entry]:
    return list(entries_in(path, wanted))


def entries_in(path: str, wanted: Filter | None = None) -> Iterator[Entry]:
    """A damaged line is passed over; that only means that its file is made again."""
    # The journal may be gone because another run has just folded it into its own.
    with suppress(FileNotFoundError), open(path, "rb") as file:
        header = file.readline()
        if not (parse := _BY_HEADER.get(header)):
            if header.startswith(b"melfeat journal ") and header.endswith(b"\n"):
                raise UsageError(f"{path}: written by a newer melfeat; upgrade this one")
            return
        while lines := file.readlines(1 << 16):
            # What follows the last line break is nothing, or a line that a kill has torn.
            for line in os.fsdecode(b"".join(lines)).split("\n")[:-1]:
                try:
                    entry = parse(line, wanted)
                except (ValueError, TypeError, LookupError):
                    continue
                if entry and _stays_inside(entry.utterance.target):
                    yield entry


def _stays_inside(target: str) -> bool:
    return "/../" not in f"/{target}/" and target[:1] not in "/" and "\0" not in target
