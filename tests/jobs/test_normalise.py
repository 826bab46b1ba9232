import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile
from helpers import cli, kaldi_table, listed, times, write, write_wav
from numpy.testing import assert_allclose, assert_array_equal

from melfeat import read_htk
from melfeat.pipeline import bias


def frames(out, speaker=""):
    return np.concatenate(
        [read_htk(p).data for p in listed(out) if p.parent.name.startswith(speaker)]
    )


@pytest.fixture
def train(corpus):
    cli("extract", corpus, "-o", "train", "--set", "deltas=1")


@pytest.mark.parametrize("who", [["--mask", "*/train/%%%*"], ["--utt2spk", "utt2spk"]])
def test_by_speaker(train, who):
    write(
        "utt2spk",
        "".join(f"{p.parent.name}/{p.stem}\t{p.parent.name[:3]}\r\n" for p in listed("train")),
    )
    cli("cmvn", "stats", "train", *who, "-o", "stats.json")
    stored = json.loads(Path("stats.json").read_text())["speakers"]
    assert_allclose(stored["hig"]["variance"], frames("train", "high").astype(float).var(0))
    cli("cmvn", "apply", "train", "--stats", "stats.json", *who, "-o", "out", "-j", 2)
    for speaker in "low", "high":
        x = frames("train", speaker)
        assert_allclose(frames("out", speaker), (x - x.mean(0)) / x.std(0), atol=1e-4)
    cli("verify", "out")
    before = times("out")
    cli("cmvn", "apply", "train", "--stats", "stats.json", *who, "-o", "out")
    assert times("out") == before
    assert (
        "applied"
        in cli(
            "cmvn", "apply", "train", "--stats", "stats.json", "--corpus", "-o", "out", status=2
        ).stderr
    )


def test_a_test_set_takes_the_training_sets_statistics(corpus):
    cli("extract", corpus / "low", "-o", "train", "--format", "kaldi", "--set", "c0=true")
    cli("extract", corpus / "high", "-o", "test", "--format", "kaldi", "--set", "c0=true")
    cli("cmvn", "stats", "train/feats.scp", "-o", "stats.json")
    cli("cmvn", "apply", "test", "--stats", "stats.json", "--mean-only", "-o", "out")
    train, test, out = (
        np.concatenate([*kaldi_table(f"scp:{n}/feats.scp").values()])
        for n in ("train", "test", "out")
    )
    assert_allclose(out, test - train.mean(0), atol=1e-4)


def test_a_folder_of_hcopys_files(corpus):
    pairs = [
        word for p in corpus.rglob("*.flac") for word in (p, f"mfc/{p.parent.name}_{p.stem}.mfc")
    ]
    cli("hcopy", "-C", "htk-mfcc", "--set", "checksum=true", *pairs)
    cli("cmvn", "stats", "mfc", "--mask", "*/%%%*_*", "-o", "stats.json")
    cli("cmvn", "apply", "mfc", "--stats", "stats.json", "--corpus", "-o", "out")
    assert read_htk("out/low_one-two-three.mfc").kind == "MFCC_D_A_K_0"
    assert_allclose([frames("out").mean(0), frames("out").std(0) - 1], 0, atol=1e-4)


def test_refusals(train, corpus):
    def refused(*arguments):
        message = cli("cmvn", "apply", *arguments, status=2).stderr
        assert not Path("out").exists()
        return message

    mask = ["--mask", "*/train/%%%*"]
    cli("cmvn", "stats", "train", *mask, "-o", "s")
    cli("extract", corpus, "-o", "other", "-C", "lpmc", "--set", "deltas=1")
    write("torn", Path("s").read_text()[:-99])
    write("newer", Path("s").read_text().replace('"format_version": 1', '"format_version": 2'))
    assert "say who speaks" in refused("train", "--stats", "s", "-o", "out")
    assert "lack the speaker hi;" in refused(
        "train", "--stats", "s", "--mask", "*/train/%%*", "-o", "out"
    )
    assert "does not match" in refused("train", "--stats", "s", "--mask", "%_", "-o", "out")
    assert "no speaker for high/" in refused(
        "train", "--stats", "s", "--utt2spk", write("u", "a b"), "-o", "out"
    )
    assert "another method" in refused("other", "--stats", "s", "--corpus", "-o", "out")
    assert "torn: not a whole file" in refused("train", "--stats", "torn", "-o", "out")
    assert "newer melfeat" in refused("train", "--stats", "newer", "-o", "out")
    assert "overwrite a source" in refused("train", "--stats", "s", *mask, "-o", "train", "--force")
    assert (
        "would be lost" in cli("cmvn", "stats", "train", "-o", "train/feats.scp", status=2).stderr
    )
    listed("train")[2].write_bytes(b"")
    assert "nothing is written" in cli("cmvn", "stats", "train", "-o", "t", status=1).stderr
    assert not Path("t").exists()


def test_bias_removal_undoes_a_channel_filter(corpus):
    for path in corpus.rglob("*.flac"):
        x = scipy.signal.lfilter([0.3, 0.2], [1, -0.3, 0.2], soundfile.read(path)[0])
        write_wav(Path("phone", path.relative_to(corpus)), x, subtype="PCM_24")
    for name in "corpus", "phone":
        cli("extract", name, "-C", "htk-mfcc", "-o", f"{name}-raw")
    cli("hsbr", "train", "corpus-raw", "-o", "codebook.json")
    for name in "corpus", "phone":
        cli("hsbr", "apply", f"{name}-raw", "--codebook", "codebook.json", "-o", f"{name}-clean")
    before, after = (
        (frames(f"phone-{s}") - frames(f"corpus-{s}"))[:, :13] for s in ("raw", "clean")
    )
    # A filter is not quite constant across a mel band, so even the true offset leaves something.
    least = abs(before - before.mean(axis=0)).mean()
    assert abs(after).mean() < 1.2 * least < abs(before).mean() / 5
    assert_array_equal(frames("phone-clean")[:, 13:], frames("phone-raw")[:, 13:])


def test_the_hierarchy_finds_a_bias_that_the_mean_alone_mistakes():
    random = np.random.default_rng(0)
    centres = np.array([[-9, -2], [-9, 2], [9, -2], [9, 2]])
    codebooks = bias.learn(np.repeat(centres, 200, axis=0) + random.normal(0, 0.2, (800, 2)))
    assert_allclose(sorted(codebooks[2].round(0).tolist()), centres)
    utterance = np.repeat(centres, [40, 30, 10, 10], axis=0).astype("f4")
    assert_allclose(bias.remove(utterance + np.float32([5, -7]), codebooks), utterance, atol=0.05)


def test_a_codebook_does_not_replace_other_statistics(corpus):
    cli("extract", corpus, "-o", "out")
    cli("cmvn", "stats", "out", "-o", "a.json")
    assert "it would be lost" in cli("hsbr", "train", "out", "-o", "a.json", status=2).stderr
    cli("cmvn", "stats", "out", "-o", "a.json")
