"""Mean and variance, gathered block by block."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array

LEAST_DEVIATION = 1e-6  # a column that varies less is constant, and is not scaled


class Moments(NamedTuple):
    """The mean and variance of each column over a number of frames."""

    frames: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, blocks: Iterable[Array]) -> "Moments":
        """Return the moments of all the frames in the blocks."""
        parts = (cls(len(x), x.mean(0, np.float64), x.var(0, np.float64)) for x in blocks)
        return reduce(cls.join, parts)

    def join(self, other: "Moments") -> "Moments":
        """Return the pooled moments of both sets of frames.

        This works from the difference of the means, which avoids the cancellation that sums of
        squares suffer from.
        """
        frames = self.frames + other.frames
        share, step = other.frames / frames, other.mean - self.mean
        variance = (1 - share) * (self.variance + share * step**2) + share * other.variance
        return Moments(frames, self.mean + share * step, variance)

    def normaliser(self, mean: bool, variance: bool) -> "Normaliser":
        """Return a normaliser that applies the mean, the variance, or both."""
        return Normaliser(
            self.mean if mean else None, deviation_of(self.variance) if variance else None
        )


def deviation_of(variance: Array) -> Array:
    """Return each column's standard deviation, or 1 for a column that is practically constant."""
    deviation = np.sqrt(variance)
    return np.where(deviation < LEAST_DEVIATION, 1, deviation)


class Normaliser(NamedTuple):
    """Subtracts a mean and divides by a standard deviation, skipping whichever is None.

    It serves for the statistics of an utterance, a speaker or a corpus alike.
    """

    mean: Array | None
    deviation: Array | None

    def apply(self, x: Array) -> Array:
        x = x if self.mean is None else x - self.mean
        return np.asarray(x if self.deviation is None else x / self.deviation, np.float32)
