"""The Python API, and the steps around the methods."""

import numpy as np
import pytest
import soxr
from helpers import ANALYSES, frames_of, speech
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat.pipeline import features
from melfeat.pipeline.extractor import Extractor
from melfeat.pipeline.moments import Moments

LONG = np.tile(speech(), 12)


def run(samples=None, rate=16000, **keys):
    return melfeat.extract(speech() if samples is None else samples, rate, keys)


def test_every_form_of_the_same_samples_gives_the_same_features():
    x = speech()
    forms = x / 32768, np.float32(x / 32768), x.astype(">i2"), np.repeat(x, 2)[::2], np.c_[x, x]
    for form in forms:
        assert_array_equal(run(form, energy=True), run(x, energy=True))


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        (np.zeros(399), 16000, "shorter than a frame: 399 samples"),
        (np.zeros(0), 16000, "shorter than a frame"),
        (np.r_[np.zeros(999), np.nan], 16000, "NaN"),
        (np.r_[np.zeros(999), 1e300], 16000, "inf"),
        (np.zeros(999, np.int32), 16000, "int32"),
        (np.zeros((2, 999)), 16000, "shape"),
        (np.zeros(999), 16, "sample rate is 16 Hz"),
        (np.zeros(999), float("nan"), "sample rate"),
    ],
)
def test_bad_samples(samples, rate, message):
    with pytest.raises(melfeat.MelfeatError, match=message):
        run(samples, rate)


@given(
    st.sampled_from(ANALYSES),
    st.sampled_from([1000, 8000, 44100.5, 192000]),
    st.fixed_dictionaries(
        {},
        optional={
            "frame_ms": st.sampled_from([0.1, 4, 33]),
            "shift_ms": st.sampled_from([0.01, 10000]),
            "order": st.sampled_from([1, 128]),
            "num_ceps": st.sampled_from([1, 256]),
            "alpha": st.sampled_from([-0.99, 0.99, "bark"]),
            "num_filters": st.sampled_from([2, 1000]),
            "low_hz": st.sampled_from([0, 3999, 384000]),
            "high_hz": st.sampled_from([1, 384000]),
            "levels": st.just([{"order": 128, "num_ceps": 256}] * 4),
            "predictor": st.sampled_from(["mel", "sps"]),
        },
    ),
)
@pytest.mark.filterwarnings("ignore::melfeat.MelfeatWarning")
def test_the_ends_of_every_range_give_finite_values_or_a_message(method, rate, keys):
    try:
        assert np.isfinite(run(speech()[:9000], rate, method=method, **keys)).all()
    except melfeat.MelfeatError as error:
        assert any(word in str(error) for word in [*keys, "frame", "levels"])


def test_floats_on_the_16_bit_scale_draw_a_warning():
    with pytest.warns(melfeat.MelfeatWarning, match="full scale"):
        run(speech().astype(float))


@given(
    st.sampled_from(ANALYSES),
    st.sampled_from(
        [{}, {"sample_rate": 11025}, {"shift_ms": 40}, {"dither": 2}, {"frame_ms": 7.3}]
    ),
    st.lists(st.integers(0, len(LONG)), max_size=6),
)
def test_blocks_change_no_byte(method, keys, cuts):
    config = melfeat.load_config({"method": method, "energy": True, "deltas": 2, **keys})
    pieces = np.split(LONG, sorted(cuts))
    got = Extractor(config, 16000).compute(pieces).whole()
    assert got.tobytes() == melfeat.extract(LONG, 16000, config).tobytes()


def test_a_table_on_disk_in_many_spans_gives_the_same(monkeypatch):
    keys = {"energy": True, "deltas": 3, "third_window": 5, "normalise_mean": True}
    expected = run(LONG, **keys)
    monkeypatch.setattr(features, "MEMORY_BYTES", 1000)
    monkeypatch.setattr(features, "BLOCK_VALUES", 100)
    got = Extractor(melfeat.load_config(keys), 16000).compute([LONG], spill=True)
    assert_allclose(got.whole(), expected, atol=1e-6)
    assert_array_equal(got.cut(5, 700).whole(), got.whole()[5:700])


def test_energy_lifter_and_normalisation():
    plain = run(c0=True)
    energy = np.log(np.square(frames_of(speech(), k=0) / np.hamming(400)).sum(axis=1))
    got = run(c0=True, energy=True, lifter=22, normalise_energy=False)
    lifter = np.r_[1 + 11 * np.sin(np.pi * np.arange(1, 13) / 22), 1]
    assert_allclose(got, np.c_[plain * lifter, energy], atol=1e-4)
    got = run(c0=True, energy=True, normalise_mean=True, normalise_variance=True)
    floored = np.maximum(energy, energy.max() - 5 * np.log(10))
    assert_allclose(got[:, :-1], (plain - plain.mean(0)) / plain.std(0), atol=1e-4)
    assert_allclose(got[:, -1], 1 - (energy.max() - floored) / 10, atol=1e-5)


def test_deltas_are_slopes_of_fitted_lines():
    got = run(deltas=3)
    for order in range(3):
        x = np.pad(got[:, 12 * order :][:, :12], ((2, 2), (0, 0)), "edge")
        slopes = [np.polyfit(range(5), x[t : t + 5], 1)[0] for t in range(len(got))]
        assert_allclose(got[:, 12 * order + 12 :][:, :12], slopes, atol=1e-5)


def test_resampling():
    expected = run(
        soxr.resample(speech() / 32768, 16000, 8000, "VHQ"), 8000, method="fbank", high_hz=3500
    )
    assert_allclose(run(sample_rate=8000, method="fbank", high_hz=3500), expected, atol=0.02)
    with pytest.warns(melfeat.MelfeatWarning, match="upsampling from 16000 to 17000"):
        run(sample_rate=17000)


def test_dither_is_uniform_within_its_value_and_repeats():
    keys = {
        "dither": 3,
        "energy": True,
        "normalise_energy": False,
        "method": "lprefc",
        "preemphasis": 0,
    }
    got = run(np.zeros(160000), **keys)
    assert np.exp(got[:, -1]).mean() / 400 == pytest.approx(3**2 / 3, rel=0.01)
    assert abs(got[:, :-1].mean(axis=0)).max() < 0.01  # white
    assert len(np.unique(got, axis=0)) == len(got)
    assert_array_equal(run(np.zeros(160000), **keys), got)


@given(st.lists(st.integers(1, 97), unique=True, max_size=5))
def test_moments_pool(cuts):
    x = run().astype(float) + 1e6
    moments = Moments.of(np.split(x, sorted(cuts)))
    assert_allclose([moments.mean, moments.variance], [x.mean(0), x.var(0)], rtol=1e-7)
