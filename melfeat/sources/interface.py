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
    """Which of the recordings in an archive is meant."""

    offset: int = 0  # of its first byte, as a list gives it; or a row's number
    size: int = 0  # in bytes; 0 if its own header has to tell
    columns: str = ""  # Kaldi's first:last, if it holds features and only some are wanted
    path: str = ""  # in an archive that names its members
    # Where the source has it just now, and its bytes. That is no part of which audio it is.
    place: tuple[int, int] | None = None


class State(NamedTuple):
    """What shows that a source has changed, without reading its audio."""

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    scripts_crc: int = 0  # of the scripts that the audio passes through; 0 if none is found
    is_unwatched: bool = False  # the audio itself cannot be found, so it may change unnoticed


class Observer(Protocol):
    """Looks at files on behalf of a source, and remembers which files the run reads."""

    def stat(self, path: str) -> os.stat_result: ...

    def crc_of_scripts(self, paths: list[str]) -> int: ...


class OpenSource(Protocol):
    """A source that is being read. Its members are asked for in the order of their places."""

    def read(self, member: Member | None) -> Binary:
        """Return a member's bytes, or all of them. They can be read until the next call."""

    def close(self) -> None: ...


class Source(ABC):
    __slots__ = ()

    kind: ClassVar[str]  # its name in journals and lists, which must never change
    is_command: ClassVar[bool] = False  # reading it runs programs, so it needs --allow-commands
    is_known: ClassVar[bool] = True
    is_archive: ClassVar[bool] = False  # it has many members with paths, and a shard gets it whole
    endings: ClassVar[str] = ""  # of the files of such a kind, with | between them

    @property
    @abstractmethod
    def file(self) -> str:
        """The path of the file that it reads, which no run may replace. Empty if there is none."""

    @abstractmethod
    def name(self, member: Member | None) -> str:
        """Return a recording's name, for messages and fingerprints. It must never change."""

    @abstractmethod
    def state(self, observer: Observer) -> State:
        """Return the source's present state. Raises OSError if it is out of reach."""

    @abstractmethod
    def open(self) -> OpenSource: ...

    @abstractmethod
    def spelling(self) -> tuple[str, Mapping[str, str]]:
        """Return a text and any named details, from which `from_spelling` makes it again."""

    @classmethod
    @abstractmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        """Raises ValueError or KeyError if they spell no such source."""

    @property
    def is_sequential(self) -> bool:
        """Whether a member can be reached only by reading all that comes before it."""
        return False

    def locate(self, member: Member | None) -> Member | None:
        """Return a member with its place. Raises DataError or OSError if it cannot be read."""
        return member

    def holds(self, member: Member | None) -> bool:
        """Whether this member can be found in it. The source itself is taken to be there."""
        try:
            self.locate(member)
        except (DataError, OSError):
            return False
        return True

    def path_of(self, member: Member | None) -> str:
        """Return the path from which a recording may take its id and speaker, if it has one."""
        return ""

    def resolved(self) -> "Source":
        """Return the same source, named so that it does not depend on the working folder."""
        return self

    def key(self, member: Member | None) -> tuple["Source", Member | None]:
        """Return a recording in the form that all other ways to name the same audio have too."""
        return self.resolved(), member._replace(place=None) if member and member.place else member

    def decoding(self, config: Config) -> Config:
        """Return the config by which its bytes are decoded."""
        return config

    def transforms(self, file: Binary) -> Transforms | None:
        """Return what the source itself does to its file's samples; None if it gives its bytes."""
        return None
