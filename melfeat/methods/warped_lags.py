"""Mel-LP's warped autocorrelation, and the algorithms that compute it.

Its definition is Matsumoto's eq. 11: r_w[m] = sum_n x[n] y_m[n], where y_m is the frame after m
all-pass sections. By Parseval's theorem that is the mean of |X|^2 cos(m w~) over an FFT's bins,
w~ being the all-pass's phase. The only error is aliasing, which a longer FFT makes smaller.
"""

import math
from collections.abc import Iterator

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import precision
from melfeat.methods.common import Analysis

# The sizes ascend. Those with a single factor of 3 or 5 are nearly as quick as powers of two.
FFT_SIZES = [odd << doublings for doublings in range(3, 11) for odd in (5, 6, 8)]
USUAL_CONDITION = 1e5  # an upper bound on the condition of nearly all frames of speech


def algorithms(config: Config, alpha: float, length: int) -> Iterator[tuple[Analysis, float]]:
    """Yield the algorithms that compute Mel-LP's lags from frames, cheapest first.

    Each is a function, paired with the condition up to which it is accurate (see `precision`). The
    last is the all-pass chain, which has no limit.
    """
    weights = _weights(config, alpha)
    rows = weights.shape[1]
    # The warping stretches parts of the spectrum by up to this factor, and shrinks others by it.
    # So it can magnify an error that much, and also make r[0] that much smaller than r_w[0].
    stretch = (1 + abs(alpha)) / (1 - abs(alpha))
    tolerance = precision.tolerance(config, config.num_ceps)

    def aliasing_limit(size: int) -> float:
        """Return the condition up to which the aliasing of an FFT of this size is tolerable."""
        return tolerance / (aliasing(alpha, rows - 1, size - length) * stretch**2)

    for exact in False, True:
        for size in _sizes_cheaper_than_the_chain(alpha, rows, length, exact):
            if exact:
                limit = needed = tolerance / precision.FLOAT64_ERROR / stretch
            else:
                limit = precision.float32_limit(config, tolerance, size) / stretch**2
                needed = min(limit, USUAL_CONDITION)
            if aliasing_limit(size) >= needed:
                yield from_spectrum(weights, alpha, size, exact), min(limit, aliasing_limit(size))
                break
    yield from_chain(weights, alpha), math.inf


def from_chain(weights: Array, alpha: float) -> Analysis:
    """Return the function from frames to `weights` times r_w, by the chain of all-pass sections."""
    matrix, rows = dsp.Matrix(weights), weights.shape[1]
    return lambda frames: dsp.multiply(matrix, dsp.autocorrelation(frames, alpha, rows))


def from_spectrum(weights: Array, alpha: float, size: int, exact: bool) -> Analysis:
    """Return the function from frames to `weights` times r_w, by an FFT of this size."""
    cosines = _warped_cosines(alpha, weights.shape[1], size) / size
    cosines[:, 1:-1] *= 2  # for the negative frequencies
    matrix = dsp.multiply(dsp.Matrix(weights), cosines)
    bank = dsp.Spectrum(matrix, power=True, exact=exact, exact_sums=True)
    return lambda frames: dsp.spectrum(frames, bank)


def _warped_cosines(alpha: float, rows: int, size: int) -> Array:
    """Return cos(m w~) at each FFT bin, for m < rows, by repeated rotation through the angle w~.

    That avoids the arctangent in `common.warp`, which NumPy rounds differently on some processors.
    """
    omega = np.linspace(0, np.pi, size // 2 + 1)
    norm = 1 + alpha**2 - 2 * alpha * np.cos(omega)
    cos_step = ((1 + alpha**2) * np.cos(omega) - 2 * alpha) / norm
    sin_step = (1 - alpha**2) * np.sin(omega) / norm
    cosines, sines = [np.ones_like(omega)], np.zeros_like(omega)
    for _ in range(1, rows):
        last = cosines[-1]
        cosines.append(last * cos_step - sines * sin_step)
        sines = sines * cos_step + last * sin_step
    return np.array(cosines)


def aliasing(alpha: float, sections: int, zeros: int) -> float:
    """Return a bound on r_w's aliasing error, relative to r_w[0], in an FFT padded with `zeros`.

    The error is at most the sum of |h[n]| over n > zeros, h being the sections' response to an
    impulse. On a circle of radius p between |alpha| and 1, a section's gain is at most
    g = (1 - |alpha| p) / (p - |alpha|), so by Cauchy's estimate |h[n]| <= g^sections p^n.
    """
    radii = np.linspace(abs(alpha), 1, 200)[1:-1]
    gains = (1 - abs(alpha) * radii) / (radii - abs(alpha))
    logarithms = sections * np.log(gains) + (zeros + 1) * np.log(radii) - np.log(1 - radii)
    return math.exp(max(logarithms.min(), -200))


def _sizes_cheaper_than_the_chain(alpha: float, rows: int, length: int, exact: bool) -> list[int]:
    """Return the FFT sizes that are longer than a frame and faster than the all-pass chain.

    The costs are estimates, based on timings of the compiled core.
    """
    chain = length * (12 + (10 if alpha else 3) * rows)
    costs = {size: (1 + exact) * size * (2 * math.log2(size) + rows) for size in FFT_SIZES}
    return [size for size, cost in costs.items() if size > length and cost < 0.8 * chain]


def _weights(config: Config, alpha: float) -> Array:
    """Return the matrix from r_w to the predictor's lags: eq. 12, and then the lag window."""
    lags = config.order + 1
    if config.weighted:
        weights = np.eye(lags)
    else:  # eq. 12, with the power -1 where the paper prints -1/2
        neighbours = np.eye(lags, lags + 1, 1) + np.eye(lags, lags + 1, -1)
        neighbours[0, 1] = 2  # r_w[-1] = r_w[1]
        weights = ((1 + alpha**2) * np.eye(lags, lags + 1) + alpha * neighbours) / (1 - alpha**2)
    if config.lag_window:  # Blackman-Harris, centred on lag 0
        t = 2 * np.pi * np.arange(lags)[:, None] / config.lag_window
        weights *= 0.35875 + 0.48829 * np.cos(t) + 0.14128 * np.cos(2 * t) + 0.01168 * np.cos(3 * t)
    return weights
