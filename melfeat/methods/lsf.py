"""Line spectral frequencies, in radians and ascending.

They are the angles of the roots of P, Q = A(z) +- z^-(p+1) A(1/z), those at 0 and pi aside.
"""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    def frequencies(model: Array) -> Array:
        k = dsp.reflection(model)
        before = np.vstack([np.full(k.shape[1], -1), k[:-1]])  # k_0 = -1
        both = _roots((1 - before) * (1 + k)), _roots(((1 + before) * (1 - k))[1:])
        return np.sort(np.concatenate(both), axis=0)

    return frequencies


def _roots(steps: Array) -> Array:
    """The angles w at which a split Levinson recursion ends in 0.

    With x = 2 cos(w/2), P and Q obey F_{n+1} = x F_n - steps[n] F_{n-1}, so the x^2 are the
    eigenvalues of a symmetric tridiagonal matrix: real, and found however close they lie.
    """
    count, size = steps.shape[1], (len(steps) + 1) // 2
    d = np.vstack([np.maximum(steps, 0), np.zeros(count)]).T
    matrix, i = np.zeros((count, size, size)), np.arange(size)
    matrix[:, i, i] = d[:, 2 * i] + d[:, 2 * i + 1]
    matrix[:, i[1:], i[:-1]] = np.sqrt(d[:, 2 * i[:-1] + 1] * d[:, 2 * i[1:]])
    return np.asarray(np.arccos(np.clip(np.linalg.eigvalsh(matrix).T / 2 - 1, -1, 1)))


def to_model(frequencies: Array) -> Array:
    """A = (P + Q) / 2, multiplied out on the unit circle, which is stable at any order."""
    order = len(frequencies)
    z = np.exp(-1j * np.linspace(0, np.pi, order + 2))[:, None]  # the delay, not z itself
    p, q = (1 + z, 1 - z) if order % 2 == 0 else (np.ones_like(z), 1 - z * z)
    for i, cosine in enumerate(np.cos(frequencies)):
        pair = 1 - 2 * cosine * z + z * z
        p, q = (p * pair, q) if i % 2 == 0 else (p, q * pair)
    return np.ascontiguousarray(np.fft.irfft((p + q) / 2, axis=0)[: order + 1])


METHOD = PredictiveMethod(from_model, to_model=to_model)
