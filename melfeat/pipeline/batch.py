"""A batch: several short signals that are analysed together, and the features that they give.

One array of samples with offsets goes in, and one matrix with offsets comes out. That spares most
of the calls that each signal would cost alone, and fills the lanes of the core's vectors. A frame's
values do not depend on what lies beside it, so every utterance gets the bytes that it would alone.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from melfeat.config.kind import Kind
from melfeat.dsp import Array, Frames, Framing
from melfeat.pipeline.features import Features


class SignalBatch:
    """Padded signals of one type, laid end to end. Each starts at a multiple of the shift."""

    def __init__(self, framing: Framing, dtype: np.dtype[np.generic], shifts: int) -> None:
        """It has room for so many frame shifts of samples."""
        self._framing = framing
        self._samples = np.empty(shifts * framing.shift, dtype)
        self._starts = [0]  # of each signal and of the free room, counted in shifts
        self.offsets = [0]  # each signal's first frame among those of the batch, and their total
        self.size = 0  # the samples that it holds

    def add(self, pieces: list[Array]) -> int:
        """Copy in the pieces of a signal that has at least one frame.

        Returns by how many samples the batch has grown, which is 0 if it had no room.
        """
        samples, length, shift = self._samples, self._framing.length, self._framing.shift
        start = end = self.size
        for piece in pieces:
            if (end := end + len(piece)) > len(samples):
                return 0
            samples[end - len(piece) : end] = piece
        self._starts.append(next_start := -(-end // shift))
        self.size = next_start * shift
        if end < self.size:
            samples[end : self.size] = 0
        self.offsets.append(self.offsets[-1] + (end - start - length) // shift + 1)
        return self.size - start

    def frames(self, most: int) -> Iterator[Frames]:
        """Yield the signals' frames, so many at a time. None of them straddles two signals."""
        counting, starts = _counting(len(self._samples) // self._framing.shift), self._starts
        counts = (stop - start for start, stop in pairwise(self.offsets))
        chosen = np.concatenate([counting[a : a + n] for a, n in zip(starts, counts, strict=False)])
        numbers = None
        if self._framing.dither:  # which depends on a frame's number in its own signal
            numbers = np.concatenate([counting[: stop - start] for start, stop in pairwise(starts)])
        samples = self._samples[: self.size]
        for first in range(0, len(chosen), most):
            yield Frames(samples, self._framing, 0, None, chosen[first : first + most], numbers)


@lru_cache(8)
def _counting(length: int) -> Array:
    return np.arange(length)


class FeatureBatch(NamedTuple):
    """The features of a batch's utterances, one after another."""

    values: Array  # float32 (frames, size)
    offsets: list[int]  # each utterance's first row, and then the number of rows
    period: int
    kind: Kind

    def each(self) -> list[Features]:
        rows = pairwise(self.offsets)
        return [Features.of(self.values[a:b], self.period, self.kind) for a, b in rows]
