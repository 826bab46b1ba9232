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
    warped = hz / w
    if v < high:
        warped = np.where(hz > v, np.interp(hz, [v, high], [v / w, high]), warped)
    if u > low:
        warped = np.where((hz < u) & (hz <= v), np.interp(hz, [low, u], [low, u / w]), warped)
    warped[0] = low
    return np.asarray(warped)


def _folded_filters(edges: Array, positions: Array) -> Array:
    """What HTK makes of edges that do not ascend, as when VTLN pushes some past the band's top.

    A bin is shared between the filters on either side of the first edge that is not below it.
    """
    weights = np.zeros((len(edges), len(positions)))
    for bin, position in enumerate(positions):
        above = np.flatnonzero(edges[1:] >= position)
        if len(above) and edges[j := above[0] + 1] != edges[j - 1]:
            share = (edges[j] - position) / (edges[j] - edges[j - 1])
            weights[j - 1 : j + 1, bin] = share, 1 - share
    return weights[1:-1]


def filterbank(config: Config, rate: float, length: int) -> dsp.Spectrum:
    size = fft_size(length) * (2 if config.double_fft else 1)
    step, bins = _htk_rate(rate) / size, np.arange(size // 2 + 1)
    mels = _mel(edges(config, rate))
    weights = (triangles if (np.diff(mels) > 0).all() else _folded_filters)(mels, _mel(bins * step))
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
