"""What release 1.2 stored opens whole. Never regenerate tests/data/format-2; add a folder.

The samples were made in a folder /corpus, so here they are also a folder that has been moved.
"""

import os
import shutil
from pathlib import Path

import pytest
from helpers import AUDIO, DATA, cli, table, write
from numpy.testing import assert_allclose

import melfeat

OLD = DATA / "format-2"
EXTRACT = ["extract", "-S", OLD / "wav.scp", "--allow-commands", "-C", "mfcc", "-o", "out"]
FOLDERS = {
    "shards": [],
    "htk-packs": ["--pack"],
    "kaldi-packs": ["--pack", "--format=kaldi", "--set=compress=true"],
}


@pytest.fixture(autouse=True)
def source(in_scratch_folder):
    os.utime(shutil.copy(AUDIO / "three_frames.wav", "a.wav"), (10**9, 10**9))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_resumes(folder):
    shutil.copytree(OLD / folder, "out")
    assert "2 up to date, 1 failed" in cli(*EXTRACT, *FOLDERS[folder], status=1).stderr
    cli("verify", "out")


@pytest.mark.parametrize(("folder", "error"), [("htk-packs", 1e-5), ("kaldi-packs", 1e-3)])
def test_packs_open(folder, error):
    stored = melfeat.open_features(OLD / folder)
    assert list(stored) == ["ann/1", "bob/1"]
    assert_allclose(stored["bob/1"], melfeat.extract_file("a.wav", "mfcc"), atol=error)


def test_reports_merge_and_statistics_apply():
    shutil.copytree(OLD / "shards", "out")
    assert "2 files listed, 1 failed" in cli("merge", "out", status=1).stderr
    assert table("out/utt2spk") == {"ann/1": "ann", "bob/1": "bob"}
    cli("cmvn", "apply", "out", "--stats", OLD / "cmvn.json", "-o", "cmvn")
    assert_allclose(melfeat.open_features("cmvn")["ann/1"].std(axis=0), 1, atol=1e-4)
    cli("hsbr", "apply", "out", "--codebook", OLD / "codebook.json", "-o", "hsbr")
    # The codebook was learnt from these very frames, so they have no bias.
    assert_allclose(*(melfeat.open_features(name)["ann/1"] for name in ("hsbr", "out")), atol=1e-5)


def test_adding_keeps_what_was_listed_and_what_failed():
    shutil.copytree(OLD / "htk-packs", "out")
    cli("extract", "a.wav", "-C", "mfcc", "--pack", "--add", "-o", "out")
    assert sorted(melfeat.open_features("out")) == ["a", "ann/1", "bob/1"]
    assert "bad/1" in Path("out/failed.scp").read_text()


def test_a_normalised_folder_resumes_and_may_grow():
    """1.2 recorded who speaks where among its settings."""
    extract = *EXTRACT, "--pack"
    apply = "cmvn", "apply", "out", "--stats", OLD / "cmvn.json", "-o", "normalised"
    shutil.copytree(OLD / "htk-packs", "out")
    shutil.copytree(OLD / "normalised", "normalised")
    cli(*extract, status=1)
    cli(*apply)
    write("more.csv", "id,path,speaker\nann/2,a.wav,ann\n")
    cli("extract", "-S", "more.csv", "-C", "mfcc", "--pack", "--add", "-o", "out")
    cli(*apply)
    assert list(melfeat.open_features("normalised")) == ["ann/1", "ann/2", "bob/1"]
    cli(*apply, "--mean-only", status=2)
