"""Log-area ratios: ln((1 + k) / (1 - k)), k being the reflection coefficients of `lprefc`."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import lprefc
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod

# The floor is needed for a stored predictor whose poles were rounded onto the unit circle.
_LOG_FLOOR = 1e-12


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their log-area ratios."""

    def ratios(model: Array) -> Array:
        k = dsp.reflection(model)
        return np.asarray(dsp.log(1 + k, _LOG_FLOOR) - dsp.log(1 - k, _LOG_FLOOR))

    return ratios


def to_model(ratios: Array) -> Array:
    """Return the all-pole models, of gain 1, that have these log-area ratios."""
    return lprefc.to_model(np.tanh(ratios / 2))


METHOD = PredictiveMethod(from_model, to_model=to_model)
