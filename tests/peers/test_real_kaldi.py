"""The manual's recipe for Kaldi, and what it says of Kaldi, run through Kaldi's own programs."""

import os
import shutil
import subprocess
from pathlib import Path

import kaldi_cases
import miniatures
import numpy as np
import pytest
from helpers import (
    DATA,
    DEMO,
    OTHERS,
    WAV,
    cli,
    needs,
    needs_others,
    recipe,
    run,
    run_example,
    speech,
    table,
    write,
    write_wav,
)
from numpy.testing import assert_allclose

import melfeat

pytestmark = [
    pytest.mark.peers,
    needs("compute-mfcc-feats", "compute-fbank-feats", "extract-segments", "copy-feats"),
    needs("compute-cmvn-stats", "apply-cmvn", "feat-to-len"),
]


def matrices(*command):
    """What a program writes to `ark,t:-`, read without melfeat."""
    entries = (entry.split("[") for entry in run(*command, "ark,t:-").split("]")[:-1])
    return {key.strip(): np.loadtxt(rows.splitlines(), ndmin=2) for key, rows in entries}


def assert_as_close_as_the_manual_says(ours, theirs):
    assert list(ours) == list(theirs)
    for id, expected in theirs.items():
        assert (abs(ours[id] - expected) <= 2e-4 * abs(expected).max(axis=0)).all()


def test_kaldi_takes_the_data_folder_of_the_recipe():
    miniatures.kaldi_folder()
    for block in recipe("A Kaldi data folder"):
        run_example(*block)
    features, ours = "scp:data/train/feats.scp", melfeat.open_features("data/train")
    assert run("feat-to-len", features, "ark,t:-").split() == ["ann-1", "48", "bob-1", "48"]
    assert table("data/train/utt2num_frames") == {"ann-1": "48", "bob-1": "48"}
    for id, values in matrices("copy-feats", features).items():
        assert_allclose(ours[id], values, atol=1e-4)
    theirs = matrices("compute-cmvn-stats", "--spk2utt=ark:mfcc/train/spk2utt", features)
    for speaker, values in matrices("copy-feats", "scp:data/train/cmvn.scp").items():
        assert_allclose(values, theirs[speaker], rtol=1e-4, atol=1e-2)
    options = "--norm-vars", "--utt2spk=ark:data/train/utt2spk", "scp:data/train/cmvn.scp"
    for x in matrices("apply-cmvn", *options, features).values():
        assert_allclose([x.mean(axis=0), x.std(axis=0) - 1], 0, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mfcc", ""),
        ("mfcc", "--use-energy=false --num-mel-bins=40 --num-ceps=40 --high-freq=-400"),
        ("mfcc", "--snip-edges=false --htk-compat=true --window-type=hamming"),
        ("mfcc", "--vtln-warp=0.9"),
        ("mfcc", "--subtract-mean=true"),
        ("fbank", "--num-mel-bins=40 --use-energy=true"),
    ],
)
def test_the_numbers_of_segments_are_kaldis(method, options):
    write("wav.scp", f"r {WAV}\n")
    write("segments", "a r 0 0.5\nb r 0.25 1.3\nc r 0.4 -1\n")
    write("conf", "\n".join(["--dither=0", *options.split()]))
    run("extract-segments", "scp:wav.scp", "segments", "ark:cut.ark")
    theirs = matrices(f"compute-{method}-feats", "--config=conf", "ark:cut.ark")
    cli("extract", "-S", "wav.scp", "-C", f"kaldi-{method}", "-C", "conf", "-o", "out")
    assert_as_close_as_the_manual_says(melfeat.open_features("out"), theirs)


def test_compression_differs_from_kaldis_by_at_most_a_step():
    extract = "extract", DEMO, "-C", "kaldi-fbank", "--format", "kaldi", "--pack"
    cli(*extract, "-o", "plain")
    cli(*extract, "--set", "compress=true", "-o", "ours")
    run("copy-feats", "--compress", "scp:plain/feats.scp", "ark:theirs.ark")
    ours = np.fromfile(next(Path("ours/packs").iterdir()), np.uint8).astype(int)
    theirs = np.fromfile("theirs.ark", np.uint8)
    assert abs(ours - theirs).max() <= 1 and np.mean(ours != theirs) < 1e-3


