"""Caching decoded samples, so that several configs, channels or speeds need only one decoding."""

from collections.abc import Iterator

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.dsp import Array
from melfeat.pipeline.features import MEMORY_BYTES, nameless_file


class CachedAudio:
    """A cache of all the samples of another `Audio`, which can be read many times.

    What does not fit in memory is kept in an anonymous temporary file.
    """

    can_seek = False

    def __init__(self, audio: Audio) -> None:
        self.rate, self.channels, self.decoder = audio.rate, audio.channels, audio.decoder
        self._held: list[Array] = []
        self.length = self._blocks_on_disk = size = 0
        for block in audio.blocks(0, None):
            self.length += len(block)
            if (size := size + block.nbytes) <= MEMORY_BYTES:
                self._held.append(block)
                continue
            if not self._blocks_on_disk:
                self._file = nameless_file(owner=self)
            np.save(self._file, block)
            self._blocks_on_disk += 1

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        assert (start, stop) == (0, None), "a clip is trimmed before it is kept"
        yield from self._held
        if self._blocks_on_disk:
            self._file.seek(0)
            yield from (np.load(self._file) for _ in range(self._blocks_on_disk))
