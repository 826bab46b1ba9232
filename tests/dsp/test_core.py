"""Each compiled primitive against its NumPy twin, on every instruction set that runs here."""

import numpy as np
import pytest
from helpers import ANALYSES, speech
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import dsp
from melfeat.dsp import Frames, Framing, Logarithm, Matrix, Polyphase, Spectrum, reference

_core = pytest.importorskip("melfeat.dsp._core", reason="the core is not compiled")
native = pytest.importorskip("melfeat.dsp.native")

counts = st.integers(1, 37)
randoms = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def frames(draw):
    length, shift, random = draw(st.integers(32, 530)), draw(st.integers(1, 300)), draw(randoms)
    samples = random.integers(-32768, 32768, (draw(counts) - 1) * shift + length).astype("i2")
    if draw(st.booleans()):
        samples = samples / np.float32(32768)
    steps = draw(st.floats(0, 1)), draw(st.sampled_from([0, 500])), draw(st.booleans())
    framing = Framing(np.hamming(length), shift, *steps, is_gaussian=draw(st.booleans()))
    chosen = random.integers(0, framing.count(len(samples)), draw(counts))
    first = draw(st.integers(0, 2**33))
    return Frames(samples, framing, first, chosen=chosen if draw(st.booleans()) else None)


def agree(name, *arguments, within=1e-11):
    got, expected = (getattr(twin, name)(*arguments) for twin in (native, reference))
    assert got.shape == expected.shape and got.dtype == expected.dtype
    assert_allclose(got, expected, rtol=0, atol=within * max(abs(expected).max(), 1e-300))
    return got


def banded(random, rows, columns):
    ends = np.sort(random.integers(0, columns + 1, (2, rows, 1)), axis=0)
    return (
        random.random((rows, columns))
        * (ends[0] <= np.arange(columns))
        * (np.arange(columns) < ends[1])
    )


@given(frames(), st.sampled_from([0, 0.41, -0.7, 0.99]), st.integers(2, 40))
def test_autocorrelation_and_energy(variant, frames, alpha, rows):
    agree("autocorrelation", frames, alpha, rows)
    agree("energy", frames, within=1e-5)


