"""A batch: several short signals that are analysed together, and the features that they give.

One array of samples with offsets goes in, and one matrix with offsets comes out. That spares most
of the calls that each signal would cost alone, and fills the lanes of the core's vectors. A frame's
values do not depend on what lies beside it, so every utterance gets the bytes that it would alone.
"""

from collections.abc import Iterator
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

    @property
    def size(self) -> int:
        """The samples that it holds."""
        return self._starts[-1] * self._framing.shift

    def has_room_for(self, samples: int) -> bool:
        return self.size + samples <= len(self._samples)

    def add(self, pieces: list[Array]) -> None:
        """Copy in one signal, which is given in pieces and must have at least one frame."""
        shift = self._framing.shift
        start = end = self._starts[-1] * shift
        for piece in pieces:
            self._samples[end : end + len(piece)] = piece
            end += len(piece)
        self._starts.append(-(-end // shift))
        self._samples[end : self._starts[-1] * shift] = 0
        self.offsets.append(self.offsets[-1] + self._framing.count(end - start))

    def frames(self, most: int) -> Iterator[Frames]:
        """Yield the signals' frames, so many at a time. None of them straddles two signals."""
        starts, offsets = np.array(self._starts), np.array(self.offsets)
        chosen = np.arange(offsets[-1]) + np.repeat((starts - offsets)[:-1], np.diff(offsets))
        numbers = None
        if self._framing.dither:
            numbers = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
        frames = Frames(self._samples[: self.size], self._framing, numbers=numbers)
        for first in range(0, len(chosen), most):
            yield frames._replace(chosen=chosen[first : first + most])


class FeatureBatch(NamedTuple):
    """The features of a batch's utterances, one after another."""

    values: Array  # float32 (frames, size)
    offsets: list[int]  # each utterance's first row, and then the number of rows
    period: int
    kind: Kind

    def each(self) -> list[Features]:
        rows = pairwise(self.offsets)
        return [Features.of(self.values[a:b], self.period, self.kind) for a, b in rows]
