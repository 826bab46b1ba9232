"""The mel filterbank, as HTK lays it out or as Kaldi does."""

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


def _upper(hz: float, rate: float) -> float:
    """An upper limit of 0 or less counts from Nyquist."""
    return hz if hz > 0 else rate / 2 + hz


def edges(config: Config, rate: float) -> Array:
    """The num_filters + 2 edges in Hz: evenly spaced in mel, then moved by VTLN."""
    is_kaldi = config.filter_layout == "kaldi"
    low = config.low_hz or 0
    high = _upper(config.high_hz or 0, rate if is_kaldi or config.high_hz else _htk_rate(rate))
    if low >= rate / 2:
        raise DataError(f"low_hz (LOFREQ) is {low:g}, but Nyquist is {rate / 2:g} Hz; lower it")
    if low >= high or (is_kaldi and high > rate / 2):
        limits = f"above low_hz, {low:g}, and up to Nyquist, {rate / 2:g} Hz"
        raise DataError(f"high_hz comes to {high:g} Hz, but must lie {limits}")
    hz = 700 * np.expm1(np.linspace(_mel(low), _mel(high), config.num_filters + 2) / 1127)
    if config.vtln_factor == 1:
        return np.asarray(hz)
    cut_offs = config.vtln_low_hz, _upper(config.vtln_high_hz, rate)
    return (_kaldi_vtln if is_kaldi else _htk_vtln)(hz, config.vtln_factor, cut_offs, low, high)


def _kaldi_vtln(hz: Array, w: float, cuts: tuple[float, float], low: float, high: float) -> Array:
    u, v = cuts[0] * max(1, w), cuts[1] * min(1, w)
    if not (low < cuts[0] and u < v and cuts[1] < high):
        found = f"VTLN's cut-offs, {cuts[0]:g} and {cuts[1]:g} Hz,"
        raise DataError(f"{found} must lie well apart inside the band, {low:g} to {high:g} Hz")
    return np.asarray(np.interp(hz, [low, u, v, high], [low, u / w, v / w, high]))


def _htk_vtln(hz: Array, w: float, cuts: tuple[float, float], low: float, high: float) -> Array:
    u, v = (cut * 2 / (1 + 1 / w) for cut in cuts)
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


def _htk_weights(config: Config, rate: float, size: int) -> Array:
    """The band's limits are rounded to bins, and the bins at the limits are left out."""
    step, bins = _htk_rate(rate) / size, np.arange(size // 2 + 1)
    mels = _mel(edges(config, rate))
    weights = (triangles if (np.diff(mels) > 0).all() else _folded_filters)(mels, _mel(bins * step))
    first = max(1, int((config.low_hz or 0) / step + 1.5))
    end = int(_upper(config.high_hz, rate) / step + 0.5) if config.high_hz else size
    weights[:, (bins < first) | (bins >= min(size // 2, end))] = 0
    return weights


def _kaldi_weights(config: Config, rate: float, size: int) -> Array:
    weights = triangles(_mel(edges(config, rate)), _mel(np.arange(size // 2 + 1) * rate / size))
    weights[:, -1] = 0  # the bin at Nyquist
    return weights


def filterbank(config: Config, rate: float, length: int) -> dsp.Spectrum:
    size = fft_size(length) * (2 if config.double_fft else 1)
    weights = (_kaldi_weights if config.filter_layout == "kaldi" else _htk_weights)(
        config, rate, size
    )
    if empty := int((~weights.any(axis=1)).sum()):
        warn(
            f"at {rate:g} Hz, {empty} of the {len(weights)} mel filters cover no FFT bin; "
            "use fewer filters, or longer frames"
        )
    return dsp.Spectrum(weights, config.use_power, exact=False)


def prepare(config: Config, rate: float, length: int) -> Analysis:
    bank = filterbank(config, rate, length)
    return lambda frames: dsp.spectrum(frames, bank)


METHOD = SpectralMethod(prepare)
