"""The primitives on the compiled core. Arrays must be C-contiguous.

Each public function is documented under the same name in `reference`, except `decode_flac`.
"""

import numpy as np

from melfeat.dsp import _core
from melfeat.dsp.tables import Array, Frames, Logarithm, Matrix, Polyphase, Spectrum

# These are the operations of `_core.map`, numbered as in core.h.
_MULTIPLY, _LOG, _POWER, _DURBIN, _CEPSTRUM, _REFLECTION, _LINE_COSINES, _SQUARED_NORM = range(8)


def _frame_arguments(frames: Frames, exact: bool) -> tuple[tuple[object, ...], int]:
    """Return the arguments that describe frames to the core, and the number of frames wanted."""
    samples, framing, first, _, chosen, numbers = frames
    window = framing.window if exact else framing.window32
    steps = framing.shift, framing.preemphasis, framing.dither, framing.remove_dc
    arguments = (
        samples,
        samples.itemsize == 2,
        first,
        window,
        chosen,
        numbers,
        *steps,
        framing.is_gaussian,
    )
    return arguments, framing.count(len(samples)) if chosen is None else len(chosen)


def _map(operation: int, x: Array, rows: int, *arguments: object) -> Array:
    """Run one of the core's per-frame operations on the block `x`, and return `rows` rows."""
    out = np.empty((rows, x.shape[1]))
    _core.map(operation, x, len(x), out, rows, *arguments)
    return out


def channel_mean(samples: Array, truncates: bool) -> Array:
    out = np.empty(len(samples), samples.dtype if truncates else np.float32)
    _core.channel_mean(samples, samples.itemsize == 2, samples.shape[1], truncates, out)
    return out


def energy(frames: Frames) -> Array:
    arguments, count = _frame_arguments(frames, False)
    _core.energy(*arguments, out := np.empty((1, count)))
    return out


def autocorrelation(frames: Frames, alpha: float, rows: int) -> Array:
    arguments, count = _frame_arguments(frames, True)
    _core.autocorrelation(*arguments, alpha, rows, out := np.empty((rows, count)))
    return out


def spectrum(frames: Frames, bank: Spectrum) -> Array:
    # A floor of 0 tells the core to take no logarithm.
    return _spectrum(frames, bank, Logarithm(floor=0))


def log_spectrum(frames: Frames, bank: Spectrum, logarithm: Logarithm) -> Array:
    return _spectrum(frames, bank, logarithm)


def _spectrum(frames: Frames, bank: Spectrum, logarithm: Logarithm) -> Array:
    """Run the core's spectrum kernel, for both `spectrum` and `log_spectrum`.

    If `frames.raw_energy` is an empty list and the bank is float32, append the raw energy to it.
    """
    (arguments, count), matrix = _frame_arguments(frames, bank.exact), bank.matrix
    tables = bank.twiddles, matrix.bands, matrix.weights, bank.wide_weights, logarithm
    if logarithm.as_features:
        outputs: list[Array] = [np.empty((count, matrix.rows), np.float32)]
    else:
        outputs = [np.empty((matrix.rows, count))]
    if frames.raw_energy == [] and not bank.exact:
        outputs.append(np.empty((1, count)))
        frames.raw_energy.append(outputs[1])
    _core.spectrum(*arguments, bank.exact, bank.power, bank.offset, *tables, *outputs)
    return outputs[0].T if logarithm.as_features else outputs[0]


def resample(samples: Array, filter: Polyphase) -> Array:
    out = np.empty(filter.count(len(samples)) * filter.outputs, np.float32)
    tables = filter.length, filter.shift, filter.bands, filter.weights32
    _core.resample(samples, samples.itemsize == 2, *tables, out)
    return out


def multiply(matrix: Matrix, x: Array) -> Array:
    return _map(_MULTIPLY, x, matrix.rows, 0.0, 0.0, 0.0, matrix.bands, matrix.weights)


def log(x: Array, floor: float, factor: float = 1, offset: float = 0) -> Array:
    return _map(_LOG, x, len(x), floor, factor, offset)


def power(x: Array, floor: float, exponent: float) -> Array:
    return _map(_POWER, x, len(x), floor, exponent)


def squared_norm(x: Array) -> Array:
    return _map(_SQUARED_NORM, x, 1)


def durbin(r: Array) -> Array:
    return _map(_DURBIN, r, len(r))


def cepstrum(model: Array, count: int) -> Array:
    return _map(_CEPSTRUM, model, count + 1)


def reflection(model: Array) -> Array:
    return _map(_REFLECTION, model, len(model) - 1)


def line_cosines(k: Array) -> Array:
    return _map(_LINE_COSINES, k, len(k))


def nccf(samples: Array, shift: int, window: int, lags: range, ballasts: Array) -> Array:
    out = np.empty((2 * len(lags), len(ballasts)))
    _core.nccf(samples, shift, window, lags.start, len(lags), ballasts, out)
    return out


def lag_costs(matrix: Matrix, weights: Array, x: Array) -> Array:
    out = np.empty((x.shape[1], matrix.rows), np.float32)
    _core.lag_costs(matrix.bands, matrix.weights, matrix.transposed32, weights, x, len(x), out)
    return out


def viterbi(costs: Array, penalty: float, start: Array) -> Array:
    totals = np.empty((len(costs) + 1, len(start)), np.float32)
    totals[0] = start
    _core.viterbi(costs, len(start), penalty, totals)
    return totals


def trace_back(totals: Array, penalty: float, last: int) -> Array:
    path = np.full(len(totals), last, np.int32)
    _core.trace_back(totals, totals.shape[1], penalty, path)
    return path


def frames_of(block: Array) -> Array:
    out = np.empty(block.shape[::-1], np.float32)
    _core.frames_of(block, len(block), out)
    return out


def deltas(statics: Array, windows: Array, simple: bool, offsets: Array | None = None) -> Array:
    count, size = statics.shape
    out = np.empty((count, size * (len(windows) + 1)), np.float32)
    _core.deltas(statics, size, windows, simple, offsets, out)
    return out


def compression(features: Array) -> Array:
    table = np.empty((2, features.shape[1]), np.float32)
    _core.compression(features, table)
    return table


def quantise(features: Array, table: Array, dtype: np.dtype[np.int16]) -> Array:
    out = np.empty(features.shape, dtype)
    _core.quantise(features, table, not dtype.isnative, out)
    return out


def extent(features: Array) -> tuple[float, float]:
    return _core.extent(features)


def quantile_bytes(features: Array, least: float, span: float) -> bytearray:
    frames, size = features.shape
    out = bytearray((8 + frames) * size)
    _core.quantile_bytes(features, size, least, span, out)
    return out


def compressed_matrices(features: Array, offsets: Array) -> bytearray:
    frames, size = features.shape
    out = bytearray((len(offsets) - 1) * (16 + 8 * size) + frames * size)
    return out if _core.compressed_matrices(features, size, offsets, out) else bytearray()


def checksum(body: memoryview, big_endian: bool, carry: int) -> int:
    return _core.checksum(body, big_endian, carry)


def decode_flac(data: memoryview, longest_frame: int, out: Array) -> tuple[int, int, int]:
    """Decode the FLAC frames at the start of the data into `out`, int16 (time, channels).

    Return the position of the first sample in the stream, the number of samples decoded, and the
    number of bytes consumed. Decoding stops at the first frame that is truncated, damaged,
    unsupported, out of sequence or too long for `out`. This primitive has no NumPy version;
    libsndfile does its job where the core is missing.
    """
    return _core.decode_flac(data, out.shape[1], longest_frame, out)
