"""What happens to speech before it is recognised, and how the results are put."""

import sys

import numpy as np
import pytest
import tones
from helpers import ROOT, needs_amr
from tones import RATE, tone

pytest.importorskip("kaldi_hmm_gmm", reason="needs the extra `eval`")

import melfeat
from melfeat.evaluation import conditions, corpus, report

sys.path.append(str(ROOT / "scripts"))
from papers import subbands


def spoken(speaker, samples):
    return corpus.Speech(speaker, ("word",), speaker, samples.astype("f4"), RATE)


@pytest.fixture(scope="module")
def fold():
    rng = np.random.default_rng(0)
    return corpus.split([spoken(s, tones.say(["RISE"], rng)) for s in "abcdef"], 3)[0]


@pytest.mark.parametrize("noise", conditions.NOISES)
def test_noise_has_the_asked_snr(fold, noise):
    for clean, noisy in zip(fold.test, conditions.noisy(fold, noise, 7, 0), strict=True):
        ratio = np.sum(clean.samples**2) / np.sum((noisy.samples - clean.samples) ** 2)
        assert 10 * np.log10(ratio) == pytest.approx(7, abs=0.01)


def test_babble_holds_only_training_speakers():
    voices = {"a": 500, "b": 1500, "c": 3000}
    [fold] = corpus.split([spoken(s, tone(hz, RATE)) for s, hz in voices.items()], 3)
    [noisy] = conditions.noisy(fold, "babble", 0, 0)
    power = abs(np.fft.rfft(noisy.samples - fold.test[0].samples)) ** 2
    assert noisy.speaker == "c"
    assert min(power[500], power[1500]) > 1000 * power[3000]


@needs_amr
def test_amr_changes_the_samples_but_not_their_timing_or_level(fold):
    loud = fold.test[0]._replace(samples=fold.test[0].samples * 5)
    [coded] = conditions.through_amr([loud])
    assert len(coded.samples) == len(loud.samples)
    assert not np.allclose(coded.samples, loud.samples, atol=0.05)
    assert abs(np.correlate(coded.samples, loud.samples, "full").argmax() - 2399) <= 2
    assert coded.samples.std() == pytest.approx(loud.samples.std(), rel=0.2)


def test_intervals_are_students_and_differences_are_paired():
    speakers = np.array([60.0, 80, 100])
    assert report.accuracy(speakers) == "80.0 ±49.7"  # 4.303 * 20 / sqrt(3)
    assert report.difference(speakers, speakers - [3, 4, 5]) == "**+4.0 ±2.5**"
    assert report.difference(speakers, speakers - [1, 2, 3]) == "+2.0 ±2.5"
    assert "*" not in report.difference(speakers, speakers - 5)


def test_trim_keeps_the_word_and_a_margin():
    padded = spoken("a", np.pad(tone(500), 1600, constant_values=1e-3))
    assert len(corpus.trimmed(padded, 35).samples) == 1600


def test_subband_variants(fold):
    config, x = melfeat.load_config("hslpc-0-6-6"), fold.test[0].samples
    plain = melfeat.extract(x, RATE, config)
    kept = [13 * order + i for order in range(3) for i in (0, 1, 2, 3, 4, 5, 12)]
    assert np.array_equal(subbands.without_upper_band(x, RATE, config), plain[:, kept])
    dull = np.convolve(x, np.float32([0.25, 0.5, 0.25]), "same")
    before, after = (subbands.with_balance(y, RATE, config)[:, 39].mean() for y in (x, dull))
    assert after > before + 1
