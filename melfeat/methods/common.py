"""What several methods share: types, the layout of cepstra, and frequency scales."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.errors import DataError

Analysis = Callable[[Frames], Array]  # from frames to a block, float64 (values, frames)
Stage = Callable[[Array], Array]  # from one block to another

TINY = 1e-300  # a floor that keeps a logarithm finite


def chain(first: Analysis, then: Stage) -> Analysis:
    """Return the analysis that runs `first` and passes its result to `then`."""
    return lambda frames: then(first(frames))


def fft_size(length: int) -> int:
    """Return the smallest power of two that is not below `length`."""
    return 1 << (length - 1).bit_length()


def filters_fft_size(config: Config, length: int) -> int:
    """Return the size of the FFT that feeds the mel filters, for frames of `length` samples."""
    size = length if config.fft_size == "frame" else int(config.fft_size or fft_size(length))
    if size < length:
        found = f"fft_size is {size}, but a frame has {length} samples"
        raise DataError(f"{found}; raise it, or shorten the frames")
    return 2 * size if config.double_fft else size


def lifter(config: Config, count: int) -> Array:
    """Return the lifter's weights, 1 + (L/2) sin(pi n / L) for n = 0..count."""
    n = np.arange(count + 1)
    return np.asarray(1 + config.lifter / 2 * np.sin(np.pi * n / (config.lifter or 1)))


def layout(config: Config) -> Array:
    """Return the matrix from c0..cn to the stored vector c1..cn [c0], liftered and scaled."""
    weights = np.diag(lifter(config, config.num_ceps) * config.cepstral_scale)
    return np.roll(weights, -1, axis=0)[: config.num_ceps + config.c0]


def arrange(config: Config) -> Stage:
    """Return the function that lifters, scales and orders the cepstra c0..cn, as `layout` says."""
    if not (config.c0 or config.lifter or config.cepstral_scale != 1):
        return lambda cepstra: cepstra[1:]
    return partial(dsp.multiply, dsp.Matrix(layout(config)))


def cosines(rows: int, points: int) -> Array:
    """Return the unscaled DCT-II matrix, cos(pi k (j + 1/2) / points) for k < rows."""
    return np.asarray(np.cos(np.pi / points * np.outer(range(rows), np.arange(points) + 0.5)))


def triangles(edges: Array, positions: Array) -> Array:
    """Return the weights of triangular filters at `positions`, with a row for each filter.

    Filter i rises from 0 at edges[i] to 1 at edges[i + 1], and falls to 0 at edges[i + 2].
    """
    peaks = np.eye(len(edges))[1:-1]
    return np.array([np.interp(positions, edges, peak) for peak in peaks])


def bark(hz: Array) -> Array:
    """Convert frequencies from Hz to Bark."""
    return np.asarray(13 * np.arctan(0.00076 * hz) + 3.5 * np.arctan((hz / 7500) ** 2))


def warp(omega: Array, alpha: float) -> Array:
    """Return where frequencies, in radians, lie on the axis warped by the all-pass's phase."""
    return np.asarray(omega + 2 * np.arctan2(alpha * np.sin(omega), 1 - alpha * np.cos(omega)))


@lru_cache
def warping_factor(alpha: float | str, rate: float) -> float:
    """Return the all-pass's warping factor as a number, given a number, "mel" or "bark".

    For a scale's name, it is the least-squares fit of the phase to that scale, to three decimals.
    """
    if not isinstance(alpha, str):
        return alpha
    omega = np.linspace(0, np.pi, 1001)
    hz = omega / np.pi * rate / 2
    scale = np.log1p(hz / 1000) if alpha == "mel" else bark(hz)
    target = np.pi * scale / scale[-1]

    def squared_error(thousandths: int) -> float:
        return float(np.square(warp(omega, thousandths / 1000) - target).sum())

    # The error has a single minimum, so bisect on the sign of its slope.
    low, high = 0, 990
    while low < high:
        mid = (low + high) // 2
        low, high = (low, mid) if squared_error(mid) < squared_error(mid + 1) else (mid + 1, high)
    return low / 1000
