"""Decoding samples once for several configs, channels or speeds."""

from collections.abc import Iterator

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.dsp import Array
from melfeat.pipeline.features import MEMORY_BYTES, nameless_file


class CachedAudio:
    """All the samples of another `Audio`, which can be gone through many times.

    What does not fit in memory waits in a nameless file.
    """

    can_seek = False

    def __init__(self, audio: Audio) -> None:
        self.rate, self.channels, self.decoder = audio.rate, audio.channels, audio.decoder
        self._held: list[Array] = []
        self.length = self._spilt = size = 0
        for block in audio.blocks(0, None):
            self.length += len(block)
            if (size := size + block.nbytes) <= MEMORY_BYTES:
                self._held.append(block)
                continue
            if not self._spilt:
                self._file = nameless_file(owner=self)
            np.save(self._file, block)
            self._spilt += 1

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        assert (start, stop) == (0, None), "a clip is trimmed before it is kept"
        yield from self._held
        if self._spilt:
            self._file.seek(0)
            yield from (np.load(self._file) for _ in range(self._spilt))
