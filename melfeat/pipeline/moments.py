"""Mean and variance, gathered block by block."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array

LEAST_DEVIATION = 1e-6  # a column that varies less is constant, and is not scaled


class Moments(NamedTuple):
    frames: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, blocks: Iterable[Array]) -> "Moments":
        parts = (cls(len(x), x.mean(0, np.float64), x.var(0, np.float64)) for x in blocks)
        return reduce(cls.join, parts)

    def join(self, other: "Moments") -> "Moments":
        """Pooled from the means' difference, which does not cancel as sums of squares do."""
        frames = self.frames + other.frames
        share, step = other.frames / frames, other.mean - self.mean
        variance = (1 - share) * (self.variance + share * step**2) + share * other.variance
        return Moments(frames, self.mean + share * step, variance)

    def normalise(self, x: Array, mean: bool, variance: bool) -> Array:
        y = x - self.mean if mean else x
        if variance:
            deviation = np.sqrt(self.variance)
            y = y / np.where(deviation < LEAST_DEVIATION, 1, deviation)
        return np.asarray(y, np.float32)
