"""The spectral envelope that a method's features describe, in Hz and on the frame's own scale."""

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config
from melfeat.dsp import Array, Frames
from melfeat.methods import hslpc, melspec, plp, predictors
from melfeat.methods.common import cosines, warp, warping_factor

POINTS = 600


def _all_pole(model: Array, omega: Array) -> Array:
    """Return the power spectrum of an all-pole model at the angular frequencies `omega`."""
    return np.asarray(np.abs(np.polyval(model[::-1, 0], np.exp(-1j * omega))) ** -2)


def envelope(frame: Frames, config: Config, rate: float) -> tuple[Array, Array]:
    """Return one frame's spectral envelope, as frequencies in Hz and the power at each.

    The power is on the same scale as the frame's |DFT|^2.
    """
    if config.method == "hslpc":
        return _subband_envelope(frame, config, rate)
    if config.uses("num_filters"):
        return _filterbank_envelope(frame, config, rate)
    length, predictor = frame.framing.length, methods.predictor_of(config)
    model = predictors.choose(predictor, config, rate, length)(frame)
    omega = np.linspace(0, np.pi, POINTS)
    hz, alpha = omega / np.pi * rate / 2, warping_factor(config.alpha, rate)
    if predictor != "mel":
        return hz, _all_pole(model, omega) * (length if predictor == "sps" else 1)
    weighting = (1 + alpha**2 - 2 * alpha * np.cos(omega)) / (1 - alpha**2)
    return hz, _all_pole(model, warp(omega, alpha)) / (weighting if config.weighted else 1)


def _filterbank_envelope(frame: Frames, config: Config, rate: float) -> tuple[Array, Array]:
    """Return the envelope for a filterbank method, as the filters' centres and their power.

    The filters' outputs are smoothed as much as any cepstra smooth them, and each is divided by its
    filter's area.
    """
    bank, n = melspec.filterbank(config, rate, frame.framing.length), config.num_filters
    hz = melspec.edges(config, rate)[1:-1]
    outputs = np.maximum(dsp.spectrum(frame, bank), config.log_floor)
    if config.method == "mfcc":
        dct = cosines(min(config.num_ceps + 1, n), n)
        outputs = np.exp(np.linalg.pinv(dct) @ dct @ np.log(outputs))
    elif config.method == "plp":
        r = dsp.multiply(plp.lags(config, rate), outputs**config.plp_exponent)
        loudness = _all_pole(dsp.durbin(r), np.pi * np.arange(1, n + 1) / (n + 1))
        outputs = loudness ** (1 / config.plp_exponent) / plp.equal_loudness(hz)
    area = bank.weights.sum(axis=1)
    return hz, (outputs.ravel() / np.where(area, area, np.nan)) ** (1 if config.use_power else 2)


def _subband_envelope(frame: Frames, config: Config, rate: float) -> tuple[Array, Array]:
    """Return HSLPC's envelope, which is each band's all-pole model at its filters' centres.

    A NaN separates one band from the next.
    """
    bank = hslpc.filterbank(rate, frame.framing.length)
    outputs, area = dsp.spectrum(frame, bank), np.maximum(bank.weights.sum(axis=1), 1e-9)
    hz, power = [], []
    for inside, lags, _ in hslpc.bands(config, rate):
        omega = np.pi * (np.arange(inside.sum()) + 0.5) / inside.sum()
        model = dsp.durbin(dsp.multiply(lags, outputs))
        hz += [*hslpc.edges(rate)[1:-1][inside], np.nan]
        power += [*(_all_pole(model, omega) / area[inside]), np.nan]
    return np.array(hz), np.array(power)
