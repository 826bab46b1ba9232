"""A batch: several short signals that are analysed together, and the features that they give.

One array of samples with offsets goes in, and one matrix with offsets comes out. That saves most of
the calls that each signal would cost alone, and fills the SIMD lanes of the compiled core. A
frame's values do not depend on the other frames, so every utterance gets exactly the same bytes as
if it were analysed alone.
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
        """Make an empty batch with room for `shifts` frame shifts of samples."""
        self._framing = framing
        self._samples = np.empty(shifts * framing.shift, dtype)
        # These are the starts of the signals and then of the free space, counted in frame shifts.
        self._starts = [0]
        self.offsets = [0]  # each signal's first frame among those of the batch, and their total
        self.size = 0  # the number of samples that it holds

    def add(self, pieces: list[Array]) -> int:
        """Append a padded signal, given in pieces, and return by how many samples the batch grew.

        The result is 0 if the batch had no room. The signal must have at least one frame.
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
        """Yield the signals' frames in groups of up to `most`. No frame straddles two signals."""
        indices, starts = _cached_arange(len(self._samples) // self._framing.shift), self._starts
        counts = (stop - start for start, stop in pairwise(self.offsets))
        chosen = np.concatenate([indices[a : a + n] for a, n in zip(starts, counts, strict=False)])
        numbers = None
        # The dither depends on a frame's index within its own signal.
        if self._framing.dither:
            numbers = np.concatenate([indices[: stop - start] for start, stop in pairwise(starts)])
        samples = self._samples[: self.size]
        for first in range(0, len(chosen), most):
            yield Frames(samples, self._framing, 0, None, chosen[first : first + most], numbers)


@lru_cache(8)
def _cached_arange(length: int) -> Array:
    return np.arange(length)


class FeatureBatch(NamedTuple):
    """The features of a batch's utterances, one after another."""

    values: Array  # float32 (frames, size)
    offsets: list[int]  # each utterance's first row, and then the number of rows
    period: int
    kind: Kind

    def each(self) -> list[Features]:
        """Return the features of each utterance separately."""
        rows = pairwise(self.offsets)
        return [Features.of(self.values[a:b], self.period, self.kind) for a, b in rows]
