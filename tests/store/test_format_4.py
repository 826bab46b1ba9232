"""What release 1.4 stored opens whole. Never regenerate tests/data/format-4; add a folder.

The samples were made in a folder /corpus, so here they are also a folder that has been moved.
"""

import json
import os
import shutil
from pathlib import Path

import cuts
import pytest
from helpers import AUDIO, DATA, cli, write
from numpy.testing import assert_allclose

import melfeat
from melfeat import frozen_spellings
from melfeat.sources import archive_index
from melfeat.store import journal

OLD = DATA / "format-4"
MEMBERS = ["ann/1", "bob/1", "cat/1"]


@pytest.fixture(autouse=True)
def source(in_scratch_folder):
    os.utime(shutil.copy(AUDIO / "three_frames.wav", "a.wav"), (10**9, 10**9))


def assert_has(ids):
    cli("verify", "out")
    features = melfeat.open_features("out")
    assert list(features) == ids
    for id in (id for id in ids if not id.startswith("sp")):
        assert_allclose(features[id], melfeat.extract_file("a.wav", "mfcc"), atol=1e-3)


def test_features_from_archives_are_relisted_and_added_to():
    shutil.copytree(OLD / "archives", "out")
    cli("relist", "out")
    assert_has([*MEMBERS, "piped"])
    said = cli("extract", "a.wav", "-C", "mfcc", "--add", "-o", "out").stderr
    assert "4 files are kept" in said and "2 failures of earlier runs" in said
    assert_has(["a", *MEMBERS, "piped"])


def test_every_kind_of_source_keeps_its_fingerprint():
    (path,) = (OLD / "archives/.melfeat").glob("*.done")
    clips = {e.utterance.clip: e.fingerprint.name_crc for e in journal.entries_in(str(path))}
    assert {clip.source.kind for clip in clips} == {"tar", "zip", "table", "pipe"}
    assert clips == {clip: frozen_spellings.name_crc(str(clip)) for clip in clips}


def test_a_failed_member_is_retried_once_its_path_is_corrected():
    shutil.copytree(OLD / "archives", "out")
    write("in/ann/bad one.wav", Path("a.wav").read_bytes())
    line = Path("out/failed.scp").read_text().splitlines()[0]
    write("out/failed.scp", line.replace("/corpus/a.tar.gz", shutil.make_archive("b", "tar", "in")))
    cli("extract", "-S", "out/failed.scp", "-C", "out/melfeat.yaml", "-o", "out")
    assert_has(["ann/1", "ann/bad_one", *MEMBERS[1:], "piped"])


def test_an_archives_index_is_still_read(monkeypatch):
    monkeypatch.setattr(archive_index, "_output_folders", [OLD / "archives"])
    size = (OLD / "a.tar.gz").stat().st_size
    index = archive_index._saved("/corpus/a.tar.gz", size, 10**18)
    assert index == {"ann/1.wav": (512, 1644, True, ""), "ann/bad one.wav": (3072, 700, True, "")}


def test_shards_of_archives_merge():
    shutil.copytree(OLD / "shards", "out")
    assert "6 files listed, 2 failed" in cli("merge", "out", status=1).stderr
    assert_has([*MEMBERS, *(f"sp0.9-{id}" for id in MEMBERS)])


def test_cuts_resume():
    shutil.copytree(OLD / "cuts", "out")
    shutil.copy("a.wav", "b.wav")
    manifest = DATA / "format-3/cuts.jsonl"
    settings = "-C", "out/melfeat.yaml", "--allow-commands", "-o", "out"
    assert "2 up to date, 0 failed" in cli("extract", "-S", manifest, *settings).stderr
    written = cuts.without_features(cuts.load("out/cuts.jsonl.gz"))
    assert written == list(map(json.loads, manifest.read_text().splitlines()))
