"""The primitives in NumPy: their definition, and the fallback where there is no compiler.

A block is float64 (rows, frames), so `r[m]` is lag m of every frame. A model is the block of the
polynomial B = A / G, where A(z) = 1 + sum a_k z^-k and G is the gain; its spectrum is 1 / |B|^2.
Matrix products avoid BLAS, whose rounding depends on the number of frames.
"""

import struct
from functools import lru_cache

import numpy as np

from melfeat.dsp.tables import Array, Frames, Logarithm, Matrix, Polyphase, Spectrum

VANISHED = 1e-12  # error power, as a share of r[0], at which Durbin's recursion stops
LEAST_POWER = 1e-12  # the floor of G^2
LEAST_RANGE = 1e-30  # the least range of a column to compress; below it, HTK's A would overflow
CHECKSUM_MODULUS = 36897


def channel_mean(samples: Array, truncates: bool) -> Array:
    """Average the channels of int16 or float32 samples (time, channels), with float64 sums.

    With `truncates`, the mean of 16-bit values is truncated towards zero, even if they come as
    floats, and the type is kept. Otherwise the result is float32 of full scale 1.
    """
    total, channels = sum(samples.T[1:], samples[:, 0].astype(np.float64)), samples.shape[1]
    if not truncates:
        full_scale = 32768 if samples.dtype.kind == "i" else 1
        return np.asarray(total / (channels * full_scale)).astype(np.float32)
    if samples.dtype.kind == "i":
        return np.asarray(total / channels).astype(np.int16)
    scaled = samples * 32768
    mean = np.where(
        (scaled == np.rint(scaled)).all(axis=1),
        np.trunc(total * 32768 / channels) / 32768,
        total / channels,
    )
    return np.asarray(mean, np.float32)


def noise(numbers: Array, length: int, is_gaussian: bool) -> Array:
    """Return dither noise (frames, length) for the frames that have these numbers.

    It is uniform in +-1, or Gaussian of variance 1. Each value is a hash of the frame's number and
    the sample's, so it is the same on every run.
    """
    number = (numbers + 1).astype(np.uint32)
    h = number[:, None] * np.uint32(0x9E3779B1) + np.arange(length, dtype=np.uint32)
    h = (h ^ h >> 16) * np.uint32(0x85EBCA6B)
    h = (h ^ h >> 13) * np.uint32(0xC2B2AE35)
    h ^= h >> 16
    if not is_gaussian:
        return np.asarray(h.view(np.int32) / 2**31)
    # The sum of the four bytes is nearly Gaussian; the cubic gives it variance 1 and kurtosis 3.
    total = h.view(np.uint8).reshape(len(numbers), length, 4).sum(axis=2) - 510.0
    return np.asarray(0.006421040613471464 * total + 5.773954272323594e-09 * total**3)


def windowed(frames: Frames) -> Array:
    """Return the frames (frames, length) after dither, DC removal, pre-emphasis and windowing.

    x[n] = w[n] (s[n] - k s[n-1]) on the 16-bit scale, with s[-1] = s[0].
    """
    samples, framing, first, _, chosen, numbers = frames
    signal = samples.astype(np.float64) * (1 if samples.dtype == np.int16 else 32768)
    s = np.lib.stride_tricks.sliding_window_view(signal, framing.length)[:: framing.shift]
    s, places = (s, np.arange(len(s))) if chosen is None else (s[chosen], chosen)
    if framing.dither:
        numbers = first + places if numbers is None else numbers[places]
        s = s + framing.dither * noise(numbers, framing.length, framing.is_gaussian)
    if framing.remove_dc:
        s = s - s.mean(axis=1, keepdims=True)
    previous = np.concatenate([s[:, :1], s[:, :-1]], axis=1)
    return np.asarray((s - framing.preemphasis * previous) * framing.window)


def _matrix_product(weights: Array, vectors: Array) -> Array:
    """Return the block (rows, frames) of `weights` (rows, n) times `vectors` (frames, n)."""
    return np.ascontiguousarray(np.einsum("tn,mn->tm", np.ascontiguousarray(vectors), weights).T)


def energy(frames: Frames) -> Array:
    """Return each windowed frame's energy, sum x[n]^2, as a block of one row."""
    return np.asarray(np.square(windowed(frames)).sum(axis=1)[None])


@lru_cache(8)
def _all_pass_lags(alpha: float, rows: int, length: int) -> Spectrum:
    """Return the weights that turn a frame's power spectrum into its warped autocorrelation.

    By Parseval, sum_n x[n] (h * x)[n] is the mean of |X|^2 Re H, if the DFT does not wrap around.
    """
    size = 2 << (length - 1).bit_length()
    # Only the first `length` values of each impulse response h affect a frame's own samples.
    responses = [[1.0] + [0.0] * (length - 1)]
    while len(responses) < rows:
        state, response = 0.0, []
        for sample in responses[-1]:
            response.append(state - alpha * sample)
            state = sample + alpha * response[-1]
        responses.append(response)
    weights = np.fft.rfft(responses, size).real / size
    weights[:, 1:-1] *= 2  # for the negative frequencies
    return Spectrum(weights, power=True, exact=True)


