"""--speeds: a copy of every utterance at each speed."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from helpers import DATA, DEMO, WAV, cli, speech, table, visible, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from processes import forked

import melfeat
from melfeat.inputs.lists import long_lists

THREE = "--speeds", "0.9,1,1.1"


def extract(*arguments, status=0, out="out", **options):
    found, said = forked("extract", *arguments, "-o", out, **options)
    assert found == status, said
    return said


def played(samples, speed, rate=16000, new_rate=16000):
    return soxr.resample(samples / np.float32(32768), round(rate * speed, 6), new_rate)


@pytest.fixture
def data():
    write_wav("rec.flac", np.c_[speech(), speech()[::-1]])
    write("data/wav.scp", "rec rec.flac\n")
    write("data/segments", "ann-1 rec 0.1 0.6 0\nbob-1 rec 0.5 1.0 1\n")
    write("data/utt2spk", "ann-1 ann\nbob-1 bob\n")
    return "-S", "data/wav.scp"


@pytest.mark.parametrize("stored", [[], ["--pack"], ["--format=kaldi", "--pack"], ["--format=npy"]])
def test_segments_are_in_the_originals_time(data, stored):
    assert "warning" not in cli("extract", *data, *THREE, *stored, "-o", "out").stderr
    features = melfeat.open_features("out")
    prefixes = {"": 1, "sp0.9-": 0.9, "sp1.1-": 1.1}
    for id, x in ("ann-1", speech()[1600:9600]), ("bob-1", speech()[::-1][8000:]):
        for prefix, speed in prefixes.items():
            expected = melfeat.extract(x if speed == 1 else played(x, speed), 16000)
            assert_array_equal(features[prefix + id], expected)
    pairs = [(prefix, name) for prefix in prefixes for name in ("ann", "bob")]
    assert table("out/utt2spk") == {f"{p}{name}-1": p + name for p, name in pairs}
    assert Path("out/utt2uniq").read_text() == "".join(f"{p}{n}-1 {n}-1\n" for p, n in pairs)
    if "--format=kaldi" in stored:
        assert float(table("out/utt2dur")["sp0.9-ann-1"]) == pytest.approx(0.5 / 0.9)
    cli("verify", "out")


@settings(max_examples=8)
@given(st.floats(0.5, 2), st.sampled_from(["soxr", "sinc"]), st.sampled_from([8000, 16000]))
def test_a_tone_moves_with_the_speed(speed, resampler, rate):
    tone = write_wav("tone.wav", 0.3 * np.sin(2 * np.pi * 1000 * np.arange(16000) / 16000))
    keys = "method=waveform", f"resampler={resampler}", f"sample_rate={rate}"
    extract(tone, "--speeds", speed, *(f"--set={key}" for key in keys), "--force")
    (x,) = melfeat.open_features("out").values()
    assert abs(len(x) - rate / speed) < 1.5
    assert abs(abs(np.fft.rfft(x[:, 0], 4 * rate)).argmax() / 4 - 1000 * speed) <= 1


def test_a_further_speed_adds_only_its_own_utterances(corpus):
    options = corpus, "--pack", "--format=kaldi", "--speaker-folder", 1
    extract(*options)
    assert not Path("out/utt2uniq").exists()
    for speeds, made in ("0.9,1", "6 "), ("1.1,1.0,0.90", "6 "), ("0.9,1,1.1", "0 "):
        assert extract(*options, "--speeds", speeds).startswith(made)
    assert extract(*options, "--speeds", "0.8", "--add").startswith("6 ")
    assert len(table("out/utt2uniq")) == 24 and len(set(table("out/utt2uniq").values())) == 6
    assert extract(*options).count("18 utterances from earlier runs") == 1
    assert not Path("out/utt2uniq").exists()


@pytest.mark.parametrize("several", [[], ["--each=mfcc", "--each=kaldi-pitch"]])
@pytest.mark.parametrize("segments", ["", "a rec 0 0.5\nb rec 0.5 1\n"])
def test_all_speeds_come_from_one_decoding(several, segments):
    write("wav.scp", f"rec echo >> runs; cat {WAV} |\n")
    cut = ["--segments", write("cuts", segments)] if segments else []
    extract("-S", "wav.scp", *cut, *THREE, *several, "--allow-commands", "-j", 2)
    assert Path("runs").read_text() == "\n"
    for folder in ["out/mfcc", "out/kaldi-pitch"] if several else ["out"]:
        assert len(table(f"{folder}/utt2uniq")) == (6 if segments else 3)


def test_each_channel_has_its_copies():
    extract(write_wav("call.wav", np.c_[speech(), speech()[::-1]]), *THREE, "--set=channel=each")
    assert table("out/utt2uniq")["sp1.1-call-2"] == "call-2"
    expected = melfeat.extract(played(speech()[::-1], 1.1), 16000)
    assert_array_equal(melfeat.open_features("out")["sp1.1-call-2"], expected)


@pytest.mark.parametrize("is_long", [False, True])
def test_shards_make_what_one_run_makes(is_long, monkeypatch):
    monkeypatch.setattr(long_lists, "LONG", 2 if is_long else 100)
    write("wav.scp", "".join(f"{p.parent.name}-{p.stem} {p}\n" for p in DEMO.glob("*/*.flac")))
    extract("-S", "wav.scp", *THREE, out="whole")
    extract("-S", "wav.scp", *THREE, "--shard", "1/2")
    extract("-S", "wav.scp", "--speeds", "0.9,1", "--shard", "2/2")
    assert forked("merge", "out")[0] == 1
    extract("-S", "wav.scp", *THREE, "--shard", "2/2")
    assert forked("merge", "out")[0] == 0
    assert visible("out") == visible("whole")


@pytest.mark.parametrize("again", [[], THREE])
@pytest.mark.parametrize("speakers", [["--speaker-folder", -1], ["--utt2spk", "who"]])
def test_failed_copies_can_be_tried_again(again, speakers):
    write("who", "ann/a ann\nbob/b bob\n")
    options = *speakers, "-C", "kaldi-fbank", "--spk2warp", write("warps", "ann 0.9\nbob 1.1\n")
    write_wav("in/ann/a.wav", speech())
    write("in/bob/b.wav", "broken")
    assert "b.wav at speed 0.9: not audio" in extract("in", *THREE, *options, status=1)
    write_wav("in/bob/b.wav", speech()[::-1])
    assert extract("-S", "out/failed.scp", *again, *options).startswith("3 ")
    extract("in", *THREE, *options, out="whole")
    assert visible("out") == visible("whole")
    warped = melfeat.extract(
        played(speech()[::-1], 0.9), 16000, ["kaldi-fbank", {"vtln_factor": 1.1}]
    )
    assert_array_equal(melfeat.open_features("out")["sp0.9-bob/b"], warped)


def test_cmvn_takes_each_copy_of_a_speaker_for_a_speaker(data):
    extract(*data, *THREE, "--pack")
    cli("cmvn", "stats", "out", "-o", "stats")
    cli("cmvn", "apply", "out", "--stats", "stats", "-o", "normal")
    features = melfeat.open_features("normal")
    assert list(features) == list(table("out/utt2uniq"))
    for x in features.values():
        assert_allclose([x.mean(axis=0), x.std(axis=0) - 1], 0, atol=1e-4)


def test_a_conf_that_forbids_resampling_allows_speeds():
    conf = "-C", "kaldi-mfcc", "-C", write("a.conf", "--sample-frequency=16000")
    assert "warning" not in extract(WAV, *THREE, *conf)
    low = write_wav("low.wav", soundfile.read(WAV)[0], 8000)
    assert "its sample rate is 8000" in extract(low, "--speeds", "2", *conf, status=1, out="low")


@pytest.mark.parametrize("speeds", ["", "0.9,", "0,9", "0.9 1.1", "3", "nan", "-1"])
def test_speeds_that_make_no_sense(speeds):
    assert "such as 0.9,1,1.1" in extract(WAV, f"--speeds={speeds}", status=2)
    assert not os.path.exists("out")


def test_what_has_no_speed_to_change():
    assert "give the audio" in extract(DATA / "hcopy/fbank.htk", "-Cfbank", *THREE, status=1)
    assert "bitstream" in extract(WAV, "-Clpcc", "--set=bitstream=true", *THREE, status=2)


def test_a_list_that_is_perturbed_already():
    write("wav.scp", f"a {WAV}\nsp0.9-a {WAV}\n")
    assert "such as sp0.9-a; leave out --speeds" in extract("-S", "wav.scp", *THREE, status=2)


def test_speeds_may_be_repeated_but_not_set_apart_by_spaces():
    assert "is '0.9 1.0 1.1', but must" in extract(WAV, "--speeds", 0.9, 1.0, 1.1, status=2)
    assert extract(WAV, "--speeds", 0.9, "--speeds", 1.1).startswith("2 files")


@pytest.mark.parametrize("rate", [8000, 16000])
def test_under_a_conf_that_allows_resampling_soxr_still_changes_the_speed(rate):
    """As in Kaldi, where SoX does. Its short sinc would leave images in the empty band."""
    conf = write("a.conf", f"--allow-downsample=true\n--sample-frequency={rate}")
    options = WAV, "--speeds", 0.9, "-C", "kaldi-fbank", "-C", conf
    extract(*options)
    (ours,) = melfeat.open_features("out").values()
    assert_array_equal(ours, melfeat.extract(played(speech(), 0.9), 16000, ["kaldi-fbank", conf]))
    assert extract(*options, "--set=soxr_for_speeds=false", "--force").startswith("1 file")
    (ours,) = melfeat.open_features("out").values()
    by_sinc = ["kaldi-fbank", {"sample_rate": rate, "resampler": "sinc"}]
    with warnings.catch_warnings(action="ignore"):  # of upsampling
        assert_array_equal(ours, melfeat.extract(speech(), 14400, by_sinc))
