"""Linear prediction in the cheapest arithmetic that is accurate for each frame.

How far an error in a frame's spectrum moves its predictor depends on the frame's condition number,
or "condition": the mean of its power spectrum, times the mean of the inverse of its model's
spectrum. That is 1 for white noise, seldom above 10,000 for speech, and far more for a pure tone.
So a method has several algorithms for the same result, each accurate up to some condition, and a
frame that is too ill-conditioned for one goes to the next. The choice depends on nothing but the
frame, so a frame's bytes do not depend on its block.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.dsp.reference import LEAST_POWER
from melfeat.methods.common import Analysis, lifter

TOLERANCE = 5e-5  # the most by which a cheaper algorithm may change a stored value
# These are the largest errors of a cepstrum in random trials, with a margin. A float32 FFT adds
# noise to the spectrum, whose effect grows as the square root of the condition. The rounding of
# float64 sums is an error in the lags themselves, whose effect grows as the condition.
FLOAT32_ERROR = 1e-6  # times sqrt(condition / points), for a spectrum of so many points
FLOAT64_ERROR = 3e-14  # times the condition
# An algorithm with a lower limit would pass too many frames of speech on to the next.
LEAST_USEFUL_LIMIT = 1e3
# In the same trials, these methods' errors were up to so many times those of a cepstrum.
_SENSITIVITY = {"lpc": 20, "lar": 4}


class Algorithm(NamedTuple):
    """One algorithm for a method's values, and the limit of its accuracy.

    `analyse` returns the values and each frame's condition.
    """

    analyse: Callable[[Frames], tuple[Array, Array]]
    limit: float = math.inf  # the condition at which it stops being accurate


def tolerance(config: Config, cepstra: int) -> float:
    """Return the largest error allowed in a cepstrum before liftering.

    It allows for how far the lifter, or a more sensitive method, magnifies that error.
    """
    return TOLERANCE / max(
        float(abs(lifter(config, cepstra)).max()), _SENSITIVITY.get(config.method, 1)
    )


def float32_limit(config: Config, tolerance: float, points: int) -> float:
    """Return the condition up to which a float32 spectrum of so many points is accurate.

    It is 0 if float32 would round the samples while they are still far larger than in the finished
    frame, as they may be before DC removal or strong pre-emphasis.
    """
    rounds_early = config.dither or config.remove_dc or not dsp.HAS_FUSED_MULTIPLY_ADD
    if rounds_early or config.preemphasis > 0.99:
        return 0
    return points * (tolerance / FLOAT32_ERROR) ** 2


def condition(power: Array, model: Array) -> Array:
    """Return each frame's condition, from its mean power and its all-pole model.

    It is infinite where the model's gain is at its floor, since float32 may have underflowed there.
    """
    inverse_power = dsp.squared_norm(model)[0]
    conditions: Array = np.where(inverse_power < 0.5 / LEAST_POWER, power * inverse_power, np.inf)
    return conditions


def cheapest_accurate(algorithms: Sequence[Algorithm]) -> Analysis:
    """Return the analysis that gives each frame to the first algorithm that is accurate for it.

    The algorithms come cheapest first, and the last one takes all the remaining frames.
    """
    *cheaper, last = (each for each in algorithms if each.limit >= LEAST_USEFUL_LIMIT)

    def analyse(frames: Frames, index: int = 0) -> Array:
        """Analyse frames by algorithm `index`, and redo ill-conditioned ones by the next."""
        if index == len(cheaper):
            return last.analyse(frames)[0]
        values, conditions = cheaper[index].analyse(frames)
        if len(hard := (conditions >= cheaper[index].limit).nonzero()[0]):
            chosen = hard if frames.chosen is None else frames.chosen[hard]
            values[:, hard] = analyse(frames._replace(raw_energy=None, chosen=chosen), index + 1)
        return values

    return analyse
