"""PLP, as in HTK and Kaldi: the LP cepstrum of the mel spectrum, after equal-loudness weighting and
power-law compression.
"""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.methods import melspec
from melfeat.methods.common import Analysis, layout
from melfeat.methods.interface import SpectralMethod


def equal_loudness(hz: Array) -> Array:
    """Return the weights of the equal-loudness curve at these frequencies."""
    s = hz**2
    return np.asarray((s / (s + 1.6e5)) ** 2 * (s + 1.44e6) / (s + 9.61e6))


def lags(config: Config, rate: float) -> dsp.Matrix:
    """Return the matrix from the filters' compressed outputs to autocorrelation lags.

    It applies the equal-loudness weights, repeats the first and last value, and takes the inverse
    real DFT.
    """
    n = config.num_filters
    inverse = np.cos(np.pi * np.outer(range(config.order + 1), range(n + 2)) / (n + 1)) / (n + 1)
    inverse[:, 1] += inverse[:, 0] / 2
    inverse[:, n] += inverse[:, n + 1] / 2
    loudness = equal_loudness(melspec.edges(config, rate)[1:-1])
    return dsp.Matrix(inverse[:, 1:-1] * loudness**config.plp_exponent)


def prepare(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to their PLP cepstra."""
    bank, to_lags = melspec.filterbank(config, rate, length), lags(config, rate)
    weights = layout(config)
    # PLP's c0 is the logarithm of the error power G^2, not of the gain G.
    weights[:, 0] *= 2
    arranged = dsp.Matrix(weights)

    def analyse(frames: Frames) -> Array:
        r = dsp.multiply(
            to_lags, dsp.power(dsp.spectrum(frames, bank), config.log_floor, config.plp_exponent)
        )
        cepstra = dsp.cepstrum(dsp.durbin(r), config.num_ceps)
        if config.floor_c0:
            cepstra[0] = np.maximum(cepstra[0], 0)
        return dsp.multiply(arranged, cepstra)

    return analyse


METHOD = SpectralMethod(prepare)
