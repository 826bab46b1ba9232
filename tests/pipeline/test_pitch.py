"""Pitch as a part of the pipeline. Kaldi's own results are in test_kaldi_results.py."""

import os
import warnings

import numpy as np
import pytest
from helpers import DEMO, WAV, cli, speech, write
from hypothesis import given, settings
from hypothesis import strategies as st
from kaldi_cases import audio
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import MelfeatError
from melfeat.pipeline import features, pitch, pitch_tracker
from melfeat.pipeline.extractor import Extractor

RAW = {"add_raw_pitch": True}


def voice(hz, rate=16000):
    """Eight harmonics of a pitch that is given for each sample."""
    phase = 2 * np.pi * np.cumsum(hz) / rate
    return sum(0.1 / k * np.sin(k * phase) for k in range(1, 9))


@given(st.floats(70, 330), st.sampled_from([8000, 16000, 22050, 48000]), st.floats(1e-3, 1))
def test_a_steady_voice_has_its_own_pitch(hz, rate, level):
    x = melfeat.extract(level * voice(np.full(rate // 2, hz), rate), rate, ["kaldi-pitch", RAW])
    assert_allclose(np.exp(x[3:-3, 3]), hz, rtol=0.01)
    assert x[3:-3, 0].max() < -0.7


@settings(max_examples=10)
@given(st.lists(st.integers(0, 500_000), max_size=4), st.booleans(), st.booleans())
def test_blocks_change_nothing(cuts, running, snip_edges):
    config = melfeat.load_config("mlpc", pitch=True, running_ballast=running, snip_edges=snip_edges)
    x, extractor = audio("pauses")[0], Extractor(config, 16000)
    whole = extractor.compute([x]).whole()
    assert_array_equal(extractor.compute(np.split(x, sorted(cuts))).whole(), whole)


@pytest.mark.parametrize("running", [False, True])
def test_bounded_memory_changes_nothing(running, monkeypatch):
    """With one block, the search is plain Viterbi, and holds all of its tables."""
    config = melfeat.load_config("kaldi-pitch", running_ballast=running, pitch_delay=2)
    x = audio("pauses")[0]
    monkeypatch.setattr(pitch_tracker, "BLOCK_FRAMES", 10_000)
    plain = Extractor(config, 16000).compute([x]).whole()
    monkeypatch.setattr(pitch_tracker, "BLOCK_FRAMES", 37)
    monkeypatch.setattr(pitch, "BLOCK_FRAMES", 101)
    monkeypatch.setattr(features, "MEMORY_BYTES", 1000)
    assert_allclose(Extractor(config, 16000).compute([x], spill=True).whole(), plain, atol=1e-6)


def test_the_noise_is_on_the_delta_alone_and_is_the_same_on_every_run():
    cli("extract", DEMO, "-C", "kaldi-pitch", "-j", 2, "-o", "out")
    stored = melfeat.open_features("out")["low/one-two-three"]
    assert_array_equal(stored, melfeat.extract_file(DEMO / "low/one-two-three.flac", "kaldi-pitch"))
    conf = write("a.conf", "--delta-pitch-noise-stddev=0")
    noisy, plain = (melfeat.extract(*audio("pauses"), ["kaldi-pitch", *c]) for c in ([], [conf]))
    noise = (noisy - plain)[:, 2]
    assert_array_equal(noisy[:, :2], plain[:, :2])
    assert_allclose([noise.mean(), noise.std()], [0, 0.05], atol=0.003)


@pytest.mark.parametrize("method", ["mlpc", "hslpc", "kaldi-mfcc", "lsf"])
def test_pitch_follows_the_static_values_and_comes_before_deltas(method):
    layers = [method, {"energy": True, "deltas": 1}]
    own = melfeat.extract(speech(), 16000, layers)
    its_pitch = melfeat.extract(speech(), 16000, ["kaldi-pitch", {"deltas": 1}])
    halves = zip(np.hsplit(own, 2), np.hsplit(its_pitch, 2), strict=True)
    expected = np.hstack([part for half in halves for part in half])
    assert_array_equal(melfeat.extract(speech(), 16000, [*layers, {"pitch": True}]), expected)


def test_pitch_stays_in_step_where_the_frames_drift():
    """At 11025 Hz a shift has 110 samples, so the frames gain nine on the pitch's in 40 s."""
    x = voice(np.where(np.arange(40 * 11025) < 39 * 11025, 100, 150), 11025)
    both = melfeat.extract(x, 11025, ["mfcc", RAW, {"pitch": True}])
    assert_array_equal(both[:, :12], melfeat.extract(x, 11025, "mfcc"))
    change = np.argmax(np.exp(both[:, -1]) > 125)
    assert abs((change * 110 + 275 / 2) / 11025 - 39) < 0.02


def test_stored_features_with_pitch():
    options = "-C", "mfcc", "--set", "energy=true", "--set", "pitch=true"
    cli("extract", WAV, *options, "-o", "out")
    assert "USER" in cli("show", "out").stdout
    cli("verify", "out")
    stored = "out", "--pattern", "*.htk"
    cli("extract", *stored, "-C", "user", "--set", "deltas=1", "-o", "deltas")
    assert melfeat.open_features("deltas")[WAV.stem].shape == (98, 32)
    assert "with pitch" in cli("extract", *stored, "-C", "mfcc", "-o", "a", status=1).stderr
    cli("extract", WAV, "-C", "mfcc", "-o", "plain")
    adding = "extract", "plain", "--pattern", "*.htk", "-C", "mfcc", "--set", "pitch=true"
    assert "start from the audio" in cli(*adding, "-o", "b", status=1).stderr
    cli("cmvn", "stats", "out", "-o", "first.json")
    cli("extract", WAV, *options, "--set", "pov_scale=1", "-o", "other")
    assert (
        "pov_scale"
        in cli("cmvn", "apply", "other", "--stats", "first.json", "-o", "c", status=2).stderr
    )


def test_a_pitch_conf_draws_no_warning_beside_any_method():
    conf = write("pitch.conf", "--sample-frequency=16000\n--nccf-ballast-online\n--max-f0=400")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert melfeat.load_config(["mlpc", conf], pitch=True).running_ballast
    with pytest.warns(match="method mfcc does not use running_ballast unless you set pitch=true"):
        melfeat.load_config(["kaldi-mfcc", write("a.conf", "--nccf-ballast-online")])


@pytest.mark.parametrize(
    ("of_method", "of_pitch", "keys", "warning"),
    [
        ("--use-energy=true", "--frame-length=40", {"pitch_frame_ms": 40}, None),
        ("--frame-length=20", "--sample-frequency=16000", {"frame_ms": 20}, None),
        (
            "--preemphasis-coefficient=0.9",
            "--preemphasis-coefficient=0.5",
            {"preemphasis": 0.9, "pitch_preemphasis": 0.5},
            None,
        ),
        ("--frame-shift=5", "--frame-shift=5.0", {"shift_ms": 5}, None),
        ("--frame-shift=5 --dither=1", "--max-f0=400", {"shift_ms": 5}, None),
        ("--frame-shift=5", "--frame-shift=10", {"shift_ms": 5, "pitch_shift_ms": 10}, "nearest"),
        ("--dither=1", "--snip-edges=false", {"pitch_edges": "kept"}, "--snip-edges"),
        (
            "--snip-edges=false",
            "--max-f0=400",
            {"snip_edges": False, "pitch_edges": "snipped"},
            "--snip-edges",
        ),
        ("--snip-edges=false", "--pov-scale=2", {"snip_edges": False}, None),
        ("--sample-frequency=8000", "--sample-frequency=8000", {"sample_rate": 8000}, None),
        ("--sample-frequency=8000", "--sample-frequency=44100", {"sample_rate": 8000}, "no effect"),
        ("--dither=1", "--sample-frequency=8000", {"sample_rate": 8000}, None),
    ],
)
@pytest.mark.parametrize("names", [("a.conf", "b.conf"), ("mfcc_for_pitch.conf", "pitch.conf")])
def test_each_conf_goes_to_its_own_part(of_method, of_pitch, keys, warning, names):
    confs = list(map(write, names, (text.replace(" ", "\n") for text in (of_method, of_pitch))))
    with warnings.catch_warnings(record=True, action="always") as said:
        order = confs[::-1] if "pitch.conf" in names and "pov" not in of_pitch else confs
        config = melfeat.load_config(["kaldi-mfcc", *order], pitch=True)
    with warnings.catch_warnings(action="ignore"):
        assert config == melfeat.load_config(
            ["kaldi-mfcc", write("c.conf", "--dither=1")], pitch=True, **keys
        )
    assert [warning in str(each.message) for each in said] == [True] * bool(warning)


def test_a_voice_above_400_hz():
    keys = {
        "max_pitch_hz": 1000,
        "pitch_low_pass_hz": 3000,
        "pitch_rate": 8000,
        "add_raw_pitch": True,
    }
    for hz in 450, 600, 900:
        x = sum(0.2 / n * np.sin(2 * np.pi * n * hz * np.arange(16000) / 16000) for n in (1, 2, 3))
        values = melfeat.extract(x, 16000, ["kaldi-pitch", keys])
        assert_allclose(np.exp(np.median(values[:, -1])), hz, rtol=0.02)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"min_pitch_hz": 500}, "0 steps"),
        ({"pitch_step": 0.0005}, "16 to 4000"),
        ({"max_pitch_hz": 1700}, "at least 4250"),
        ({"pitch_low_pass_hz": 2500}, "at least 5000"),
    ],
)
def test_trackers_that_cannot_be(keys, said):
    with pytest.raises(MelfeatError, match=said):
        melfeat.load_config("kaldi-pitch", **keys)


