"""Three ways from frames to an all-pole model (see `dsp.reference` for its layout)."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.methods.common import Analysis, fft_size, warping_factor


def plain(config: Config, rate: float, length: int) -> Analysis:
    """The autocorrelation method."""
    return lambda frames: dsp.durbin(dsp.autocorrelation(frames, 0.0, config.order + 1))


def mel(config: Config, rate: float, length: int) -> Analysis:
    """Mel-LP (Matsumoto 1998): prediction with all-pass sections in place of delays."""
    alpha, lags = warping_factor(config.alpha, rate), config.order + 1
    if config.weighted:
        weights = np.eye(lags)
    else:  # eq. 12, with the power -1 where the paper prints -1/2
        neighbours = np.eye(lags, lags + 1, 1) + np.eye(lags, lags + 1, -1)
        neighbours[0, 1] = 2  # r_w[-1] = r_w[1]
        weights = ((1 + alpha**2) * np.eye(lags, lags + 1) + alpha * neighbours) / (1 - alpha**2)
    if config.lag_window:  # Blackman-Harris, centred on lag 0
        t = 2 * np.pi * np.arange(lags)[:, None] / config.lag_window
        weights *= 0.35875 + 0.48829 * np.cos(t) + 0.14128 * np.cos(2 * t) + 0.01168 * np.cos(3 * t)
    matrix, rows = dsp.Matrix(weights), weights.shape[1]
    return lambda frames: dsp.durbin(dsp.multiply(matrix, dsp.autocorrelation(frames, alpha, rows)))


def sps(config: Config, rate: float, length: int) -> Analysis:
    """SPS-LP (Alatwi, So and Paliwal): prediction from the smoothed periodogram."""
    size = fft_size(length + 1)
    bank = dsp.Spectrum(smoothed_lags(config.order, rate, size) / length, power=True, exact=True)
    return lambda frames: dsp.durbin(dsp.spectrum(frames, bank))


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