@given(frames(), st.booleans(), st.booleans(), st.integers(0, 2), counts, randoms)
def test_spectrum(variant, frames, power, exact, doublings, rows, random):
    size = 1 << (frames.framing.length - 1).bit_length() + doublings
    bank = Spectrum(banded(random, rows, size // 2 + 1), power, exact)
    agree("spectrum", frames, bank, within=1e-11 if exact else 1e-5)


@given(frames(), counts, randoms)
def test_exact_sums_add_no_rounding_to_a_float32_spectrum(variant, frames, rows, random):
    bins = (1 << (frames.framing.length - 1).bit_length()) // 2 + 1
    weights = random.normal(size=(rows, bins))
    power = native.spectrum(frames, Spectrum(np.eye(bins), True, False))
    got = native.spectrum(frames, Spectrum(weights, True, False, exact_sums=True))
    assert_allclose(got, weights @ power, rtol=0, atol=1e-13 * power.sum(axis=0).max())


@given(frames(), counts, st.sampled_from([1e-30, 1, 1e9]), st.integers(-40, 15), randoms)
def test_log_spectrum(variant, frames, rows, floor, exponent, random):
    bank = Spectrum(banded(random, rows, 513) * 10.0**exponent, False, False)
    expected = reference.log(native.spectrum(frames, bank), floor, 0.5, 3)
    block = native.log_spectrum(frames, bank, Logarithm(floor, 0.5, 3))
    assert_allclose(block, expected, rtol=0, atol=1e-7)
    features = native.log_spectrum(frames, bank, Logarithm(floor, 0.5, 3, as_features=True)).T
    assert features.flags.c_contiguous
    assert_array_equal(features, native.frames_of(block), strict=True)


@given(frames())
def test_the_raw_energy_that_is_found_on_the_way(variant, frames):
    framing, found = frames.framing, []
    native.spectrum(frames._replace(raw_energy=found), Spectrum(np.ones((1, 513)), True, False))
    steps = framing.dither, framing.remove_dc, framing.is_gaussian
    raw = Framing(np.ones(framing.length), framing.shift, 0, *steps)
    assert_allclose(found[0], reference.energy(frames._replace(framing=raw)), rtol=1e-5)


@pytest.mark.parametrize("exact", [False, True])
def test_an_fft_of_any_even_size(variant, exact):
    """Every mixture of the factors 2, 3 and 5 up to 400, and larger primes."""
    for size in [*range(32, 130, 2), 200, 240, 400, 600, 1102, 1200, 2 * 1009]:
        frames = Frames(speech()[4000 : 4500 + size], Framing(np.hamming(size), 50))
        bank = Spectrum(np.eye(size // 2 + 1), size % 4 == 0, exact, offset=1e9)
        agree("spectrum", frames, bank, within=1e-11 if exact else 1e-5)


@given(st.integers(0, 70), st.sampled_from([2, 2, 3, 6, 7]), st.booleans(), randoms)
def test_the_mean_of_channels_has_the_same_bits(variant, count, channels, truncates, random):
    whole = random.integers(-32768, 32768, (count, channels)) // random.choice(
        [1, 9000], (count, 1)
    )
    fractions = random.random(whole.shape) * (random.random(whole.shape) < 0.2)
    floats = (whole + fractions) / 32768 * random.choice([1, 1, -1, 2.0**19, 1e-20], (count, 1))
    for samples in whole.astype("i2"), floats.astype("f4"):
        got, expected = (twin.channel_mean(samples, truncates) for twin in (native, reference))
        assert (got.dtype, got.tobytes()) == (expected.dtype, expected.tobytes())


@given(frames(), st.integers(16, 70), st.integers(1, 16), randoms)
def test_resampling(variant, frames, outputs, taps, random):
    starts, shift = random.integers(0, 16, outputs), frames.framing.shift % 32 + 1
    filter = Polyphase(random.normal(size=(outputs, taps)), starts, shift)
    agree("resample", frames.samples, filter, within=1e-6)


@given(frames(), st.integers(1, 15), counts)
def test_prediction(variant, frames, order, count):
    model = agree("durbin", reference.autocorrelation(frames, 0, order + 1), within=1e-9)
    agree("cepstrum", model, count)
    agree("reflection", model, within=1e-9)


@given(st.integers(1, 60), counts, st.sampled_from([0, 0.5, 0.999, 1, 1.2]), st.booleans(), randoms)
def test_line_cosines(variant, order, count, largest, extreme, random):
    """Coefficients of magnitude 1 make roots coincide, and those of 0 make shifts exact."""
    k = random.uniform(-1, 1, (order, count))
    k = largest * (np.rint(k) if extreme else k)
    cosines = native.line_cosines(k)
    assert_allclose(cosines, reference.line_cosines(k), rtol=0, atol=1e-14)
    assert_array_equal(native.line_cosines(k[:, -1:].copy()), cosines[:, -1:])


@pytest.mark.parametrize("order", [10, 13, 24])
def test_line_cosines_are_the_roots_of_p_and_q(variant, order):
    """One step of Newton's method in extended precision tells how far each is from a root."""
    framed = Frames(speech(), Framing(np.hamming(400), 160, 0.97))
    k = native.reflection(native.durbin(native.autocorrelation(framed, 0, order + 1)))
    a = np.eye(order + 2, 1, dtype=np.longdouble).repeat(k.shape[1], axis=1)
    for i in range(1, order + 1):
        a[1 : i + 1] -= k[i - 1] * a[i - 1 :: -1]
    delays = (np.arange(order + 2) - (order + 1) / 2)[:, None]
    for i, angle in enumerate(np.arccos(native.line_cosines(k).astype(np.longdouble))):
        spectrum = (a * np.exp(-1j * delays * angle)).sum(axis=0)
        slope = (-1j * delays * a * np.exp(-1j * delays * angle)).sum(axis=0)
        part = np.imag if i % 2 else np.real  # these are Q and P, without their common delay
        assert abs(part(spectrum) / part(slope)).max() < 1e-12


def test_durbin_stops_where_the_error_vanishes(variant):
    r = np.stack([np.zeros(6), np.ones(6), np.cos(0.7 * np.arange(6)), np.eye(6)[0]], axis=1)
    model = agree("durbin", r)
    assert_allclose((model / model[0]).T[:3, :2], [[1, 0], [1, 0], [1, -np.cos(0.7)]])


@given(counts, counts, counts, randoms)
def test_maps(variant, rows, columns, count, random):
    x = random.normal(size=(columns, count))
    agree("frames_of", x, within=0)
    agree("squared_norm", x)
    agree("multiply", Matrix(banded(random, rows, columns)), x)
    agree("log", 10 ** (70 * x).clip(-305, 300) * (x > -1.5), 1e-300, within=1e-15)
    assert_allclose(
        native.power(10 ** (5 * x), 1.0, 0.33), np.maximum(10 ** (5 * x), 1) ** 0.33, 1e-13
    )


@given(counts, st.integers(1, 60), st.integers(32, 130), st.integers(0, 9), counts, randoms)
def test_nccf(variant, count, shift, window, first_lag, lags, random):
    """Some frames end in silence, and some are silent throughout."""
    lags = range(first_lag, first_lag + lags)
    samples = random.uniform(-1, 1, (count - 1) * shift + window + lags[-1]).astype("f4")
    samples[random.integers(len(samples)) :] *= random.integers(2)
    ballasts = random.choice([0, 1e-3, 1e3], count)
    got = native.nccf(samples, shift, window, lags, ballasts)
    assert_allclose(got, reference.nccf(samples, shift, window, lags, ballasts), rtol=0, atol=1e-5)


@given(st.integers(16, 70), counts, counts, randoms)
def test_lag_costs(variant, rows, columns, count, random):
    starts = np.sort(random.integers(0, columns, (rows, 1)), axis=0)
    band = (starts <= np.arange(columns)) & (np.arange(columns) < starts + 9)
    matrix = Matrix(random.normal(size=band.shape) * band, np.float32)
    x = random.uniform(-1, 1, (columns, count))
    agree("lag_costs", matrix, random.random(rows, "f4"), x, within=1e-6)


@given(st.integers(16, 450), counts, st.sampled_from([0, 1e-7, 1e-4, 1]), st.booleans(), randoms)
def test_viterbi(variant, states, count, spread, smooth, random):
    """Small costs make many ties. To the bit, since one other choice changes a long stretch."""
    costs = random.uniform(-1, 1, (count, states))
    costs = (1 + spread * (np.sin(costs.cumsum(axis=1) / 4) if smooth else costs)).astype("f4")
    totals = agree("viterbi", costs, 2.5e-6, np.zeros(states, "f4"), within=0)
    agree("trace_back", totals, 2.5e-6, int(random.integers(states)), within=0)


def test_viterbi_finds_the_cheapest_of_all_paths(variant):
    costs = np.random.default_rng(0).random((4, 17), "f4")
    paths = np.indices([17] * 4).reshape(4, -1)
    sums = costs[np.arange(4)[:, None], paths].sum(0) + 0.02 * (np.diff(paths, axis=0) ** 2).sum(0)
    totals = native.viterbi(costs, 0.02, np.zeros(17, "f4"))
    path = native.trace_back(totals, 0.02, totals[-1].argmin())
    assert_array_equal(path[1:], paths[:, sums.argmin()])


@given(counts, counts, st.lists(st.integers(1, 9), max_size=3), st.booleans(), randoms)
def test_deltas(variant, count, size, windows, simple, random):
    statics = random.normal(size=(count, size)).astype("f4")
    agree("deltas", statics, np.array(windows, "i4"), simple, within=1e-6)


@given(counts, st.integers(1, 70), st.sampled_from("<>"), st.integers(0, 36896), randoms)
def test_storage(variant, count, size, order, carry, random):
    x = (random.normal(size=(count, size)) * random.integers(0, 3, size) + 5).astype("f4")
    table = agree("compression", x, within=0)
    body = agree("quantise", x, table, np.dtype(order + "i2"), within=0).tobytes()
    expected = carry
    for word in np.frombuffer(body, order + "u2").tolist():
        expected = (expected * 65536 + word) % 36897
    for twin in native, reference:
        assert twin.checksum(memoryview(b"x" + body)[1:], order == ">", carry) == expected


@given(
    st.one_of(st.integers(1, 200), st.just(70_001)),
    st.integers(1, 40),
    st.sampled_from([1e-6, 1, 1e6]),
    st.sampled_from([0, 1, 9]),
    randoms,
)
def test_kaldis_compression(variant, count, size, spread, decimals, random):
    size = size if count < 1000 else 2
    x = random.normal(size=(count, size)).round(decimals) * random.integers(0, 3, size)
    x = (x * spread + 5).astype("f4")
    extent = reference.extent(x)
    assert native.extent(x) == extent
    assert native.quantile_bytes(x, *extent) == reference.quantile_bytes(x, *extent)
    for odd in np.nan, np.inf, -np.inf:
        x.flat[random.integers(x.size)] = odd
        assert not np.isfinite(native.extent(x)[1])


@given(st.lists(st.integers(1, 90), min_size=1, max_size=5), st.integers(1, 40), randoms)
def test_a_batch_is_taken_utterance_by_utterance(variant, lengths, size, random):
    offsets, windows = np.cumsum([0, *lengths]), np.array([2, 3], np.int32)
    x = random.normal(size=(offsets[-1], size)).astype("f4")
    alone = np.concatenate(
        [native.deltas(part, windows, False) for part in np.split(x, offsets[1:-1])]
    )
    assert native.deltas(x, windows, False, offsets).tobytes() == alone.tobytes()
    assert_allclose(reference.deltas(x, windows, False, offsets), alone, atol=1e-6)
    assert native.compressed_matrices(x, offsets) == reference.compressed_matrices(x, offsets)
    for wrong in offsets + 1, np.r_[0, offsets], offsets[:1]:
        with pytest.raises(ValueError, match="sizes do not fit"):
            native.deltas(x, windows, False, wrong)
        with pytest.raises(ValueError, match="sizes do not fit"):
            native.compressed_matrices(x, wrong)
    x[-1, -1] = np.inf
    assert not native.compressed_matrices(x, offsets) + reference.compressed_matrices(x, offsets)


def test_dither_goes_by_the_numbers_that_the_frames_are_given(variant):
    framing = dsp.Framing(np.ones(64), 32, dither=1, is_gaussian=True)
    silence, numbers = np.zeros(32 * 21, np.int16), np.arange(20) % 7
    alone = native.energy(Frames(silence, framing))[0]
    frames = Frames(silence, framing, chosen=np.arange(3, 20), numbers=numbers)
    assert (native.energy(frames)[0] == alone[numbers[3:]]).all()
    assert_allclose(reference.energy(frames)[0], alone[numbers[3:]], rtol=1e-5)


def test_the_core_refuses_sizes_that_do_not_fit():
    with pytest.raises(ValueError, match="do not fit"):
        native.multiply(Matrix(np.ones((2, 9))), np.ones((8, 3)))
    with pytest.raises(ValueError, match="do not fit"):
        native.energy(Frames(np.zeros(40, "i2"), Framing(np.ones(41), 1)))
    for place in -1, 9:
        with pytest.raises(ValueError, match="do not fit"):
            framing = Framing(np.ones(32), 1)
            native.energy(Frames(np.zeros(40, "i2"), framing, chosen=np.array([place])))


@pytest.mark.skipif(not {"avx512", "avx2"} <= set(dsp.KERNELS), reason="needs AVX-512")
@pytest.mark.parametrize("method", ANALYSES)
def test_processors_with_fma_agree_to_the_bit(method):
    results = []
    for name in "avx2", "avx512":
        _core.use(name)
        keys = {"method": method, "energy": True, "deltas": 2, "dither": 1, "remove_dc": True}
        keys |= {"pitch": True, "sample_rate": 12000, "resampler": "sinc"}
        results.append(melfeat.extract(speech(), 16000, keys))
    assert_array_equal(*results)
