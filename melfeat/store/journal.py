"""The journal: which audio each feature file of an output folder was made from.

An entry is checked against its file before it is believed. So it can be written before the file is
renamed into place, an outdated one does no harm, and journals need neither order nor locks.

After the header, each line is an entry, with tabs between its fields:

    the code's revision; what it was made with; the CRC of any scripts;
    the source's size, time and name CRC; the file's size, time, CRC and frames;
    the audio's channels, sample rate and seconds; the place; the id; the source's path;
    details; the target

The place is empty, or PACK/START/SIZE for an utterance in a pack, which is then the file.
For a whole file with nothing else to say, `details` is empty and the path stands as it is. Any
other utterance has the spelling of `clips/spelling.py` in those two fields, and its warnings too.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial

from melfeat import names
from melfeat.clips import old_spelling, spelling
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_target
from melfeat.errors import UsageError
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.nfs import read_bytes, retry_if_stale
from melfeat.sources.file import File
from melfeat.sources.unknown import Unknown
from melfeat.store.entry import Entries, Entry, Place, StoredFile, Summary

HEADER = b"melfeat journal 4\n"
_CHUNK = 1024  # entries
_UNRECORDED = Clip(Unknown("a source that melfeat 1.0 did not record"))
_OF_A_WHOLE_FILE = {"source": File.kind}

Filter = Callable[[str], bool]  # accepts or rejects a target


# A function that parses an utterance and its warnings from an id, a target, a path and details.
_DetailsReader = Callable[[str, str, str, str], tuple[Utterance, tuple[str, ...]]]


def to_line(entry: Entry) -> str:
    """Serialise an entry as a line of the journal, without the line break."""
    utterance, (source_size, source_time, name, scripts), summary, (file, start, length) = entry
    frames, rate, channels, seconds, warnings, made_with, revision = summary
    path, details = spelling.spell(utterance)
    if warnings:
        details["warnings"] = "\0".join(warnings)
    if details == _OF_A_WHOLE_FILE and path.isprintable():
        words = ""
    else:
        path, words = spelling.escape(path), spelling.as_words(details)
    in_pack = "" if length is None else f"{file.path.rpartition('/')[2]}/{start}/{length}"
    return (
        f"{revision}\t{made_with}\t{scripts}\t{source_size}\t{source_time}\t{name}\t"
        f"{file.size}\t{file.modified}\t{file.crc}\t{frames}\t{channels}\t"
        f"{rate:g}\t{seconds:.9g}\t{in_pack}\t{utterance.id}\t{path}\t{words}\t{utterance.target}"
    )


def _from_words(id: str, target: str, path: str, words: str) -> tuple[Utterance, tuple[str, ...]]:
    """Parse an utterance and its warnings from the details of a version 4 line."""
    details = spelling.from_words(words)
    warnings = tuple(details["warnings"].split("\0")) if "warnings" in details else ()
    return spelling.read(id, target, spelling.unescape(path), details), warnings


def _from_json(id: str, target: str, _: str, text: str) -> tuple[Utterance, tuple[str, ...]]:
    """Parse an utterance and its warnings from the JSON details of a version 2 or 3 line."""
    *details, warnings = json.loads(text)
    return old_spelling.read(id, target, details), tuple(warnings)


def from_line(
    line: str, wanted: Filter | None = None, read_details: _DetailsReader = _from_words
) -> Entry | None:
    """Parse a line of the journal into an entry. Return None if its target is not `wanted`."""
    fields = line.split("\t", 17)
    if wanted and not wanted(fields[-1]):
        return None
    revision, made_with, *numbers, rate, seconds, in_pack, id, path, details, target = fields
    scripts, source_size, source_time, name, size, time, crc, frames, channels = map(int, numbers)
    if details:
        utterance, warnings = read_details(id, target, path, details)
    else:
        utterance, warnings = Utterance(id, Clip(File(path)), target), ()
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
        warnings,
        sys.intern(made_with),
        int(revision),
    )
    return Entry(utterance, Fingerprint(source_size, source_time, name, scripts), summary, place)


@lru_cache(1024)
def _pack(name: str, size: int, modified: int, crc: int) -> StoredFile:
    """Return a pack's `StoredFile`, which is cached so that its entries share one object."""
    return StoredFile(f"{names.PACKS}/{name}", size, modified, crc)


