"""Noticing that an utterance's audio has changed, without reading it."""

import os
import sys
import zlib
from typing import NamedTuple

from melfeat.inputs.utterance import Command, File, Utterance

GUESSED_SIZE = 1 << 20  # of a command's output
_FILE_NAMES = sys.getfilesystemencoding(), "surrogateescape"


class Fingerprint(NamedTuple):
    """Of an utterance's source. Journals store it, so how it is computed must never change."""

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    name_crc: int  # of `Utterance.source`

    @property
    def is_blind(self) -> bool:
        """Whether no file was found that could show a change."""
        return (self.size, self.modified) == (GUESSED_SIZE, 0)


def name_crc(utterance: Utterance) -> int:
    return zlib.crc32(utterance.source.encode(*_FILE_NAMES))


class Fingerprinter:
    def __init__(self, has_filter: bool) -> None:
        """A filter (HWAVEFILTER) may find audio where no file has the name: `zcat $.gz`."""
        self._has_filter = has_filter
        self._commands: dict[Command, int] = {}  # many segments may share one
        self.inodes: set[tuple[int, int]] = set()  # of the files seen so far

    def __call__(self, utterance: Utterance) -> Fingerprint:
        """Raises OSError if the recording is not there."""
        recording, name = utterance.recording, name_crc(utterance)
        if isinstance(recording, File):
            try:
                status = os.stat(recording.path)
            except OSError:
                if not self._has_filter:
                    raise
                return Fingerprint(GUESSED_SIZE, 0, name)
            self.inodes.add((status.st_ino, status.st_dev))
            return Fingerprint(status.st_size, status.st_mtime_ns, name)
        if isinstance(recording, Command):
            if recording not in self._commands:
                self._commands[recording] = _crc_of_named_files(recording)
            return Fingerprint(GUESSED_SIZE, self._commands[recording], name)
        raise OSError(recording.description)

    def has_changed(self, utterance: Utterance, then: Fingerprint) -> bool | None:
        """None if the recording is out of reach, so that nobody can tell."""
        try:
            now = self(utterance)
        except OSError:
            return None
        return None if now.is_blind and now != then else now != then


def _crc_of_named_files(command: Command) -> int:
    """A command's output is taken to change when a file that it names does."""
    import shlex

    try:
        words = shlex.split(command.script.replace("|", " "))
    except ValueError:
        words = str(command).split()
    paths = filter(os.path.isfile, (os.path.join(command.folder, word) for word in words))
    states = (f"{status.st_size}:{status.st_mtime_ns}" for status in map(os.stat, paths))
    return zlib.crc32(" ".join(states).encode())