def autocorrelation(frames: Frames, alpha: float, rows: int) -> Array:
    """Return lags 0 to rows - 1 of each frame's autocorrelation, warped unless alpha is 0.

    r[m] = sum_n x[n] y_m[n], y_m being x after m sections (z^-1 - alpha) / (1 - alpha z^-1).
    """
    return spectrum(frames, _all_pass_lags(alpha, rows, frames.framing.length))


def spectrum(frames: Frames, bank: Spectrum) -> Array:
    """Return the bank's weighted sums of each frame's power or magnitude spectrum.

    They are W P or W sqrt(P), for P = |X|^2 + offset. X is the frame's DFT from 0 Hz to Nyquist.
    """
    bins = np.fft.rfft(windowed(frames), bank.size)
    power = bins.real**2 + bins.imag**2 + bank.offset
    return _matrix_product(bank.weights, power if bank.power else np.sqrt(power))


def log_spectrum(frames: Frames, bank: Spectrum, logarithm: Logarithm) -> Array:
    """Return the floored and scaled logarithm of `spectrum`, as `log` defines it.

    The bank must be all float32, and the floor at least 1e-30.
    """
    block = log(spectrum(frames, bank), logarithm.floor, logarithm.factor, logarithm.offset)
    return frames_of(block).T if logarithm.as_features else block


def resample(samples: Array, filter: Polyphase) -> Array:
    """Resample with a polyphase filter, and return float32 samples of full scale 1.

    y[t outputs + p] = sum_j w[p, j] x[t shift + starts[p] + j], for each whole input frame t.
    """
    x = samples.astype(np.float64) / (32768 if samples.dtype == np.int16 else 1)
    starts = np.arange(filter.count(len(x)))[:, None] * filter.shift + filter.starts
    y = np.zeros(starts.shape)
    for j, weights in enumerate(filter.weights.T):
        y += weights * x[starts + j]
    return y.astype(np.float32).ravel()


def multiply(matrix: Matrix, x: Array) -> Array:
    """Return the matrix product W x, for a block x."""
    return _matrix_product(matrix.dense, x.T)


def log(x: Array, floor: float, factor: float = 1, offset: float = 0) -> Array:
    """Return factor * ln(max(x, floor)) + offset."""
    return np.asarray(factor * np.log(np.maximum(x, floor)) + offset)


def power(x: Array, floor: float, exponent: float) -> Array:
    """Return max(x, floor) ^ exponent."""
    return np.asarray(np.maximum(x, floor) ** exponent)


def squared_norm(x: Array) -> Array:
    """Return the sum of each frame's squares, as a block of one row."""
    return np.asarray(sum(np.square(x[:, None])))


def durbin(r: Array) -> Array:
    """Return the all-pole models of order len(r) - 1 for the lags r, by Durbin's recursion.

    A frame stays at a lower order if its error power vanishes.
    """
    a = np.zeros(r.shape)
    a[0] = 1
    error, active = r[0], r[0] > 0
    for i in range(1, len(r)):
        residue = sum(a[j] * r[i - j] for j in range(i))
        k = -residue / np.where(active, error, 1)
        active = active & (error + k * residue > r[0] * VANISHED)
        k = np.where(active, k, 0)
        error = error + k * residue
        a[1 : i + 1] += k * a[i - 1 :: -1]
    return np.asarray(a / np.sqrt(np.maximum(error, LEAST_POWER)))


def cepstrum(model: Array, count: int) -> Array:
    """Return the cepstra c_0..c_count of all-pole models.

    c_0 = ln G, and c_m = -a_m - sum_{k<m} (k/m) c_k a_{m-k}.
    """
    a, order = model / model[0], len(model) - 1
    c = np.empty((count + 1, model.shape[1]))
    c[0] = -np.log(model[0])
    for m in range(1, count + 1):
        earlier = sum(k / m * c[k] * a[m - k] for k in range(max(1, m - order), m))
        c[m] = -(a[m] if m <= order else 0) - earlier
    return c


def reflection(model: Array) -> Array:
    """Return the models' reflection coefficients k_1..k_p, by Durbin's recursion run backwards.

    They have HTK's sign: k_1 = r[1] / r[0].
    """
    a = model / model[0]
    for i in range(len(a) - 1, 1, -1):
        a[1:i] = (a[1:i] - a[i] * a[i - 1 : 0 : -1]) / np.maximum(1 - a[i] ** 2, VANISHED)
    return np.asarray(0 - a[1:])