def test_kaldis_dither_repeats_from_run_to_run_but_not_from_one_utterance_to_the_next():
    write("wav.scp", f"a {WAV}\nb {WAV}\n")
    first, second = (matrices("compute-mfcc-feats", "scp:wav.scp") for _ in range(2))
    assert (first["a"] == second["a"]).all() and (first["b"] == second["b"]).all()
    assert (first["a"] != first["b"]).any()


def test_kaldi_drops_the_short_segments_that_melfeat_keeps():
    write("wav.scp", f"r {WAV}\n")
    write("segments", "long r 0 0.11\nshort r 0 0.09\n")
    run("extract-segments", "scp:wav.scp", "segments", "ark:cut.ark")
    assert list(matrices("compute-mfcc-feats", "ark:cut.ark")) == ["long"]
    cli("extract", "-S", "wav.scp", "-C", "kaldi-mfcc", "-o", "out")
    assert list(melfeat.open_features("out")) == ["long", "short"]


def test_kaldi_stops_at_a_stereo_segment_of_which_melfeat_takes_the_first_channel():
    write("wav.scp", f"r {write_wav('stereo.wav', np.c_[speech(), speech()[::-1]])}\n")
    write("segments", "a r 0 0.5\n")
    cut = ["extract-segments", "scp:wav.scp", "segments", "ark:cut.ark"]
    assert subprocess.run(cut, capture_output=True).returncode
    cli("extract", "-S", "wav.scp", "-C", "kaldi-mfcc", "--set", "dither=0", "-o", "out")
    write("segments", "a r 0 0.5 0\n")
    run(*cut)
    theirs = matrices("compute-mfcc-feats", "--dither=0", "ark:cut.ark")
    assert_as_close_as_the_manual_says(melfeat.open_features("out"), theirs)


@needs("compute-vad")
def test_ranges_odd_ids_and_vectors_as_kaldi_has_them():
    write("wav.scp", f"a\u3000b {WAV}\n")
    run("compute-mfcc-feats", "--dither=0", "scp:wav.scp", "ark,scp:feats.ark,feats.scp")
    cli("extract", "-S", "wav.scp", "-C", "kaldi-mfcc", "--format=kaldi", "-o", "out")
    assert run("feat-to-len", "scp:out/feats.scp", "ark,t:-").startswith("a\u3000b 98")
    line = Path("feats.scp").read_text().rstrip("\n")
    for ranges in "[:,0:4]", "[3:9,2:12]", "[90:99,:]":
        write("cut.scp", f"{line}{ranges}\n")
        (theirs,) = matrices("copy-feats", "scp:cut.scp").values()
        assert_allclose(melfeat.open_features("cut.scp")["a\u3000b"], theirs, atol=1e-4)
    run("compute-vad", "scp:out/feats.scp", "ark:vad.ark")
    assert "holds Kaldi's vectors" in cli("show", "vad.ark", status=1).stderr


@needs("compute-plp-feats", "compute-kaldi-pitch-feats", "process-kaldi-pitch-feats", "paste-feats")
@pytest.mark.parametrize(("name", "case"), kaldi_cases.CASES.items(), ids=kaldi_cases.CASES)
def test_the_kept_results_are_kaldis(name, case):
    kept = np.load(DATA / f"kaldi/{name}.npy")
    kaldi_cases.assert_as_close_as_the_manual_says(case, kept, kaldi_cases.by_kaldi(case))


