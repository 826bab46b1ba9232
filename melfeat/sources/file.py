"""A file as a source. It holds one recording, or several at offsets that a list gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from melfeat import frozen_spellings
from melfeat.formats.binary import Binary
from melfeat.paths import absolute
from melfeat.sources.interface import Member, Observer, OpenSource, Source, State


@dataclass(frozen=True, slots=True)
class File(Source):
    """A file of audio, or of stored features that are to be converted."""

    kind = "file"

    path: str  # absolute, once it has been planned

    @property
    def file(self) -> str:
        return self.path

    def name(self, member: Member | None) -> str:
        if not member:
            return self.path
        return frozen_spellings.member(self.path, member.offset, member.size, member.columns)

    def state(self, observer: Observer) -> State:
        status = observer.stat(self.path)
        return State(status.st_size, status.st_mtime_ns)

    def open(self) -> OpenSource:
        return _OpenFile(self.path)

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return self.path, {}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        return cls(text)

    def path_of(self, member: Member | None) -> str:
        return self.path

    def resolved(self) -> Source:
        return self if (path := absolute(self.path)) is self.path else File(path)


def member_at(offset: int, size: int = 0, columns: str = "") -> Member | None:
    """Return the member of a file that a list names, or None if that is the whole file."""
    return Member(offset, size, columns) if offset or size or columns else None


class _OpenFile:
    """The `OpenSource` of a file, which is opened when it is first read."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: Binary | None = None

    def read(self, member: Member | None) -> Binary:
        is_part = member is not None and bool(member.offset or member.size)
        self._file = self._file or Binary.open(self._path, reads_only_part=is_part)
        if not (member and is_part):
            return self._file
        from melfeat.sources import offsets

        return offsets.member(self._file, member.offset, member.size)

    def close(self) -> None:
        if self._file:
            self._file.close()
