"""HTK's mel filterbank."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.methods.common import Analysis, fft_size, triangles
from melfeat.methods.interface import SpectralMethod


def _mel(hz: Array | float) -> Array:
    return np.asarray(1127 * np.log1p(np.divide(hz, 700)))


def _htk_rate(rate: float) -> float:
    """HTK lays out its filters for a sample period cut to whole units of 100 ns."""
    return 1e7 / int(1e7 / rate + 1e-9)


def edges(config: Config, rate: float) -> Array:
    """The num_filters + 2 edges in Hz: evenly spaced in mel, then moved by VTLN."""
    low, high = config.low_hz or 0, config.high_hz or _htk_rate(rate) / 2
    if low >= min(high, rate / 2):
        raise DataError(f"low_hz (LOFREQ) is {low:g}, but Nyquist is {rate / 2:g} Hz")
    hz = 700 * np.expm1(np.linspace(_mel(low), _mel(high), config.num_filters + 2) / 1127)
    if (w := config.vtln_factor) == 1:
        return np.asarray(hz)
    u, v = (cut * 2 / (1 + 1 / w) for cut in (config.vtln_low_hz, config.vtln_high_hz))
    knots = np.array([(low, low), (u, u / w), (v, v / w), (high, high)])
    # A cut-off outside the band has no piece of its own: the middle one runs to that end.
    knots = knots[int(u <= low) : 4 - int(v >= high)]
    warped = np.interp(hz, knots[:, 0], knots[:, 1])
    warped[0] = low
    if not (np.diff(warped) > 0).all():
        raise DataError(f"the VTLN cut-offs fold the band {low:g} to {high:g} Hz; move them inward")
    return np.asarray(warped)


def filterbank(config: Config, rate: float, length: int) -> dsp.Spectrum:
    size = fft_size(length) * (2 if config.double_fft else 1)
    step, bins = _htk_rate(rate) / size, np.arange(size // 2 + 1)
    weights = triangles(_mel(edges(config, rate)), _mel(bins * step))
    first = max(1, int((config.low_hz or 0) / step + 1.5))
    last = min(size // 2, int(config.high_hz / step + 0.5) if config.high_hz else size) - 1
    weights[:, (bins < first) | (bins > last)] = 0
    if empty := int((~weights.any(axis=1)).sum()):
        warn(f"at {rate:g} Hz, {empty} of the {len(weights)} mel filters cover no FFT bin")
    return dsp.Spectrum(weights, config.use_power, exact=False)


def prepare(config: Config, rate: float, length: int) -> Analysis:
    bank = filterbank(config, rate, length)
    return lambda frames: dsp.spectrum(frames, bank)


METHOD = SpectralMethod(prepare)