@needs_others
@needs("compute-plp-feats", "compute-kaldi-pitch-feats", "process-kaldi-pitch-feats")
@pytest.mark.parametrize("sex", "fm")
def test_pitch_and_plp_of_real_speech(sex):
    files = sorted((OTHERS / "corpora/an4").glob(f"{sex}*/*.wav"))
    write("wav.scp", "".join(sorted(f"{file.stem} {file}\n" for file in files)))
    write("plp.conf", "--dither=0")
    write("process.conf", kaldi_cases.NO_NOISE)
    cli("extract", "-S", "wav.scp", "-C", "kaldi-plp", "-C", "plp.conf", "-o", "plp")
    theirs = matrices("compute-plp-feats", "--config=plp.conf", "scp:wav.scp")
    assert_as_close_as_the_manual_says(melfeat.open_features("plp"), theirs)
    cli("extract", "-S", "wav.scp", "-C", "kaldi-pitch", "-C", "process.conf", "-o", "pitch")
    run("compute-kaldi-pitch-feats", "scp:wav.scp", "ark:raw.ark")
    theirs = matrices("process-kaldi-pitch-feats", "--config=process.conf", "ark:raw.ark")
    ours = melfeat.open_features("pitch")
    near = [(abs(ours[id] - x) <= 0.01 * np.ptp(x, axis=0)).all(axis=1) for id, x in theirs.items()]
    assert np.concatenate(near).mean() > 0.99


@needs("compute-vad", "apply-cmvn-sliding", "add-deltas")
def test_kaldis_later_steps_run_on_our_archives():
    stored = "--format=kaldi", "--pack", "--set=compress=true", "-o", "out"
    cli("extract", DEMO, "-C", "kaldi-mfcc", "--set=pitch=true", *stored)
    ours = melfeat.open_features("out")
    run("apply-cmvn-sliding", "--center", "scp:out/feats.scp", "ark:centred.ark")
    for id, x in matrices("add-deltas", "ark:centred.ark").items():
        assert x.shape[1] == 48
        assert_allclose(x[:, :16], ours[id] - ours[id].mean(axis=0), atol=1e-3)
    decisions = run("compute-vad", "scp:out/feats.scp", "ark,t:-").splitlines()
    assert [len(line.split()) - 3 for line in decisions] == [len(x) for x in ours.values()]


@pytest.fixture
def kaldis_scripts():
    """They look for one another in utils, and sort by bytes."""
    os.symlink(Path(shutil.which("validate_data_dir.sh")).parent, "utils")
    write("path.sh", "export LC_ALL=C")
    miniatures.kaldi_folder()


@needs("validate_data_dir.sh")
def test_kaldi_accepts_the_three_speeds_of_the_recipe(kaldis_scripts):
    run_example(*recipe("Three speeds for Kaldi")[0])
    assert "Successfully" in run("utils/validate_data_dir.sh", "--no-wav", "data/train_sp")
    options = "--utt2spk=ark:data/train_sp/utt2spk", "scp:data/train_sp/cmvn.scp"
    assert len(matrices("apply-cmvn", *options, "scp:data/train_sp/feats.scp")) == 6


@needs("validate_data_dir.sh", "wav-to-duration", "sox", "python")
def test_a_folder_that_kaldis_scripts_have_perturbed(kaldis_scripts):
    """Its segments end where SoX's output does, and the names are those that --speeds gives."""
    write("data/train/spk2utt", "ann ann-1\nbob bob-1\n")
    run("utils/data/perturb_data_dir_speed_3way.sh", "data/train", "data/sp")
    cli("extract", "-S", "data/train/wav.scp", "--speeds=0.9,1,1.1", "-o", "speeds")
    for name in "utt2uniq", "utt2spk", "spk2utt":
        assert table(f"speeds/{name}") == table(f"data/sp/{name}")
    run("utils/data/perturb_data_dir_volume.sh", "data/sp")
    run("utils/data/resample_data_dir.sh", 8000, "data/sp")
    write("8k.conf", "--dither=0\n--sample-frequency=8000")

    def by_kaldi(sox_options):
        cut = "extract-segments", "scp:data/sp/wav.scp", "data/sp/segments", "ark:cut.ark"
        run(*cut, env=os.environ | {"SOX_OPTS": sox_options})
        return matrices("compute-fbank-feats", "--config=8k.conf", "ark:cut.ark")

    cli("extract", "-S", "data/sp/wav.scp", "-C", "kaldi-fbank", "-C", "8k.conf", "-o", "out")
    ours, dithered = melfeat.open_features("out"), by_kaldi("-R")
    for id, theirs in by_kaldi("--no-dither").items():
        assert abs(ours[id] - theirs).mean() < abs(dithered[id] - theirs).mean() / 2
