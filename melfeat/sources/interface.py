"""What a source is: a file, a command or an archive, from which recordings are read.

Each kind is a frozen dataclass in a module of its own, which `__init__.py` registers. Planning
makes a source for every recording, so the module imports NumPy and libraries only in order to read.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol, Self

from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.transforms import Transforms


class Member(NamedTuple):
    """The identity of one recording in a source that holds several, such as an archive."""

    offset: int = 0  # of its first byte, as a list gives it; or a row's number
    size: int = 0  # in bytes; 0 if its own header gives the size
    columns: str = ""  # Kaldi's first:last, if it holds features and only some are wanted
    path: str = ""  # in an archive that names its members
    # Its present offset and size in the source. This is not part of the audio's identity.
    place: tuple[int, int] | None = None


class State(NamedTuple):
    """The metadata that shows whether a source has changed, without reading its audio."""

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    scripts_crc: int = 0  # of the scripts that the audio passes through; 0 if none is found
    is_unwatched: bool = False  # the audio itself cannot be found, so it may change unnoticed


class Observer(Protocol):
    """An object that examines files on behalf of a source, and records which files the run
    reads."""

    def stat(self, path: str) -> os.stat_result: ...

    def crc_of_scripts(self, paths: list[str]) -> int: ...


class OpenSource(Protocol):
    """A source that is being read. Its members are asked for in the order of their places."""

    def read(self, member: Member | None) -> Binary:
        """Return the bytes of a member, or of the whole source for None.

        They can be read until the next call.
        """

    def close(self) -> None: ...


class Source(ABC):
    """Something from which recordings are read, such as a file, a command or an archive."""

    __slots__ = ()

    kind: ClassVar[str]  # its name in journals and lists, which must never change
    is_command: ClassVar[bool] = False  # reading it runs programs, so it needs --allow-commands
    is_known: ClassVar[bool] = True  # false only for `Unknown`
    is_archive: ClassVar[bool] = False  # it has many members with paths, and a shard gets it whole
    endings: ClassVar[str] = ""  # the file extensions of this kind, with | between them

    @property
    @abstractmethod
    def file(self) -> str:
        """The path of the file that the source reads, which no run may replace; "" if none."""

    @abstractmethod
    def name(self, member: Member | None) -> str:
        """Return a recording's name, for messages and fingerprints. It must never change."""

    @abstractmethod
    def state(self, observer: Observer) -> State:
        """Return the source's present state. Raises OSError if it cannot be accessed."""

    @abstractmethod
    def open(self) -> OpenSource:
        """Return an object from which the bytes of the source's members can be read."""

    @abstractmethod
    def spelling(self) -> tuple[str, Mapping[str, str]]:
        """Serialise the source as a text and named details, from which `from_spelling` rebuilds
        it."""

    @classmethod
    @abstractmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        """Rebuild a source from the text and details that `spelling` returned.

        Raises ValueError or KeyError if they describe no source of this kind.
        """

    @property
    def is_sequential(self) -> bool:
        """Whether a member can be reached only by reading all that comes before it."""
        return False

    def locate(self, member: Member | None) -> Member | None:
        """Return a member with its `place` filled in, if this kind of source has places.

        Raises DataError or OSError if the member cannot be read.
        """
        return member

    def holds(self, member: Member | None) -> bool:
        """Return whether the source has this member. The source itself is assumed to exist."""
        try:
            self.locate(member)
        except (DataError, OSError):
            return False
        return True

    def path_of(self, member: Member | None) -> str:
        """Return the path from which a recording may take its id and speaker, or "" if none."""
        return ""

    def resolved(self) -> "Source":
        """Return the same source, named so that it does not depend on the working folder."""
        return self

    def key(self, member: Member | None) -> tuple["Source", Member | None]:
        """Return a recording in a normal form, which all ways to name the same audio share."""
        return self.resolved(), member._replace(place=None) if member and member.place else member

    def decoding(self, config: Config) -> Config:
        """Return the config with which the source's bytes are to be decoded."""
        return config

    def transforms(self, file: Binary) -> Transforms | None:
        """Return the transforms that the source itself applies to its file's samples.

        Returns None if it passes on the file's bytes unchanged, as all but a pipe do.
        """
        return None
