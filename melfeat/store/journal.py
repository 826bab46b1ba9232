"""The journal: which audio each feature file of an output folder was made from.

An entry says "the file with this size and CRC came from the source with this fingerprint". It is
checked against the file before it is believed. So it can be written before its file is renamed
into place, an outdated one does no harm, and journals need neither order nor locks.

After the header, each line is an entry as JSON, a tab, and the target. The target stands apart so
that a reader can pass over the entries that it does not need.
"""

import json
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from melfeat.errors import UsageError
from melfeat.formats.scp import Span
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Command, File, Recording, Unknown, Utterance, id_from_target
from melfeat.nfs import retry_if_stale

HEADER = b"melfeat journal 2\n"
_HEADER_1 = b"melfeat journal 1\n"
_UNRECORDED = Unknown("a source that melfeat 1.0 did not record")

_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class FileState(NamedTuple):
    """While this stays the same, a file is taken to be unchanged."""

    size: int
    modified: int  # in nanoseconds


class Written(NamedTuple):
    """A feature file as a worker wrote it."""

    size: int
    modified: int
    crc: int
    frames: int
    rate: float  # of the audio that was analysed, to six digits; 0 if unknown
    warnings: tuple[str, ...] = ()


class Entry(NamedTuple):
    utterance: Utterance
    source: Fingerprint
    file: Written


Entries = dict[str, list[Entry]]  # by target; a file that was made again has several


def state_of(path: str) -> FileState | None:
    """None if there is no such file."""
    try:
        status = retry_if_stale(lambda: os.stat(path))
    except (OSError, ValueError):
        return None
    return FileState(status.st_size, status.st_mtime_ns)


def crc_of(path: str) -> int:
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
    return crc


def confirm(entries: Iterable[Entry], path: str, now: FileState | None) -> Entry | None:
    """The entry, if any, that describes the file as it is now. A copied or touched one is read."""
    same_size = [entry for entry in entries if now and entry.file.size == now.size]
    if not now or not same_size:
        return None
    if len(same_size) > 1:
        same_size.sort(key=recency, reverse=True)
    for entry in same_size:
        if entry.file.modified == now.modified:
            return entry
    try:
        crc = crc_of(path)
    except OSError:
        return None
    for entry in same_size:
        if entry.file.crc == crc:
            return entry._replace(file=entry.file._replace(modified=now.modified))
    return None


def recency(entry: Entry) -> tuple[int, bool]:
    """Sorts the latest entry last. Of two for one file, that is the one that names its source."""
    return entry.file.modified, not isinstance(entry.utterance.recording, Unknown)


def utterance_to_json(utterance: Utterance) -> list[Any]:
    """All but the target."""
    id, recording, _, span, channel, speaker = utterance
    where = recording.path if isinstance(recording, File) else recording._asdict()
    return [id, where, span, channel, speaker]


def utterance_from_json(values: list[Any], target: str) -> Utterance:
    id, where, span, channel, speaker = values
    recording: Recording
    if isinstance(where, str):
        recording = File(where)
    else:
        recording = Command(**where) if "script" in where else Unknown(**where)
    return Utterance(id, recording, target, span and Span(*span), channel, speaker)


def to_json(entry: Entry) -> list[Any]:
    return [utterance_to_json(entry.utterance), entry.source, entry.file]


def from_json(values: list[Any], target: str) -> Entry:
    utterance, source, (size, modified, crc, frames, rate, warnings) = values
    file = Written(size, modified, crc, frames, rate, tuple(warnings))
    return Entry(utterance_from_json(utterance, target), Fingerprint(*source), file)


def from_version_1(fields: list[str]) -> Entry:
    """Of SIZE:TIME:NAME SIZE:TIME CRC FRAMES RATE TARGET. It has a CRC of the source's name, but
    not the name, and its id always followed from the target."""
    source, file, crc, frames, rate, target = fields
    (source_size, source_time, name), (size, modified) = source.split(":"), file.split(":")
    return Entry(
        Utterance(id_from_target(target), _UNRECORDED, target),
        Fingerprint(int(source_size), int(source_time), int(name, 16)),
        Written(int(size), int(modified), int(crc, 16), int(frames), float(rate)),
    )


def encode(entries: Iterable[Entry]) -> bytes:
    lines = [f"{_to_json(to_json(entry))}\t{entry.utterance.target}\n" for entry in entries]
    return os.fsencode("".join(lines))


def read(paths: Iterable[str], wanted: Callable[[str], bool] | None = None) -> Entries:
    """The entries of these journals; if given, only those whose target is `wanted`."""
    entries: Entries = {}
    for path in paths:
        for entry in retry_if_stale(partial(_read_all, path, wanted)):
            entries.setdefault(entry.utterance.target, []).append(entry)
    return entries


def _read_all(path: str, wanted: Callable[[str], bool] | None) -> list[Entry]:
    return list(entries_in(path, wanted))


def entries_in(path: str, wanted: Callable[[str], bool] | None = None) -> Iterator[Entry]:
    """A damaged line is passed over; that only means that its file is made again."""
    # The journal may be gone because another run has just folded it into its own.
    with suppress(FileNotFoundError), open(path, "rb") as file:
        header = file.readline()
        if header not in (HEADER, _HEADER_1):
            if header.startswith(b"melfeat journal ") and header.endswith(b"\n"):
                raise UsageError(f"{path}: written by a newer melfeat")
            return
        separator, splits = ("\t", 1) if header == HEADER else (" ", 5)
        for line in file:
            fields = os.fsdecode(line[:-1]).split(separator, splits)
            target = fields[-1]
            if line[-1:] != b"\n" or (wanted and not wanted(target)) or not stays_inside(target):
                continue
            try:
                if header == HEADER:
                    yield from_json(json.loads(fields[0]), target)
                else:
                    yield from_version_1(fields)
            except (ValueError, TypeError):
                continue


def stays_inside(target: str) -> bool:
    return "/../" not in f"/{target}/" and target[:1] not in "/" and "\0" not in target