def line_cosines(k: Array) -> Array:
    """Return the line spectral frequencies' cosines, descending, from reflection coefficients."""
    before = np.vstack([np.full(k.shape[1], -1), k[:-1]])  # k_0 = -1
    p, q = (1 - before) * (1 + k), ((1 + before) * (1 - k))[1:]
    return np.sort(np.concatenate([_split_roots(p), _split_roots(q)]), axis=0)[::-1].copy()


def _split_roots(steps: Array) -> Array:
    """Return cos w for each root w of the polynomial that a split Levinson recursion ends with.

    With x = 2 cos(w/2), P and Q obey F_{n+1} = x F_n - steps[n] F_{n-1}, so the x^2 are the
    eigenvalues of a symmetric tridiagonal matrix: real, and found however close they lie.
    """
    count, size = steps.shape[1], (len(steps) + 1) // 2
    d = np.vstack([np.maximum(steps, 0), np.zeros(count)]).T
    matrix, i = np.zeros((count, size, size)), np.arange(size)
    matrix[:, i, i] = d[:, 2 * i] + d[:, 2 * i + 1]
    matrix[:, i[1:], i[:-1]] = np.sqrt(d[:, 2 * i[:-1] + 1] * d[:, 2 * i[1:]])
    return np.asarray(np.clip(np.linalg.eigvalsh(matrix).T / 2 - 1, -1, 1))


def nccf(samples: Array, shift: int, window: int, lags: range, ballasts: Array) -> Array:
    """Return the normalised cross-correlation of each frame's first `window` samples at each lag.

    With x the frame minus the mean of that window, it is
    sum x[n] x[n+lag] / sqrt(sum x[n]^2 sum x[n+lag]^2 + b), or 0 for 0 / 0. The block has all the
    lags with each frame's ballast for b, and then all again with b = 0. The samples are float32,
    and are not rescaled.
    """
    view = np.lib.stride_tricks.sliding_window_view
    x = view(samples.astype(np.float64), window + lags[-1])[::shift]
    x = view(x - x[:, :window].mean(axis=1, keepdims=True), window, axis=1)
    first, later = x[:, 0], x[:, lags.start :]
    products = np.einsum("tn,tmn->mt", first, later)
    energies = np.square(first).sum(axis=1) * np.einsum("tmn,tmn->mt", later, later)
    roots = np.sqrt(np.vstack([energies + ballasts, energies]))
    return np.ascontiguousarray(np.vstack([products, products]) / np.where(roots, roots, np.inf))


def lag_costs(matrix: Matrix, weights: Array, x: Array) -> Array:
    """Return the pitch tracker's cost of each lag in each frame, as float32 (frames, rows).

    The cost is 1 - v + weights v, with v = W x. W must have at least 16 rows, and from one row to
    the next neither end of the band may move left.
    """
    v = frames_of(multiply(matrix, x))
    return np.asarray(1 - v + weights * v)


@lru_cache(1)
def _transition_costs(states: int, penalty: float) -> Array:
    """Return the float32 matrix of penalty (i - j)^2, the cost of a step from state j to i."""
    numbers = np.arange(states, dtype=np.float32)
    return np.asarray(np.square(numbers[:, None] - numbers) * np.float32(penalty))


def viterbi(costs: Array, penalty: float, start: Array) -> Array:
    """Return the total cost of the cheapest path into each state, at `start` and after each frame.

    `costs` are (frames, states), with at least 16 states, and a step from j to i costs
    penalty (i - j)^2. Each frame's least total is subtracted. Everything is rounded to float32 as
    in Kaldi, because in a pause that rounding decides the path.
    """
    steps, totals = _transition_costs(len(start), penalty), [start]
    for cost in costs:
        sums = (steps + totals[-1][:, None]).min(axis=0) + cost
        totals.append(sums - sums.min())
    return np.array(totals)


def trace_back(totals: Array, penalty: float, last: int) -> Array:
    """Return the cheapest path that ends in `last`: an int32 state for each row of `totals`.

    The totals are those of `viterbi`. In a tie, the path comes from the lower state.
    """
    steps, path = _transition_costs(totals.shape[1], penalty), [last]
    for row in totals[-2::-1]:
        path.append((steps[path[-1]] + row).argmin())
    return np.array(path[::-1], np.int32)


def frames_of(block: Array) -> Array:
    """Convert a block (size, frames) to the form of stored features, float32 (frames, size)."""
    return block.T.astype(np.float32, order="C")


