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

# A script of up to this size is compared by its content, and a larger one by size and time.
SCRIPT_BYTES = 1 << 20


class Fingerprint(NamedTuple):
    """The state of an utterance's source, with a CRC that identifies its clip.

    Journals store it, so a change in how it is computed makes all the affected features stale.
    """

    size: int
    modified: int  # a file's time in nanoseconds; for a command, a CRC of its files' states
    name_crc: int  # of the clip's text, and of any warp factor, sinc resampler and statistics
    scripts_crc: int = 0  # of the scripts that it passes through; 0 if none is found


class Fingerprinter:
    """A callable that takes the fingerprints of many utterances, and caches what they share.

    It is also the `Observer` of their sources.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._reads_statistics = config, config.reads_statistics
        self._resamplers = [
            frozen_spellings.resamplers(config.resampler, has_soxr_too)
            for has_soxr_too in (False, True)
        ]
        self._content_crcs: dict[str, bytes] = {}  # the CRC of each script and file of statistics
        # The states of commands are cached, because they are slow to find.
        self._commands: dict[Source, State] = {}
        # The last source's state is cached, because a recording's segments are usually adjacent.
        self._last: tuple[Source, State] | None = None
        self.guard = InputGuard()  # guards the files seen so far
        self.stat = self.guard.stat
        self.unwatched: list[Utterance] = []  # those seen whose command names no audio file

    def __call__(self, utterance: Utterance) -> Fingerprint:
        """Return an utterance's fingerprint.

        Raises OSError if its source, or a file of statistics that it needs, is missing.
        """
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
        """Return an utterance's present fingerprint, to compare with an earlier run's, `then`.

        Returns None if this process cannot tell whether the source has changed. The earlier run may
        have had another working folder, another PATH, or another machine.
        """
        try:
            now = self(utterance)
        except OSError:
            return None
        if not now.scripts_crc:
            now = now._replace(scripts_crc=then.scripts_crc)
        return None if now != then and self._was_unwatched(utterance) else now

    def is_unavailable(self, utterance: Utterance) -> bool:
        """Return whether an utterance's audio, or its speaker's statistics, cannot be found."""
        try:
            self(utterance)
        except OSError:
            return True
        return self._was_unwatched(utterance) or not utterance.clip.source.holds(
            utterance.clip.member
        )

    def crc_of_scripts(self, paths: list[str]) -> int:
        """Return one CRC of the content of all the scripts.

        Content is used rather than times, so that a new checkout of a script makes no features
        stale. Only a file of more than `SCRIPT_BYTES` counts by its size and time.
        """
        states = (
            self._content_crc(path)
            if os.path.getsize(path) <= SCRIPT_BYTES
            else size_and_time(path)
            for path in paths
        )
        return zlib.crc32(b"".join(states))

    def _was_unwatched(self, latest: Utterance) -> bool:
        """Return whether the utterance just fingerprinted has a command that names no audio."""
        return self.unwatched[-1:] == [latest]

    def _state_of(self, source: Source) -> State:
        """Return a source's state, including that of the scripts of any `source_command`."""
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
            return b"none"  # The worker will report that no mask matches.
        return b"".join(map(self._content_crc, paths))

    def _content_crc(self, path: str) -> bytes:
        """Return the CRC of a file's content as four bytes. Each file is read only once."""
        if path not in self._content_crcs:
            if not os.path.isfile(path):
                raise OSError(f"{path}: no such file")
            self._content_crcs[path] = zlib.crc32(read_bytes(path) or b"").to_bytes(4)
        return self._content_crcs[path]
