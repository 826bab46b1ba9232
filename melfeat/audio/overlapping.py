"""Decoding only once what successive segments share, as the speeds of one cut do."""

from collections.abc import Iterator

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.dsp import Array
from melfeat.pipeline.features import MEMORY_BYTES

AHEAD = 4  # samples. The next speed's segment may end that much later, by rounding


class OverlapCache:
    """The `Audio` of another that can seek, for segments in the order of their starts. It holds
    what it has decoded from the last segment's start on, if that fits in memory."""

    can_seek = True

    def __init__(self, audio: Audio) -> None:
        self._audio, self.decoder = audio, audio.decoder
        self.rate, self.channels, self.length = audio.rate, audio.channels, audio.length
        self._start = 0
        self._held: Array = np.empty((0, self.channels), np.int16)

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        if stop is None or (stop - start) * self.channels * 4 > MEMORY_BYTES:
            return self._audio.blocks(start, stop)
        held = self._held[start - self._start :] if start >= self._start else self._held[:0]
        if (end := start + len(held)) < stop:
            held = np.concatenate([held, *self._audio.blocks(end, min(stop + AHEAD, self.length))])
        self._start, self._held = start, held
        return iter([held[: stop - start]])