def deltas(statics: Array, windows: Array, simple: bool, offsets: Array | None = None) -> Array:
    """Return the float32 statics (frames, size) with their deltas appended as further columns.

    There is one order of deltas for each window W in `windows` (int32):
    d[t] = sum_w w (x[t+w] - x[t-w]) / (2 sum w^2), or if `simple`, (x[t+W] - x[t-W]) / 2W.
    The edge frames are repeated. In a batch, each utterance has its own edges: `offsets` (intp)
    holds each one's first row, and then the total number of rows.
    """
    if offsets is not None:
        return np.concatenate(
            [deltas(x, windows, simple) for x in np.split(statics, offsets[1:-1])]
        )
    parts, count = [statics], len(statics)
    for reach in windows.tolist():
        x = np.pad(parts[-1], ((reach, reach), (0, 0)), "edge")
        steps = [reach] if simple else range(1, reach + 1)
        norm = 2 * sum(w * w for w in steps)
        terms = [w / norm * (x[reach + w :][:count] - x[reach - w :][:count]) for w in steps]
        parts.append(sum(terms[1:], terms[0]))
    return np.hstack(parts)


def compression(features: Array) -> Array:
    """Return HTK's compression table (2, size): each column's scale A and offset B.

    A x - B spans +-32767. A constant column has A = 1.
    """
    low, high = np.array([features.min(axis=0), features.max(axis=0)], np.float64)
    constant = high - low < LEAST_RANGE
    scale = 2 * 32767 / np.where(constant, 1, high - low)
    table = np.where(constant, [np.ones_like(high), high], [scale, (high + low) / 2 * scale])
    return table.astype(np.float32)


def quantise(features: Array, table: Array, dtype: np.dtype[np.int16]) -> Array:
    """Compress features as HTK does, to A x - B in int16 of either byte order.

    `table` holds A and B, from `compression`. Halves are rounded away from zero.
    """
    x = features * table[0] - table[1]
    return np.asarray(np.copysign(np.minimum(np.abs(x) + 0.5, 32767), x).astype(dtype))


def extent(features: Array) -> tuple[float, float]:
    """Return the minimum and the range of float32 values. As in Kaldi, the range is never 0."""
    least, most = features.min(), features.max()
    with np.errstate(all="ignore"):
        return float(least), float((most if most > least else least + 1 + abs(least)) - least)


def words_of(values: Array, least: float, span: float) -> Array:
    """Quantise values to Kaldi's 16-bit words, with `least` as 0 and `least + span` as 65535."""
    return np.asarray((values - least) / span * 65535 + np.float64(0.499), np.int32)


def values_of(words: Array, least: float, span: float, top: int = 65535) -> Array:
    """Convert Kaldi's quantised words, from 0 to `top`, back to float32 values."""
    return np.asarray(least + np.float32(span) * np.float32(1 / top) * words.astype(np.float32))


def quantile_bytes(features: Array, least: float, span: float) -> bytearray:
    """Compress features as Kaldi does, and return the matrix's bytes without its header.

    Each column's four quantiles come first, as 16-bit words, and then each column's values, a byte
    each. The bytes are linear between the quantiles, which become 0, 64, 192 and 255.
    """
    columns, quarter, ranks = np.ascontiguousarray(features.T), len(features) // 4, np.arange(4)
    words = words_of(np.sort(columns)[:, [0, quarter, 3 * quarter, -1]], least, span)
    # The four quantiles must increase strictly.
    words = np.maximum.accumulate(np.minimum(words - ranks, 65532), 1) + ranks
    quantiles, total = values_of(words, least, span), np.full(columns.shape, 0.5, np.float32)
    # Two quantiles may still be equal in float32, so the widths have a floor.
    widths = np.maximum(np.diff(quantiles), np.finfo(np.float32).tiny)
    for interval, steps in enumerate((64, 128, 63)):
        width = widths[:, interval, None]
        total += np.clip(columns - quantiles[:, interval, None], 0, width) / width * steps
    return bytearray(words.astype("<u2").tobytes() + total.astype(np.uint8).tobytes())


def compressed_matrices(features: Array, offsets: Array) -> bytearray:
    """Compress each utterance of a batch as Kaldi does, and return their bytes end to end.

    Each has its `extent` as two float32, its rows and columns as two int32, and then its
    `quantile_bytes`. If any extent is not finite, the result is empty.
    """
    out = bytearray()
    for x in np.split(features, offsets[1:-1]):
        least, span = extent(x)
        if not np.isfinite(span):
            return bytearray()
        out += struct.pack("<ffii", least, span, *x.shape) + quantile_bytes(x, least, span)
    return out


def checksum(body: memoryview, big_endian: bool, carry: int) -> int:
    """Return HTK's checksum of the body, continuing from `carry`.

    It is c = (65536 c + word) mod 36897 over the 16-bit words, starting with c = carry.
    """
    words = np.frombuffer(body, ">u2" if big_endian else "<u2").astype(">u2")
    return (int.from_bytes(words.tobytes()) + (carry << 16 * len(words))) % CHECKSUM_MODULUS
