"""Noticing that anything an utterance is made from has changed, without reading its audio."""

import os
import zlib
from typing import NamedTuple

from melfeat import frozen_spellings
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.inputs.guard import InputGuard
from melfeat.nfs import read_bytes
from melfeat.sources.command import size_and_time
from melfeat.sources.interface import Source, State

SCRIPT_BYTES = 1 << 20  # up to here a script counts by its content, and beyond by size and time


class Fingerprint(NamedTuple):
    """The state of an utterance's source, with a CRC of which clip it is.

    Journals store it, so a change in how it is computed makes every feature again that it concerns.
    """

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    name_crc: int  # of the clip's text, and of any warp factor, sinc resampler and statistics
    scripts_crc: int = 0  # of the scripts that it passes through; 0 if none is found


class Fingerprinter:
    """Takes the fingerprints of many utterances. It is the `Observer` of their sources."""

    def __init__(self, config: Config) -> None:
        self._config, self._reads_statistics = config, config.reads_statistics
        self._resamplers = [
            frozen_spellings.resamplers(config.resampler, has_soxr_too)
            for has_soxr_too in (False, True)
        ]
        self._contents: dict[str, bytes] = {}  # the CRC of each script and file of statistics
        self._commands: dict[Source, State] = {}  # which are slow to look at
        self._last: tuple[Source, State] | None = None  # segments usually come in a row
        self.guard = InputGuard()  # of the files seen so far
        self.stat = self.guard.stat
        self.unwatched: list[Utterance] = []  # those seen so far whose command names no audio

    def __call__(self, utterance: Utterance) -> Fingerprint:
        """Raises OSError if the source, or a file of statistics, is not there."""
        clip = utterance.clip
        statistics = self._crcs_of_statistics(utterance) if self._reads_statistics else b""
        resamplers = self._resamplers[self._config.soxr_for_speeds and bool(clip.speed)]
        name = frozen_spellings.name_crc(str(clip), utterance.warp, resamplers, statistics)
        if not self._last or self._last[0] is not clip.source:
            self._last = clip.source, self._state_of(clip.source)
        size, modified, scripts_crc, is_unwatched = self._last[1]
        if is_unwatched:
            self.unwatched.append(utterance)
        return Fingerprint(size, modified, name, scripts_crc)

    def retake(self, utterance: Utterance, then: Fingerprint) -> Fingerprint | None:
        """Take an earlier run's fingerprint again. Returns None if nobody can tell from here.

        That run may have had another working folder, another PATH, or another machine.
        """
        try:
            now = self(utterance)
        except OSError:
            return None
        if not now.scripts_crc:
            now = now._replace(scripts_crc=then.scripts_crc)
        return None if now != then and self._was_unwatched(utterance) else now

    def is_unavailable(self, utterance: Utterance) -> bool:
        """Whether its audio, or its speaker's statistics, cannot be found just now."""
        try:
            self(utterance)
        except OSError:
            return True
        return self._was_unwatched(utterance) or not utterance.clip.source.holds(
            utterance.clip.member
        )

    def crc_of_scripts(self, paths: list[str]) -> int:
        """Return a CRC of their content, so that a new checkout of a script makes nothing again."""
        marks = (
            self._content(path) if os.path.getsize(path) <= SCRIPT_BYTES else size_and_time(path)
            for path in paths
        )
        return zlib.crc32(b"".join(marks))

    def _was_unwatched(self, latest: Utterance) -> bool:
        return self.unwatched[-1:] == [latest]

    def _state_of(self, source: Source) -> State:
        if source.is_command:
            if source not in self._commands:
                self._commands[source] = source.state(self)
            return self._commands[source]
        if (template := self._config.source_command) and source.file:
            from melfeat.sources import filters

            return filters.state_of(source, template, self)
        return source.state(self)

    def _crcs_of_statistics(self, utterance: Utterance) -> bytes:
        """Return the CRCs of the stored means and variances that normalise an utterance.

        Features depend on these as much as on their audio. So a missing file counts as missing
        audio does, and features that were made with it earlier are not deleted.
        """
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
