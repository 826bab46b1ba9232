"""What release 1.0 stored opens whole. Never regenerate tests/data/format-1; add a folder."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import AUDIO, DATA, cli, listed, write
from numpy.testing import assert_allclose

import melfeat

OLD = DATA / "format-1"
EXTRACT = ["extract", "-S", OLD / "wav.scp", "--allow-commands", "-o", "out"]
SETTINGS = ["-C", "matsumoto-lag", "--set", "checksum=true"]


@pytest.fixture(autouse=True)
def source(in_scratch_folder):
    os.utime(shutil.copy(AUDIO / "three_frames.wav", "a.wav"), (10**9, 10**9))


@pytest.mark.parametrize("folder", ["shards", "merged"])
def test_a_folder_resumes(folder):
    shutil.copytree(OLD / folder, "out")
    assert "2 up to date, 1 failed" in cli(*EXTRACT, *SETTINGS, status=1).stderr


def test_reports_merge_and_statistics_apply():
    shutil.copytree(OLD / "shards", "out")
    assert "2 files listed, 1 failed" in cli("merge", "out", status=1).stderr
    assert Path("out/failed.scp").read_text() == (OLD / "merged/failed.scp").read_text()
    cli("verify", "out")
    cli("cmvn", "apply", "out", "--stats", OLD / "cmvn.json", "--mask", "%%%/*", "-o", "cmvn")
    cli("hsbr", "apply", "out", "--codebook", OLD / "codebook.json", "-o", "hsbr")
    for name in "cmvn", "hsbr":
        got, expected = (melfeat.read_htk(p).data for p in (listed(name)[0], OLD / f"{name}.htk"))
        assert_allclose(got, expected, atol=1e-6)


def test_a_newer_journal_is_refused():
    shutil.copytree(OLD / "merged", "out")
    path = next(Path("out/.melfeat").glob("*.done"))
    write(path, path.read_text().replace("journal 1", "journal 99"))
    assert "newer melfeat" in cli(*EXTRACT, *SETTINGS, status=2).stderr


def test_old_and_new_shards_merge():
    shutil.copytree(OLD / "shards", "out")
    assert "2 up to date" in cli(*EXTRACT, *SETTINGS, "--shard", "1/2").stderr
    assert "2 files listed, 1 failed" in cli("merge", "out", status=1).stderr


def test_an_old_report_must_be_current_too():
    shutil.copytree(OLD / "shards", "out")
    os.utime("a.wav")
    assert "out of date" in cli("merge", "out", status=1).stderr


def test_adding_to_an_old_folder():
    shutil.copytree(OLD / "merged", "out")
    add = ["extract", "-S", "list", "-o", "out", "--add", *SETTINGS]
    write("list", "ann/1 a.wav")
    assert "melfeat 1.0 did not record" in cli(*add, status=2).stderr
    write("list", "new a.wav")
    assert "2 files are kept unchecked" in cli(*add).stderr
    assert len(listed("out")) == 3


def test_files_with_a_rounded_period_are_made_again():
    """1.0 wrote 116100 for this shift. Its journal is imitated, since the sample has none such."""
    command = ["extract", "a.wav", "-o", "out", "--set", "shift_ms=11.60998"]
    cli(*command)
    path = next(Path("out/.melfeat").glob("*.done"))
    size, time, name, *file, crc, frames = path.read_text().split("\n")[1].split("\t")[3:10]
    line = f"{size}:{time}:{int(name):x} {':'.join(file)} {int(crc):08x} {frames} 16000 a.htk"
    write(path, f"melfeat journal 1\n{line}\n")
    next(Path("out/.melfeat").glob("*.idle")).unlink()
    assert cli(*command).stderr.startswith("1 file")
    assert melfeat.read_htk("out/a.htk").period == 116099
