"""Line spectral frequencies, in radians and ascending.

They are the angles of the roots of P, Q = A(z) +- z^-(p+1) A(1/z), except those at 0 and pi.
"""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their line spectral frequencies."""
    return lambda model: np.arccos(dsp.line_cosines(dsp.reflection(model)))


def to_model(frequencies: Array) -> Array:
    """Return the all-pole models, of gain 1, that have these line spectral frequencies.

    A = (P + Q) / 2 is multiplied out on the unit circle, which is numerically stable at any order.
    """
    order = len(frequencies)
    z = np.exp(-1j * np.linspace(0, np.pi, order + 2))[:, None]  # z^-1, on the unit circle
    p, q = (1 + z, 1 - z) if order % 2 == 0 else (np.ones_like(z), 1 - z * z)
    for i, cosine in enumerate(np.cos(frequencies)):
        pair = 1 - 2 * cosine * z + z * z
        p, q = (p * pair, q) if i % 2 == 0 else (p, q * pair)
    return np.ascontiguousarray(np.fft.irfft((p + q) / 2, axis=0)[: order + 1])


METHOD = PredictiveMethod(from_model, to_model=to_model)
