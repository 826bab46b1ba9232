"""Noticing that an utterance's audio has changed, without reading it."""

import os
import re
import sys
import zlib
from itertools import pairwise
from typing import NamedTuple

from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.inputs.utterance import Command, File, Utterance
from melfeat.nfs import read_bytes

GUESSED_SIZE = 1 << 20  # of a command's output
_FILE_NAMES = sys.getfilesystemencoding(), "surrogateescape"


class Fingerprint(NamedTuple):
    """Of an utterance's source. Journals store it, so how it is computed must never change."""

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    name_crc: int  # of `Utterance.source`, and of any warp factor, stored means and variances

    @property
    def is_blind(self) -> bool:
        """Whether no file was found that could show a change."""
        return (self.size, self.modified) == (GUESSED_SIZE, 0)


def name_crc(utterance: Utterance) -> int:
    return zlib.crc32(utterance.source.encode(*_FILE_NAMES))


class Fingerprinter:
    def __init__(self, config: Config) -> None:
        self._config, self._reads_statistics = config, config.reads_statistics
        self._source_command = config.source_command
        self._statistics: dict[str, bytes] = {}  # each file's content, as a CRC
        self._commands: dict[Command, int] = {}  # many segments may share one
        self.inodes: set[tuple[int, int]] = set()  # of the files seen so far
        self.blind: list[Utterance] = []  # those seen so far whose fingerprint `is_blind`

    def __call__(self, utterance: Utterance) -> Fingerprint:
        """Raises OSError if the recording, or a file of statistics, is not there."""
        recording, name = utterance.recording, name_crc(utterance)
        if utterance.warp:
            name = zlib.crc32(repr(utterance.warp).encode(), name)
        if self._reads_statistics:
            name = zlib.crc32(self._crcs_of_statistics(utterance), name)
        if isinstance(recording, File):
            try:
                status = os.stat(recording.path)
                self.inodes.add((status.st_ino, status.st_dev))
                return Fingerprint(status.st_size, status.st_mtime_ns, name)
            except OSError:  # a command may find audio all the same, as `zcat $.gz` does
                if not self._source_command:
                    raise
            recording = _filter_as_command(self._source_command, recording.path)
        if not isinstance(recording, Command):
            raise OSError(recording.reason)
        if recording not in self._commands:
            self._commands[recording] = _crc_of_named_files(recording)
        if not self._commands[recording]:
            self.blind.append(utterance)
        return Fingerprint(GUESSED_SIZE, self._commands[recording], name)

    def _crcs_of_statistics(self, utterance: Utterance) -> bytes:
        """Features depend on their speaker's stored means as much as on their audio. So a missing
        file counts as missing audio does, and features made with it earlier are not deleted."""
        from melfeat.inputs.masks import statistics_files

        try:
            paths = list(filter(None, statistics_files(self._config, utterance)))
        except DataError:
            return b"none"  # the worker will say that no mask matches
        for path in paths:
            if path not in self._statistics:
                if not os.path.isfile(path):
                    raise OSError(f"{path}: no such file")
                self._statistics[path] = zlib.crc32(read_bytes(path) or b"").to_bytes(4)
        return b"".join(self._statistics[path] for path in paths)

    def has_changed(self, utterance: Utterance, then: Fingerprint) -> bool | None:
        """None if the recording is out of reach, so that nobody can tell."""
        try:
            now = self(utterance)
        except OSError:
            return None
        return None if now.is_blind and now != then else now != then


def _filter_as_command(template: str, path: str) -> Command:
    """Only to find the files that it names. It is never run in this form."""
    import shlex

    bare = template.replace('"', "").replace("'", "")
    return Command(re.sub(r"\$(?![\w{(])", lambda _: shlex.quote(path), bare), os.getcwd())


def _crc_of_named_files(command: Command) -> int:
    """A command's output is taken to change when a file that it names does."""
    import shlex

    try:
        words = shlex.split(command.script.replace("|", " "))
    except ValueError:
        words = str(command).split()
    paths = (_named_file(before, word, command.folder) for before, word in pairwise(["", *words]))
    states = (f"{s.st_size}:{s.st_mtime_ns}" for s in map(os.stat, filter(None, paths)))
    return zlib.crc32(" ".join(states).encode())


def _named_file(before: str, word: str, folder: str) -> str | None:
    """The input that a word names: by itself, or as in <a.wav, --in=a.wav, ~/a.wav or a.ark:12."""
    if os.path.isfile(path := os.path.join(folder, word)):
        return path
    if ">" in word or before.endswith(">"):
        return None
    inner = re.sub(r"^.*[<=(]|^\w+:|[;&)]+$|:\d+$", "", word)
    path = os.path.join(folder, os.path.expanduser(os.path.expandvars(inner)))
    return path if path != os.path.join(folder, word) and os.path.isfile(path) else None
