"""Three ways from frames to an all-pole model (see `dsp.reference` for its layout)."""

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
    """The autocorrelation method."""
    return lambda frames: dsp.durbin(dsp.autocorrelation(frames, 0.0, config.order + 1))


def mel(config: Config, rate: float, length: int) -> Analysis:
    """Mel-LP (Matsumoto 1998): prediction with all-pass sections in place of delays."""
    algorithms = warped_lags.algorithms(config, warping_factor(config.alpha, rate), length)
    return precision.cheapest_accurate([_by_durbin(lags, limit) for lags, limit in algorithms])


def sps(config: Config, rate: float, length: int) -> Analysis:
    """SPS-LP (Alatwi, So and Paliwal): prediction from the smoothed periodogram."""
    size = fft_size(length + 1)
    weights = smoothed_lags(config.order, rate, size) / length

    def way(exact: bool, limit: float) -> precision.Algorithm:
        bank = dsp.Spectrum(weights, power=True, exact=exact, exact_sums=True)
        return _by_durbin(partial(dsp.spectrum, bank=bank), limit)

    limit = precision.float32_limit(config, precision.tolerance(config, config.num_ceps), size)
    return precision.cheapest_accurate([way(False, limit), way(True, math.inf)])


def _by_durbin(lags: Analysis, limit: float) -> precision.Algorithm:
    def analyse(frames: Frames) -> tuple[Array, Array]:
        model = dsp.durbin(r := lags(frames))
        return model, precision.condition(r[0], model)

    return precision.Algorithm(analyse, limit)


def smoothed_lags(order: int, rate: float, size: int) -> Array:
    """Eq. 8 and eq. 10 as one matrix, from bins 0..size/2 to lags 0..order."""
    half = size // 2
    weights = np.zeros((order + 1, half + 1))
    for k in range(half + 1):
        bandwidth = 25 + 75 * (1 + 1.4 * (k * rate / size / 1000) ** 2) ** 0.69
        reach = bandwidth / 2 * size / rate
        offsets = np.arange(-int(reach), int(reach) + 1)
        triangle = 1 - np.abs(offsets) / reach
        bins = np.abs((k + offsets + half) % size - half)  # the spectrum is even and periodic
        low = bins.min()
        smoothing = np.bincount(bins - low, triangle / triangle.sum())
        inverse_dft = np.cos(2 * np.pi * k * np.arange(order + 1) / size) / size
        twice = 2 if 0 < k < half else 1  # bin size - k is the same
        weights[:, low : low + len(smoothing)] += np.outer(twice * inverse_dft, smoothing)
    return weights


def choose(name: str, config: Config, rate: float, length: int) -> Analysis:
    if config.order >= length:
        raise DataError(
            f"order is {config.order}, but a frame has only {length} samples; "
            "lower it, or raise frame_ms"
        )
    return {"plain": plain, "mel": mel, "sps": sps}[name](config, rate, length)
