"""Predictor coefficients a_1..a_p of A(z) = 1 + sum a_k z^-k."""

import numpy as np

from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their predictor coefficients."""
    return lambda model: model[1:] / model[0]


def to_model(a: Array) -> Array:
    """Return the all-pole models, of gain 1, that have these predictor coefficients."""
    return np.vstack([np.ones(a.shape[1]), a])


METHOD = PredictiveMethod(from_model, to_model=to_model)
