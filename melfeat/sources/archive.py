"""What tar and ZIP files have in common: members that are known by their paths.

An archive stands for the files that unpacking it would give, but nothing is ever unpacked to disk.
"""

import errno
import io
import os
import posixpath
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO, NamedTuple, Self

from melfeat import frozen_spellings
from melfeat.audio import sniff
from melfeat.errors import DataError, quoted
from melfeat.formats.binary import Binary
from melfeat.sources import archive_index
from melfeat.sources.archive_index import Index, IndexEntry
from melfeat.sources.interface import Member, Observer, Source, State

MOST_EXPANDED = 1 << 30  # bytes of a compressed member, which is held in memory
MOST_MEMBERS = 20_000_000
MOST_LINKS = 40  # the longest chain of symbolic links that is followed, as in Linux


class ArchiveEntry(NamedTuple):
    """A file or a link, as the archive describes it."""

    path: str
    offset: int = 0  # its position in the archive
    size: int = 0  # in bytes, once it is unpacked
    head: Callable[[], bytes] = bytes  # reads its first bytes
    link: str = ""  # where it leads, if it is a link
    is_hard_link: bool = False  # `link` then starts at the archive's top
    fault: str = ""  # why it cannot be read


@dataclass(frozen=True, slots=True)
class Archive(Source):
    """The base class of tar and ZIP sources. A subclass adds `fits`, `contents` and `open`."""

    is_archive = True

    path: str

    @classmethod
    @abstractmethod
    def fits(cls, path: str, head: bytes) -> bool:
        """Return whether a file that starts with the bytes `head` is an archive of this kind."""

    @abstractmethod
    def contents(self) -> Iterator[ArchiveEntry]:
        """Yield the archive's files and links. Raises DataError if it is truncated or damaged."""

    @property
    def file(self) -> str:
        return self.path

    def name(self, member: Member | None) -> str:
        path = self.path_of(member)
        if member and (member.offset or member.size or member.columns):
            return frozen_spellings.member(path, member.offset, member.size, member.columns)
        return path

    def path_of(self, member: Member | None) -> str:
        return f"{self.path}/{member.path}" if member else self.path

    def state(self, observer: Observer) -> State:
        status = observer.stat(self.path)
        return State(status.st_size, status.st_mtime_ns)

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return self.path, {}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        return cls(text)

    def index(self) -> Index:
        """Return the archive's members by their paths.

        Raises DataError or OSError if it cannot be read.
        """
        return archive_index.index_of(self.path, lambda: _index_of(self.contents()))

    def locate(self, member: Member | None) -> Member:
        if not member or not (stored := self.index().get(member.path)):
            raise FileNotFoundError(errno.ENOENT, "the archive has no such file; check the path")
        if stored.fault:
            raise DataError(stored.fault)
        return member._replace(place=(stored.offset, stored.size))

    def place_of(self, member: Member | None) -> tuple[int, int]:
        """Return the offset and size of a member, whether it has been located or not."""
        place = (member and member.place) or self.locate(member).place
        assert place
        return place


def normal_path(path: str) -> str:
    """Return a member's path as unpacking takes it: without a leading slash, and without `.`."""
    return "/".join(part for part in path.split("/") if part not in ("", "."))


def _index_of(contents: Iterator[ArchiveEntry]) -> Index:
    """Build the index of an archive from its entries, with links resolved.

    As in unpacking, a later member replaces an earlier one of the same path.
    """
    index: Index = {}
    symbolic: dict[str, str] = {}
    for count, found in enumerate(contents):
        if count == MOST_MEMBERS:
            raise DataError(f"the archive has more than the limit of {count:,} members; split it")
        path = normal_path(found.path)
        symbolic.pop(path, None)
        if found.is_hard_link and (target := normal_path(found.link)) in symbolic:
            symbolic[path] = symbolic[target]
        elif found.is_hard_link:
            index[path] = _through_link(path, index.get(normal_path(found.link)), found.link)
        elif found.link:
            symbolic[path] = found.link
            index.pop(path, None)
        else:
            is_audio = sniff.is_audio_by_name(os.path.basename(path))
            if is_audio is None:
                is_audio = isinstance(sniff.identify(found.head(), found.size), sniff.Container)
            index[path] = IndexEntry(found.offset, found.size, is_audio, found.fault)
    return index | {
        path: _through_link(path, index.get(_end_of_links(path, symbolic)), link)
        for path, link in symbolic.items()
    }


def _end_of_links(path: str, symbolic: dict[str, str]) -> str:
    """Return the path at the end of a chain of symbolic links in an archive.

    A link that leaves the archive gives "/", which no member has.
    """
    for _ in range(MOST_LINKS):
        if path not in symbolic:
            break
        path = posixpath.normpath(posixpath.join(posixpath.dirname(path), symbolic[path]))
        if path.startswith(("/", "../")):
            return "/"
    return path


def _through_link(path: str, target: IndexEntry | None, link: str) -> IndexEntry:
    """Return the index entry for a link to `target`, or one with a fault if there is no target."""
    is_audio = sniff.is_audio_by_name(os.path.basename(path))
    if target:
        return target._replace(is_audio=target.is_audio if is_audio is None else is_audio)
    fault = f"is a link to {quoted(link)}, which is no file in the archive; such are not followed"
    return IndexEntry(0, 0, bool(is_audio), fault)


def expanded(stream: IO[bytes], size: int, name: str, step: int = 1 << 20) -> Binary:
    """Read the `size` bytes of a decompressed member into memory, `step` bytes at a time."""
    if size > MOST_EXPANDED:
        raise DataError(
            f"it expands to {size >> 20} MiB, and the limit for a compressed member is "
            f"{MOST_EXPANDED >> 20} MiB; unpack it, or use an archive without compression"
        )
    data = io.BytesIO()
    while data.tell() < size:
        if not data.write(stream.read(min(step, size - data.tell()))):
            raise EOFError
    return Binary.of(data.getvalue(), name)


def at_offset(file: Binary, member: Member | None) -> Binary:
    """Return the part of a member that a list names by an offset, as in a.tar/wav.ark:12."""
    if not (member and (member.offset or member.size)):
        return file
    from melfeat.sources import offsets

    return offsets.member(file, member.offset, member.size)
