"""CMEANDIR and VARSCALEDIR, and writing their files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, WAV, cli, listed, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat.formats import cepsnorm

BASE = "TARGETRATE = 100000\nTARGETKIND = MFCC_0_D_A_Z\n"
MEANS = "CMEANDIR = cmn\nCMEANMASK = corpus/%%%*\n"
VARIANCES = "VARSCALEDIR = cvn\nVARSCALEMASK = corpus/%%%*\nVARSCALEFN = unit\n"


def test_our_files_are_hcompvs():
    case = DATA / "hcopy-more/cmean_varscale_features"
    cli("cmvn", "stats", case / "feat", "--mask", "*/%%_*", "--format", "htk", "-o", "cmn")
    for speaker in "aa", "bb":
        ours, theirs = (cepsnorm.read(f"{place}/cmn/{speaker}") for place in (".", case))
        assert ours.kind == theirs.kind
        assert_allclose(ours.vectors["MEAN"], theirs.vectors["MEAN"], atol=2e-5)
    shape = lambda path: re.sub(r"-?\d\.\d{6}e[-+]\d\d|\d+|<\w+_\w+>", "", path.read_text())  # noqa: E731
    assert shape(Path("cmn/aa")).count("\n") == 6
    assert (
        shape(Path("cmn/aa")).split()
        == shape(case.with_name("cmean_energy_pathmask") / "cmn/dr1/aa").split()
    )


def test_the_usual_recipe_without_hcompv(corpus):
    stats = ["cmvn", "stats", "--mask", "%%%*/*", "--format", "htk"]
    cli("extract", "corpus", "-C", write("a", BASE.replace("_D_A_Z", "")), "-o", "statics")
    cli(*stats, "statics", "-o", "cmn")
    cli("extract", "corpus", "-C", write("b", BASE + MEANS), "-o", "centred")
    cli(*stats, "centred", "-o", "cvn", "--varscale", "unit")
    final = ["extract", "corpus", "-C", write("c", BASE + MEANS + VARIANCES), "-o", "out"]
    cli(*final, "-j", 2)
    low = np.concatenate([melfeat.read_htk(path).data for path in listed("out")[3:]])
    assert_allclose(low.std(0), 1, atol=1e-4)
    assert_allclose(low.mean(0)[:13], 0, atol=1e-4)
    source = "corpus/low/one-two-three.flac"
    cli("hcopy", "-C", "c", source, "one")
    assert Path("one").read_bytes() == Path("out/low/one-two-three.htk").read_bytes()
    assert_array_equal(melfeat.extract_file(source, "c"), melfeat.read_htk("one").data)

    Path("cmn/low").touch()
    assert "6 up to date" in cli(*final).stderr
    shutil.copy("cmn/hig", "cmn/low")
    assert "3 up to date" in cli(*final).stderr
    cli(*final, "--shard", "1/1")
    shutil.copy("cvn/low", "cvn/hig")
    assert "out of date" in cli("merge", "out", status=1).stderr
    Path("cvn/hig").unlink()
    assert "cvn/hig: no such file" in cli(*final, status=1).stderr and len(listed("out")) == 3
    shutil.copy("cvn/low", "cvn/hig")
    cli("extract", "-S", "out/failed.scp", "-C", "out/melfeat.yaml", "-o", "out")
    assert len(listed("out")) == 6


def test_extract_needs_no_mask_where_it_knows_the_speakers(corpus):
    cli("extract", corpus, "-o", "plain", "--speaker-folder", 1)
    cli("cmvn", "stats", "plain", "--format", "htk", "-o", "cmn")
    keys = ["--set", "normalise_mean=true", "--set", "mean_dir=cmn"]
    cli("extract", corpus, "-o", "out", "--speaker-folder", 1, *keys)
    low = np.concatenate([melfeat.read_htk(path).data for path in listed("out")[3:]])
    assert_allclose(low.mean(0), 0, atol=1e-5)
    assert "needs its mask" in cli("extract", corpus, "-o", "x", *keys, status=1).stderr


@pytest.mark.parametrize(
    ("text", "mask", "message"),
    [
        ("<CEPSNORM> <PLP_0> <MEAN> 1 0", "%*", "is for PLP_0, not for MFCC_D_A_Z_0"),
        ("<CEPSNORM> <MFCC_0> <VARIANCE> 1 1", "%*", "has no <MEAN>"),
        ("<CEPSNORM> <MFCC_0> <MEAN> 13 0 0", "%*", "cut off or faulty"),
        ("<CEPSNORM> <MFCC_0> <MEAN> 40" + " 0" * 40, "%*", "a frame has only 39"),
        ("", "*/%_*", "does not match a.wav"),
    ],
)
def test_faults_are_named(text, mask, message):
    write("cmn/a", text)
    write("a.wav", WAV.read_bytes())
    write("c", f"{BASE}CMEANDIR = cmn\nCMEANMASK = {mask}")
    assert message in cli("hcopy", "-C", "c", "a.wav", "x", status=1).stderr


def test_statistics_replace_nothing_else(corpus):
    cli("extract", corpus, "-o", "out", "--speaker-folder", 1)
    write("cmn/low", "notes")
    assert (
        "would be lost" in cli("cmvn", "stats", "out", "--format=htk", "-o", "cmn", status=2).stderr
    )
    assert [path.name for path in Path("cmn").iterdir()] == ["low"]


@given(
    st.lists(
        st.sampled_from(["<CEPSNORM>", "<MFCC>", "<MEAN>", "<", "1", "2", "-1", "nan", "9" * 30])
    )
)
def test_any_file_gives_statistics_or_a_message(words):
    try:
        vectors = cepsnorm.read(str(write("s", " ".join(words)))).vectors
    except melfeat.MelfeatError as error:
        assert str(error).startswith("s: ")
    else:
        assert all(np.isfinite(vector).all() and len(vector) for vector in vectors.values())


def test_statistics_that_are_out_of_reach_cost_no_features(corpus):
    cli("extract", corpus, "-o", "plain", "--speaker-folder", 1)
    cli("cmvn", "stats", "plain", "--format", "htk", "-o", "cmn")
    run = ["extract", corpus, "-o", "out", "--speaker-folder", 1]
    run += ["--set", "normalise_mean=true", "--set", "mean_dir=cmn"]
    cli(*run)
    Path("cmn").rename("away")
    assert "does not exist" in cli(*run, status=2).stderr and len(listed("out")) == 6
    Path("cmn").mkdir()  # as a mount point is, without its disk
    assert "6 failed" in cli(*run, status=1).stderr
    assert len(list(Path("out").glob("*/*.htk"))) == 6


def test_no_target_replaces_statistics_and_unused_parts_are_not_checked():
    text = "<CEPSNORM> <MFCC_0> <VARIANCE> 2 nan nan <MEAN> 2 1 2"
    write("cmn/di", text)
    config = write("c", BASE + "CMEANDIR = cmn\nCMEANMASK = */%%gits*\n")
    shutil.copy(WAV, "digits.wav")
    assert "overwrite" in cli("hcopy", "-C", config, "./digits.wav", "cmn/di", status=2).stderr
    cli("hcopy", "-C", config, "./digits.wav", "out")
    assert Path("cmn/di").read_text() == text