def from_line_of_version_3(line: str, wanted: Filter | None = None) -> Entry | None:
    """Parse a line of a version 3 journal, whose details are JSON."""
    return from_line(line, wanted, _from_json)


def from_line_of_version_2(line: str, wanted: Filter | None = None) -> Entry | None:
    """Parse a line of a version 2 journal, which lacks the first three fields.

    An entry without a source was carried over from melfeat 1.0, and so gets revision 1.
    """
    entry = from_line_of_version_3(f"2\t\t0\t{line}", wanted)
    if entry and not entry.utterance.clip.source.is_known:
        return entry._replace(summary=entry.summary._replace(revision=1))
    return entry


def from_line_of_version_1(line: str, wanted: Filter | None = None) -> Entry | None:
    """Parse a line of a version 1 journal: SIZE:TIME:NAME SIZE:TIME CRC FRAMES RATE TARGET.

    It has a CRC of the source's name, but not the name. Its id is derived from the target.
    """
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


PARSERS = {
    1: from_line_of_version_1,
    2: from_line_of_version_2,
    3: from_line_of_version_3,
    4: from_line,
}
_BY_HEADER = {b"melfeat journal %d\n" % version: parse for version, parse in PARSERS.items()}


def encode(entries: Iterable[Entry]) -> bytes:
    """Serialise entries as lines of the journal, without the header."""
    return os.fsencode("\n".join([*map(to_line, entries), ""]))


def chunks(entries: list[Entry]) -> Iterator[bytes]:
    """Yield the bytes of a complete journal that holds these entries, starting with its header."""
    yield HEADER
    for start in range(0, len(entries), _CHUNK):
        yield encode(entries[start : start + _CHUNK])


def joined(logs: list[str]) -> Iterator[bytes]:
    """Yield the bytes of one journal that holds the complete lines of all the logs.

    The logs must be of the current version, since their lines are copied without being parsed.
    """
    yield HEADER
    for path in logs:
        data = read_bytes(path) or b""
        yield data[len(HEADER) : data.rfind(b"\n") + 1]


def count(logs: list[str]) -> int:
    """Return the number of complete entries in logs of the current version."""
    return sum(lines.count(b"\n") for lines in joined(logs)) - 1


def read(paths: Iterable[str], wanted: Filter | None = None) -> Entries:
    """Return the entries of the journals at `paths`, by target.

    If `wanted` is given, only the targets that it accepts are included.
    """
    entries: Entries = {}
    for path in paths:
        for entry in retry_if_stale(partial(_read_all, path, wanted)):
            entries.setdefault(entry.utterance.target, []).append(entry)
    return entries


def _read_all(path: str, wanted: Filter | None) -> list[Entry]:
    return list(entries_in(path, wanted))


def entries_in(path: str, wanted: Filter | None = None) -> Iterator[Entry]:
    """Yield the entries of one journal, or only those whose target is `wanted`.

    A damaged line is skipped, which only means that its features are made again.
    """
    # The journal may be gone because another run has just merged it into its own.
    with suppress(FileNotFoundError), open(path, "rb") as file:
        header = file.readline()
        if not (parse := _BY_HEADER.get(header)):
            if header.startswith(b"melfeat journal ") and header.endswith(b"\n"):
                raise UsageError(f"{path}: written by a newer melfeat; upgrade this one")
            return
        while lines := file.readlines(1 << 16):
            # What follows the last line break is nothing, or a line truncated by a kill.
            for line in os.fsdecode(b"".join(lines)).split("\n")[:-1]:
                try:
                    entry = parse(line, wanted)
                except (ValueError, TypeError, LookupError):
                    continue
                if entry and _stays_inside(entry.utterance.target):
                    yield entry


def _stays_inside(target: str) -> bool:
    """Return whether a target is a valid relative path that cannot leave the output folder."""
    return "/../" not in f"/{target}/" and target[:1] not in "/" and "\0" not in target
