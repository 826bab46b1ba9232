"""Decoding the overlap of successive segments only once, as for one cut at several speeds."""

from collections.abc import Iterator

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.dsp import Array
from melfeat.pipeline.features import MEMORY_BYTES

# This many extra samples are read, since rounding may make the next speed's segment end later.
AHEAD = 4


class OverlapCache:
    """A wrapper of a seekable `Audio` that avoids decoding overlapping segments twice.

    Segments should be read in the order of their starts. It caches the samples from the last
    segment's start on, if they fit in memory.
    """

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
