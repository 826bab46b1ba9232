"""HSLPC (Chengalvarayan): LP cepstra of the filterbank's power, in ever narrower subbands."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.errors import DataError
from melfeat.methods import precision
from melfeat.methods.common import Analysis, cosines, fft_size, lifter, triangles
from melfeat.methods.interface import SpectralMethod


def edges(rate: float) -> Array:
    """Return the filters' edges in Hz: 0, every centre below Nyquist, and one edge more.

    The centres are 100, 200 ... 1000 Hz, and then rise in steps of 10%.
    """
    hz = [0.0]
    while hz[-1] < rate / 2:
        hz.append(hz[-1] + 100 if hz[-1] < 1000 else hz[-1] * 1.1)
    return np.array(hz)


def filterbank(rate: float, length: int) -> dsp.Spectrum:
    """Return HSLPC's triangular filters on the power spectrum, for frames of `length` samples."""
    bins = np.fft.rfftfreq(fft_size(length), 1 / rate)
    return dsp.Spectrum(triangles(edges(rate), bins), power=True, exact=True)


def bands(config: Config, rate: float) -> Iterator[tuple[Array, dsp.Matrix, int]]:
    """Yield for each subband a mask of its filters, the matrix from all the filters' outputs to its
    autocorrelation lags, and its number of cepstra.
    """
    centres = edges(rate)[1:-1]
    for level, (order, count) in enumerate(config.levels):
        width = rate / 2 / 2**level
        for low in np.arange(2**level if count else 0) * width:
            inside = (low < centres) & (centres <= low + width)
            if not (n := int(inside.sum())):
                band = f"{low:g} to {low + width:g} Hz"
                raise DataError(
                    f"levels: at {rate:g} Hz the band {band} holds no filter; use fewer levels"
                )
            # Beyond order 2n - 1 the system is singular.
            lags = min(order, 2 * n - 1) + 1
            weights = np.zeros((lags, len(centres)))
            weights[:, inside] = cosines(lags, n) / n
            yield inside, dsp.Matrix(weights), count


def prepare(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to the liftered cepstra of all subbands, concatenated."""
    exact_bank, parts = filterbank(rate, length), list(bands(config, rate))
    weights = np.concatenate([lifter(config, count)[1:, None] for *_, count in parts])
    # An extra row gives the mean power of the bins, on which the FFT's rounding error depends.
    filters, bins = exact_bank.weights.shape
    with_mean = np.vstack([exact_bank.weights, np.full(bins, 1 / bins)])
    banks = [dsp.Spectrum(with_mean, power=True, exact=exact) for exact in (False, True)]

    def analyse(bank: dsp.Spectrum, frames: Frames) -> tuple[Array, Array]:
        power = dsp.spectrum(frames, bank)
        models = [dsp.durbin(dsp.multiply(lags, power[:filters])) for _, lags, _ in parts]
        cepstra = [dsp.cepstrum(model, n)[1:] for model, (*_, n) in zip(models, parts, strict=True)]
        condition = precision.condition(power[filters], np.concatenate(models))
        return np.concatenate(cepstra) * weights, condition

    tolerance = precision.tolerance(config, max(count for *_, count in parts))
    limit = precision.float32_limit(config, tolerance, min(inside.sum() for inside, *_ in parts))
    algorithms = (
        precision.Algorithm(partial(analyse, banks[0]), limit),
        precision.Algorithm(partial(analyse, banks[1])),
    )
    return precision.cheapest_accurate(algorithms)


METHOD = SpectralMethod(prepare)
