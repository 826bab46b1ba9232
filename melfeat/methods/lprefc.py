"""Reflection coefficients with HTK's sign: k_1 = r[1] / r[0]."""

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import lpc
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their reflection coefficients."""
    return dsp.reflection


def to_model(k: Array) -> Array:
    """Return the all-pole models, of gain 1, that have these reflection coefficients.

    This is the predictor's update in Durbin's recursion, with the k_i given.
    """
    a = lpc.to_model(0 * k)
    for i in range(1, len(a)):
        a[1 : i + 1] -= k[i - 1] * a[i - 1 :: -1]
    return a


METHOD = PredictiveMethod(from_model, to_model=to_model)
