"""A shell command as a source: Kaldi's pipes, which run only with --allow-commands."""

import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from melfeat import frozen_spellings
from melfeat.sources.interface import Member, Observer, OpenSource, Source, State
from melfeat.sources.pipe import without_running

GUESSED_SIZE = 1 << 20  # of a command's output, in bytes


@dataclass(frozen=True, slots=True)
class Command(Source):
    """A shell command that writes one recording to its standard output."""

    kind = "command"
    is_command = True

    script: str  # without its last |
    folder: str  # where it runs

    @property
    def file(self) -> str:
        return ""

    def name(self, member: Member | None) -> str:
        return frozen_spellings.command(self.script)

    def state(self, observer: Observer) -> State:
        """Return the command's state, which changes when a file that the command names does."""
        from melfeat.sources.named_files import named_by

        files, scripts, has_audio = named_by(self.script, self.folder)
        files_crc = zlib.crc32(b" ".join(map(size_and_time, files)))
        return State(GUESSED_SIZE, files_crc, observer.crc_of_scripts(scripts), not has_audio)

    def open(self) -> OpenSource:
        from melfeat.sources.shell import Output

        return Output(self.script, self.folder)

    def key(self, member: Member | None) -> tuple[Source, Member | None]:
        """Return the equivalent `Pipe` if the command is one of the usual pipes, or else itself.

        Such a pipe gives the same audio whether it is run or not.
        """
        with suppress(ValueError):
            return without_running(self.script, self.folder)
        return self, member

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return f"{self.script}|", {"folder": self.folder}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        if not text.endswith("|"):
            raise ValueError
        return cls(text[:-1], details["folder"])


def size_and_time(path: str) -> bytes:
    """Return a file's size and modification time as bytes, for use in a CRC."""
    status = os.stat(path)
    return frozen_spellings.file_state(status.st_size, status.st_mtime_ns)
