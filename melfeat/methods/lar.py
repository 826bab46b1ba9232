"""Log-area ratios: ln((1 + k) / (1 - k)), k being the reflection coefficients of `lprefc`."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import lprefc
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod

_LEAST = 1e-12  # for a stored predictor that rounding has put on the unit circle


def from_model(config: Config, rate: float) -> Stage:
    def ratios(model: Array) -> Array:
        k = dsp.reflection(model)
        return np.asarray(dsp.log(1 + k, _LEAST) - dsp.log(1 - k, _LEAST))

    return ratios


def to_model(ratios: Array) -> Array:
    return lprefc.to_model(np.tanh(ratios / 2))


METHOD = PredictiveMethod(from_model, to_model=to_model)
