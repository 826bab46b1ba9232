"""The mel filterbank, as HTK, Kaldi or librosa lays it out."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.methods.common import Analysis, filters_fft_size, triangles
from melfeat.methods.interface import SpectralMethod

# Slaney's scale is logarithmic above 1000 Hz (15 mel), where 27 mel make a factor of 6.4.
_SLANEY_STEPS = 27 / np.log(6.4)


def _to_mel(hz: Array | float, scale: str) -> Array:
    if scale == "htk":
        return np.asarray(1127 * np.log1p(np.divide(hz, 700)))
    return np.asarray(
        0.015 * np.minimum(hz, 1000) + _SLANEY_STEPS * np.log(np.maximum(hz, 1000) / 1000)
    )


def _to_hz(mel: Array, scale: str) -> Array:
    if scale == "htk":
        return np.asarray(700 * np.expm1(mel / 1127))
    return np.where(mel < 15, mel / 0.015, 1000 * np.exp((mel - 15) / _SLANEY_STEPS))


def _htk_rate(rate: float) -> float:
    """Return the sample rate for which HTK lays out its filters.

    HTK truncates the sample period to whole units of 100 ns.
    """
    return 1e7 / int(1e7 / rate + 1e-9)


def _upper_limit(hz: float, rate: float) -> float:
    """Return an upper frequency limit in Hz, taking 0 or less as an offset from Nyquist."""
    return hz if hz > 0 else rate / 2 + hz


def edges(config: Config, rate: float) -> Array:
    """Return the filters' num_filters + 2 edges in Hz, evenly spaced in mel and warped by VTLN."""
    is_htk, scale = config.filter_layout == "htk", config.mel_scale
    low = config.low_hz or 0
    high = _upper_limit(
        config.high_hz or 0, _htk_rate(rate) if is_htk and not config.high_hz else rate
    )
    if low >= rate / 2:
        raise DataError(f"low_hz (LOFREQ) is {low:g}, but Nyquist is {rate / 2:g} Hz; lower it")
    if low >= high or (not is_htk and high > rate / 2):
        limits = f"above low_hz, {low:g}, and up to Nyquist, {rate / 2:g} Hz"
        raise DataError(f"high_hz comes to {high:g} Hz, but must lie {limits}")
    hz = _to_hz(
        np.linspace(_to_mel(low, scale), _to_mel(high, scale), config.num_filters + 2), scale
    )
    if config.vtln_factor == 1:
        return hz
    cut_offs = config.vtln_low_hz, _upper_limit(config.vtln_high_hz, rate)
    return (_htk_vtln if is_htk else _kaldi_vtln)(hz, config.vtln_factor, cut_offs, low, high)


def _kaldi_vtln(hz: Array, w: float, cuts: tuple[float, float], low: float, high: float) -> Array:
    """Warp frequencies by the factor `w`, with Kaldi's piecewise linear VTLN function."""
    u, v = cuts[0] * max(1, w), cuts[1] * min(1, w)
    if not (low < cuts[0] and u < v and cuts[1] < high):
        found = f"VTLN's cut-offs, {cuts[0]:g} and {cuts[1]:g} Hz,"
        raise DataError(f"{found} must lie well apart inside the band, {low:g} to {high:g} Hz")
    return np.asarray(np.interp(hz, [low, u, v, high], [low, u / w, v / w, high]))


def _htk_vtln(hz: Array, w: float, cuts: tuple[float, float], low: float, high: float) -> Array:
    """Warp frequencies by the factor `w`, with HTK's piecewise linear VTLN function."""
    u, v = (cut * 2 / (1 + 1 / w) for cut in cuts)
    warped = hz / w
    if v < high:
        warped = np.where(hz > v, np.interp(hz, [v, high], [v / w, high]), warped)
    if u > low:
        warped = np.where((hz < u) & (hz <= v), np.interp(hz, [low, u], [low, u / w]), warped)
    warped[0] = low
    return np.asarray(warped)


def _folded_filters(edges: Array, positions: Array) -> Array:
    """Return the filter weights that HTK computes from edges that do not ascend.

    That happens when VTLN pushes some edges past the top of the band. Each bin is shared between
    the filters on either side of the first edge that is not below it.
    """
    weights = np.zeros((len(edges), len(positions)))
    for bin, position in enumerate(positions):
        above = np.flatnonzero(edges[1:] >= position)
        if len(above) and edges[j := above[0] + 1] != edges[j - 1]:
            share = (edges[j] - position) / (edges[j] - edges[j - 1])
            weights[j - 1 : j + 1, bin] = share, 1 - share
    return weights[1:-1]


def _htk_weights(config: Config, rate: float, size: int) -> Array:
    """Return HTK's filter weights (filters, bins) for an FFT of this size.

    The band's limits are rounded to bins, and the bins at the limits are left out.
    """
    step, bins = _htk_rate(rate) / size, np.arange(size // 2 + 1)
    mels, positions = (_to_mel(hz, config.mel_scale) for hz in (edges(config, rate), bins * step))
    weights = (triangles if (np.diff(mels) > 0).all() else _folded_filters)(mels, positions)
    first = max(1, int((config.low_hz or 0) / step + 1.5))
    end = int(_upper_limit(config.high_hz, rate) / step + 0.5) if config.high_hz else size
    weights[:, (bins < first) | (bins >= min(size // 2, end))] = 0
    return weights


def _kaldi_weights(config: Config, rate: float, size: int) -> Array:
    """Return Kaldi's filter weights (filters, bins) for an FFT of this size."""
    bins = np.arange(size // 2 + 1) * rate / size
    weights = triangles(*(_to_mel(hz, config.mel_scale) for hz in (edges(config, rate), bins)))
    weights[:, -1] = 0  # the bin at Nyquist
    return weights


def _librosa_weights(config: Config, rate: float, size: int) -> Array:
    """Return librosa's filter weights (filters, bins) for an FFT of this size.

    Its triangles are linear in Hz, whereas HTK's and Kaldi's are linear in mel.
    """
    return triangles(edges(config, rate), np.arange(size // 2 + 1) * rate / size)


_LAYOUTS = {"htk": _htk_weights, "kaldi": _kaldi_weights, "librosa": _librosa_weights}


def filterbank(config: Config, rate: float, length: int) -> dsp.Spectrum:
    """Return the config's mel filterbank for frames of `length` samples.

    Warn if any filter covers no FFT bin.
    """
    size = filters_fft_size(config, length)
    weights = _LAYOUTS[config.filter_layout](config, rate, size)
    if config.equal_area:
        hz = edges(config, rate)
        weights *= 2 / abs(hz[2:] - hz[:-2])[:, None]
    if empty := int((~weights.any(axis=1)).sum()):
        warn(
            f"at {rate:g} Hz, {empty} of the {len(weights)} mel filters cover no FFT bin; "
            "use fewer filters, or longer frames"
        )
    # The FFT needs an even size, so an odd one uses every second bin of an FFT twice as long.
    if size % 2:
        weights = np.kron(weights, [1, 0])
    return dsp.Spectrum(weights, config.use_power, exact=False, offset=config.power_offset)


def prepare(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to the mel filters' outputs."""
    bank = filterbank(config, rate, length)
    return lambda frames: dsp.spectrum(frames, bank)


METHOD = SpectralMethod(prepare)
