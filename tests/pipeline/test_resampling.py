"""The sinc resampler against its definition. Kaldi's own results are in test_kaldi_results.py."""

import math
from pathlib import Path

import numpy as np
import pytest
import soxr
from helpers import WAV, cli, speech, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat.pipeline.resampling import resample

RATES = st.sampled_from([1000, 8000, 11025, 14400, 16000, 16001, 17600, 44100, 48000])


def by_definition(x, rate, new_rate):
    times = np.arange(math.ceil(len(x) * new_rate / rate)) / new_rate
    t, cut_off = times[:, None] - np.arange(len(x)) / rate, 0.495 * min(rate, new_rate)
    hann = np.cos(np.pi * t * cut_off / 6) ** 2 * (abs(t) < 3 / cut_off)
    return 2 * cut_off / rate * np.sinc(2 * cut_off * t) * hann @ x


@given(RATES, RATES, st.integers(1, 700), st.lists(st.integers(0, 700), max_size=4), st.booleans())
def test_sinc_is_its_definition_however_the_signal_comes(rate, new_rate, length, cuts, is_float):
    x = speech()[5000 : 5000 + length]
    given = x / np.float32(32768) if is_float else x
    whole = np.concatenate([*resample([given], rate, new_rate, "sinc")])
    assert_allclose(whole, by_definition(x / 32768, rate, new_rate), rtol=0, atol=3e-7)
    blocks = np.split(given, sorted(cuts))
    assert_array_equal(np.concatenate([*resample(blocks, rate, new_rate, "sinc")]), whole)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--allow-downsample=true", "sinc"),
        ("--allow_upsample", "sinc"),
        ("--allow-downsample=false", "soxr"),
        ("--sample-frequency=8000", "soxr"),
    ],
)
def test_only_a_conf_that_allows_resampling_chooses_sinc(options, expected):
    layers = ["kaldi-mfcc", write("a.conf", options)]
    assert melfeat.load_config(layers).resampler == expected
    assert melfeat.load_config(layers, resampler="soxr").resampler == "soxr"


def test_other_configs_keep_soxr():
    low = soxr.resample(speech() / np.float32(32768), 16000, 8000)
    ours = melfeat.extract(speech(), 16000, ["kaldi-mfcc", {"sample_rate": 8000}])
    assert_array_equal(ours, melfeat.extract(low, 8000, "kaldi-mfcc"))


def test_another_resampler_is_another_setting():
    write_wav("in/a.wav", speech())
    extract = "extract", "in", "--set", "sample_rate=8000", "-o", "out"
    cli(*extract)
    for resampler in "sinc", "soxr":
        choice = "--set", f"resampler={resampler}"
        assert "resampler was" in cli(*extract, *choice, status=2).stderr
        assert cli(*extract, *choice, "--force").stderr.startswith("1 file")
        expected = melfeat.extract_file(WAV, {"sample_rate": 8000, "resampler": resampler})
        assert_array_equal(melfeat.open_features("out")["a"], expected)
        assert f"resampler: {resampler}" in Path("out/melfeat.yaml").read_text()