@pytest.mark.parametrize(
    "option", ["--frames-per-chunk=10", "--simulate-first-pass-online", "--no-such-thing=1"]
)
def test_other_options_are_refused_by_name(option):
    with pytest.raises(MelfeatError, match=f"a.conf:1: {option.partition('=')[0]} "):
        melfeat.load_config(["kaldi-pitch", write("a.conf", option)])


@pytest.mark.parametrize(
    ("samples", "rate", "keys", "message"),
    [
        (390, 16000, {}, "shorter than a frame: 0.024375 s, and pitch needs 0.025 s"),
        (0, 16000, {}, "shorter than a frame"),
        (9000, 1500, {}, "at least 2000 Hz"),
        (9000, 16000, {"shift_ms": 0.2}, "shift_ms of at least 0.25"),
        (
            9000,
            16000,
            dict.fromkeys(["add_pov", "add_normalised_pitch", "add_delta_pitch"], 0),
            "no pitch",
        ),
    ],
)
def test_what_cannot_be_tracked(samples, rate, keys, message):
    with pytest.raises(MelfeatError, match=message):
        melfeat.extract(speech()[:samples], rate, ["kaldi-pitch", keys])


def test_the_fallback_gives_the_same_pitch():
    fallback = os.environ | {"MELFEAT_KERNEL": "numpy"}
    cli("extract", WAV, "-C", "kaldi-pitch", "-o", "out", env=fallback)
    ours = melfeat.extract_file(WAV, "kaldi-pitch")
    assert_allclose(melfeat.open_features("out")[WAV.stem], ours, atol=1e-4)


def test_pitch_can_be_drawn():
    pytest.importorskip("matplotlib")
    cli("plot", WAV, "-C", "kaldi-pitch", "-C", "kaldi-plp", "--at", 0.5, "-o", "a.png")
    assert os.path.getsize("a.png") > 10_000
