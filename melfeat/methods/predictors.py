"""Three estimators of a frame's all-pole model. `dsp.reference` says how a model is stored."""

import math
from functools import partial

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.errors import DataError
from melfeat.methods import precision, warped_lags
from melfeat.methods.common import Analysis, fft_size, warping_factor


def plain(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to all-pole models, by the autocorrelation method."""
    return lambda frames: dsp.durbin(dsp.autocorrelation(frames, 0.0, config.order + 1))


def mel(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to Mel-LP models (Matsumoto 1998).

    Mel-LP is linear prediction with all-pass sections in place of delays.
    """
    algorithms = warped_lags.algorithms(config, warping_factor(config.alpha, rate), length)
    return precision.cheapest_accurate([_by_durbin(lags, limit) for lags, limit in algorithms])


def sps(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to SPS-LP models (Alatwi, So and Paliwal).

    SPS-LP is linear prediction from the smoothed periodogram.
    """
    size = fft_size(length + 1)
    weights = smoothed_lags(config.order, rate, size) / length

    def algorithm(exact: bool, limit: float) -> precision.Algorithm:
        bank = dsp.Spectrum(weights, power=True, exact=exact, exact_sums=True)
        return _by_durbin(partial(dsp.spectrum, bank=bank), limit)

    limit = precision.float32_limit(config, precision.tolerance(config, config.num_ceps), size)
    return precision.cheapest_accurate([algorithm(False, limit), algorithm(True, math.inf)])


def _by_durbin(lags: Analysis, limit: float) -> precision.Algorithm:
    """Return the algorithm that fits models to the result of `lags` by Durbin's recursion."""

    def analyse(frames: Frames) -> tuple[Array, Array]:
        model = dsp.durbin(r := lags(frames))
        return model, precision.condition(r[0], model)

    return precision.Algorithm(analyse, limit)


def smoothed_lags(order: int, rate: float, size: int) -> Array:
    """Return the matrix from periodogram bins 0..size/2 to the smoothed spectrum's lags 0..order.

    It combines the smoothing and the inverse DFT, eq. 8 and eq. 10 of the SPS-LP paper.
    """
    half = size // 2
    weights = np.zeros((order + 1, half + 1))
    for k in range(half + 1):
        bandwidth = 25 + 75 * (1 + 1.4 * (k * rate / size / 1000) ** 2) ** 0.69
        reach = bandwidth / 2 * size / rate
        offsets = np.arange(-int(reach), int(reach) + 1)
        triangle = 1 - np.abs(offsets) / reach
        # The spectrum is even and periodic, so bins beyond either end are mirrored back.
        bins = np.abs((k + offsets + half) % size - half)
        low = bins.min()
        smoothing = np.bincount(bins - low, triangle / triangle.sum())
        inverse_dft = np.cos(2 * np.pi * k * np.arange(order + 1) / size) / size
        twice = 2 if 0 < k < half else 1  # to count the mirror image, bin size - k
        weights[:, low : low + len(smoothing)] += np.outer(twice * inverse_dft, smoothing)
    return weights


def choose(name: str, config: Config, rate: float, length: int) -> Analysis:
    """Return the named predictor's function from frames to models, after checking the order."""
    if config.order >= length:
        raise DataError(
            f"order is {config.order}, but a frame has only {length} samples; "
            "lower it, or raise frame_ms"
        )
    return {"plain": plain, "mel": mel, "sps": sps}[name](config, rate, length)
