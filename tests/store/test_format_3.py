"""What release 1.3 stored opens whole. Never regenerate tests/data/format-3; add a folder.

The samples were made in a folder /corpus, so here they are also a folder that has been moved.
"""

import json
import os
import shutil
from pathlib import Path

import cuts
import pytest
from helpers import AUDIO, DATA, cli, table
from numpy.testing import assert_allclose

import melfeat

OLD = DATA / "format-3"
SETTINGS = "-C", OLD / "cuts/melfeat.yaml", "--allow-commands", "-o", "out"
SLOW, LATE, PLAIN = map(json.loads, (OLD / "cuts.jsonl").read_text().splitlines())


@pytest.fixture(autouse=True)
def source(in_scratch_folder):
    os.utime(shutil.copy(AUDIO / "three_frames.wav", "a.wav"), (10**9, 10**9))


def assert_has(*expected):
    written = cuts.load("out/cuts.jsonl.gz")
    assert cuts.without_features(written) == list(expected)
    now = melfeat.extract_file("a.wav", ["whisper", {"num_filters": 8}])
    assert_allclose(cuts.features_of(written[-1]), now, atol=1e-5)
    cli("verify", "out")


def test_cuts_resume():
    shutil.copytree(OLD / "cuts", "out")
    said = cli("extract", "-S", OLD / "cuts.jsonl", *SETTINGS, status=1).stderr
    assert "2 up to date, 1 failed" in said
    assert_has(SLOW, PLAIN)


def test_a_failed_cut_is_retried_from_the_folders_own_copy():
    shutil.copytree(OLD / "cuts", "out")
    shutil.copy("a.wav", "b.wav")
    cli("extract", "-S", "out/failed.scp", *SETTINGS)
    assert_has(SLOW, LATE, PLAIN)


def test_shards_of_cuts_merge():
    shutil.copytree(OLD / "cut-shards", "out")
    assert "2 files listed, 1 failed" in cli("merge", "out", status=1).stderr
    assert_has(SLOW, PLAIN)


def test_shards_with_a_pipe_and_speeds_merge():
    shutil.copytree(OLD / "speeds", "out")
    assert "4 files listed, 2 failed" in cli("merge", "out", status=1).stderr
    assert table("out/utt2uniq")["sp0.9-ann-1"] == "ann-1"
    assert "speed=0.9" in Path("out/failed.scp").read_text()
    cli(
        "extract",
        "-S",
        OLD / "wav.scp",
        "--speeds=0.9,1",
        "-C",
        "out/melfeat.yaml",
        "-o",
        "new",
        status=1,
    )
    for id, values in melfeat.open_features("new").items():
        assert_allclose(melfeat.open_features("out")[id], values, atol=1e-3)
    said = cli("extract", "a.wav", "-C", "out/melfeat.yaml", "--add", "-o", "out").stderr
    assert "sox --vol 0.5 /corpus/a.wav" in next(Path("out/.melfeat").glob("*.done")).read_text()
    assert "4 files are kept" in said and len(melfeat.open_features("out")) == 5
