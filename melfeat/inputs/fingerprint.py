"""Noticing that anything an utterance is made from has changed, without reading its audio."""

import os
import zlib
from typing import NamedTuple

from melfeat import frozen_spellings
from melfeat.clips.utterance import Command, File, Utterance
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.inputs.guard import Guard
from melfeat.nfs import read_bytes

GUESSED_SIZE = 1 << 20  # of a command's output
SCRIPT_BYTES = 1 << 20  # up to here a script counts by its content, and beyond by size and time


class Fingerprint(NamedTuple):
    """Of an utterance's source. Journals store it, so a change in how it is computed makes every
    feature again that the change concerns."""

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    name_crc: int  # of `Utterance.source`, and of any warp factor, sinc resampler and statistics
    scripts_crc: int = 0  # of the scripts that it passes through; 0 if none is found


def name_crc(utterance: Utterance) -> int:
    return frozen_spellings.name_crc(utterance.source)


class _CommandState(NamedTuple):
    files_crc: int
    scripts_crc: int
    has_audio: bool


class Fingerprinter:
    def __init__(self, config: Config) -> None:
        self._config, self._reads_statistics = config, config.reads_statistics
        self._source_command = config.source_command
        self._contents: dict[str, bytes] = {}  # the CRC of each script and file of statistics
        self._commands: dict[Command, _CommandState] = {}  # many segments may share one
        self._last_file = "", 0, 0  # its path, size and time; segments usually come in a row
        self.guard = Guard()  # of the files seen so far
        self.blind: list[Utterance] = []  # those seen so far whose command names no audio

    def __call__(self, utterance: Utterance) -> Fingerprint:
        """Raises OSError if the recording, or a file of statistics, is not there."""
        recording, config = utterance.recording, self._config
        has_soxr_too = bool(utterance.speed and config.soxr_for_speeds)
        resamplers = frozen_spellings.resamplers(config.resampler, has_soxr_too)
        statistics = self._crcs_of_statistics(utterance) if self._reads_statistics else b""
        name = frozen_spellings.name_crc(utterance.source, utterance.warp, resamplers, statistics)
        if isinstance(recording, File):
            try:
                if recording.path != self._last_file[0]:
                    status = self.guard.stat(recording.path)
                    self._last_file = recording.path, status.st_size, status.st_mtime_ns
            except OSError:  # a command may find audio all the same, as `zcat $.gz` does
                if not self._source_command:
                    raise
                from melfeat.sources.named_files import filter_as_command

                recording = filter_as_command(self._source_command, recording.path)
            else:
                path, size, modified = self._last_file
                scripts = self._crc_of_filter(path) if self._source_command else 0
                return Fingerprint(size, modified, name, scripts)
        if not isinstance(recording, Command):
            raise OSError(recording.reason)
        state = self._commands.get(recording) or self._look_at(recording)
        if not state.has_audio:
            self.blind.append(utterance)
        return Fingerprint(GUESSED_SIZE, state.files_crc, name, state.scripts_crc)

    def has_changed(self, utterance: Utterance, then: Fingerprint) -> bool | None:
        """None if the recording is out of reach, so that nobody can tell."""
        try:
            now = self(utterance)
        except OSError:
            return None
        if not now.scripts_crc:  # a merge may run in another folder, or with another PATH
            then = then._replace(scripts_crc=0)
        return None if now != then and self._was_blind(utterance) else now != then

    def is_out_of_reach(self, utterance: Utterance) -> bool:
        """Whether its audio, or its speaker's statistics, cannot be found just now."""
        try:
            self(utterance)
        except OSError:
            return True
        return self._was_blind(utterance)

    def _was_blind(self, latest: Utterance) -> bool:
        return self.blind[-1:] == [latest]

    def _look_at(self, command: Command) -> _CommandState:
        """A command's output is taken to change when a file that it names does."""
        from melfeat.sources.named_files import named_by

        files, scripts, has_audio = named_by(command)
        files_crc = zlib.crc32(b" ".join(map(_size_and_time, files)))
        self._commands[command] = _CommandState(files_crc, self._crc_of_scripts(scripts), has_audio)
        return self._commands[command]

    def _crc_of_filter(self, source: str) -> int:
        from melfeat.sources.named_files import read_by_filter

        return self._crc_of_scripts(read_by_filter(str(self._source_command), source))

    def _crc_of_scripts(self, paths: list[str]) -> int:
        """By content, so that a new checkout of the same script makes nothing again."""
        marks = (
            self._content(path) if os.path.getsize(path) <= SCRIPT_BYTES else _size_and_time(path)
            for path in paths
        )
        return zlib.crc32(b"".join(marks))

    def _crcs_of_statistics(self, utterance: Utterance) -> bytes:
        """Features depend on their speaker's stored means as much as on their audio. So a missing
        file counts as missing audio does, and features made with it earlier are not deleted."""
        from melfeat.inputs.masks import statistics_files

        try:
            paths = list(filter(None, statistics_files(self._config, utterance)))
        except DataError:
            return b"none"  # the worker will say that no mask matches
        return b"".join(map(self._content, paths))

    def _content(self, path: str) -> bytes:
        if path not in self._contents:
            if not os.path.isfile(path):
                raise OSError(f"{path}: no such file")
            self._contents[path] = zlib.crc32(read_bytes(path) or b"").to_bytes(4)
        return self._contents[path]


def _size_and_time(path: str) -> bytes:
    status = os.stat(path)
    return frozen_spellings.file_state(status.st_size, status.st_mtime_ns)
