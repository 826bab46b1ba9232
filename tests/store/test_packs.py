"""--pack: each utterance has the values that it would have in a file of its own."""

import os
import re
import shutil
import signal
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, kaldi_table, speech, table, times, write, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from processes import before_change, forked

import melfeat
from melfeat.store import collection
from melfeat.store.layouts import pack_writer
from melfeat.store.lists import distinct_ids
from melfeat.store.pack_index import PackIndex

FORMATS = pytest.mark.parametrize("format_", ["htk", "kaldi"])
NAMES = [f"{speaker}/{n}" for speaker in ("B", "a") for n in range(6)]


@pytest.fixture
def audio():
    """Each id's samples. `record` changes them."""
    samples, clock = {}, count(10**9)

    def record(id, start=0):
        samples[id] = speech()[start : start + 2000 + 170 * len(samples) % 900]
        os.utime(write_wav(f"c/{id}.wav", samples[id]), (now := next(clock), now))

    for number, id in enumerate(NAMES):
        record(id, 500 * number)
    record.samples = samples
    return record


def stored(out="out"):
    """Read without melfeat's lists: by Kaldi's code, or as HTK's ranges are defined."""
    lines = Path(out, "feats.scp").read_text().splitlines()
    if "=" not in lines[0]:
        return kaldi_table(f"scp:{out}/feats.scp")
    ranges = (re.fullmatch(r"(.+)\.htk=(.+)\[(\d+),(\d+)\]", line).groups() for line in lines)
    return {id: melfeat.read_htk(path).data[int(a) : int(b) + 1] for id, path, a, b in ranges}


def assert_right(audio, out="out", config="mlpc"):
    ours = stored(out)
    assert sorted(ours) == sorted(audio.samples)
    for id, samples in audio.samples.items():
        assert_array_equal(ours[id], melfeat.extract(samples, 16000, config))


def extract(format_, *more, status=0):
    result = forked("extract", "c", "-o", "out", "--pack", "--format", format_, *more)
    assert result[0] == status, result[1]
    return result[1]


def pack_files():
    return sorted(Path("out/packs").iterdir())


@FORMATS
def test_a_packed_folder_and_the_commands_that_read_it(audio, format_):
    options = "--speaker-folder", 1, "--set", "checksum=true", "--format", format_
    cli("extract", "c", "-o", "out", "--pack", "-j", 5, *options)
    assert_right(audio)
    assert len(pack_files()) <= 4 and not Path("out/a").exists()
    before = times("out")
    assert "12 up to date" in cli("extract", "c", "-o", "out", "--pack", *options).stderr
    assert times("out") == before
    assert "12 files checked, 0 faulty" in cli("verify", "out").stderr
    features = melfeat.open_features("out")
    assert list(features) == NAMES and features.num_frames("a/3") == len(stored()["a/3"])
    shown = np.loadtxt(cli("show", "-r", "out", "--id", "a/3").stdout.splitlines(), np.float32)
    assert_array_equal(shown, stored()["a/3"])

    cli("extract", "c", "-o", "plain", *options)
    for out in "out", "plain":
        cli("cmvn", "stats", out, "-o", f"{out}.json")
        cli("cmvn", "apply", out, "--stats", f"{out}.json", "-o", f"{out}-cmvn")
        cli("hsbr", "train", out, "-o", f"{out}.book")
        cli("hsbr", "apply", out, "--codebook", f"{out}.book", "-o", f"{out}-hsbr")
    for step in "cmvn", "hsbr":
        assert table(f"out-{step}/utt2spk") == table("plain/utt2spk")
        for id, values in stored(f"out-{step}").items():
            assert_array_equal(values, melfeat.open_features(f"plain-{step}")[id])


def test_kaldis_tables_and_compression(audio):
    extract("kaldi", "-C", "kaldi-fbank", "--set", "compress=true", "--speaker-folder", 1)
    for name in "feats.scp", "utt2num_frames", "utt2dur", "utt2spk", "spk2utt":
        lines = Path("out", name).read_bytes().splitlines()
        assert lines == sorted(lines) and len(lines) == (2 if name == "spk2utt" else 12)
    assert Path("out/frame_shift").read_text() == "0.01\n"
    for id, values in stored().items():
        exact = melfeat.extract(audio.samples[id], 16000, "kaldi-fbank")
        assert_allclose(values, exact, atol=np.ptp(exact) / 126)
        assert float(table("out/utt2dur")[id]) == len(audio.samples[id]) / 16000
        assert int(table("out/utt2num_frames")[id]) == len(exact)
    assert pack_files()[0].read_bytes().count(b"\0BCM ") == 12


@FORMATS
def test_a_changed_source_is_redone_alone_and_nothing_piles_up(audio, format_):
    extract(format_)
    size = sum(path.stat().st_size for path in pack_files())
    for step in range(14):
        audio(NAMES[step * 5 % 12], 77 * step)
        assert "11 up to date" in extract(format_)
        assert len(pack_files()) <= 5 and sum(p.stat().st_size for p in pack_files()) < 1.35 * size
    assert_right(audio)
    assert forked("verify", "out")[0] == 0


@FORMATS
def test_shards_and_merges_and_add(audio, format_):
    for number in range(1, 7):
        extract(format_, "--shard", f"{number}/6")
    for _ in range(2):  # the second meets reports that name the packs from before the first
        assert forked("merge", "out")[0] == 0
        assert_right(audio)
        assert len(pack_files()) == 1
    for start in 1, 2, 3:
        audio("a/0", start)
        assert forked("merge", "out")[0] == 1
        for number in range(1, 7):
            extract(format_, "--shard", f"{number}/6")
    assert forked("merge", "out") == (0, "12 files listed, 0 failed\n")
    assert len(pack_files()) == 2
    shutil.move("c", "old")
    audio("o'k=1", 99)
    audio.samples["o_k_1"] = audio.samples.pop("o'k=1")
    extract(format_, "--add")
    assert_right(audio)


@pytest.mark.slow
@FORMATS
def test_a_kill_before_any_change_leaves_a_whole_list(audio, format_):
    extract(format_)
    old = stored()
    for id in NAMES[:4]:  # enough for the rest to be moved to a new pack
        audio(id, 1)
    shutil.copytree("out", "start")
    for moment in count(1):
        shutil.rmtree("out")
        shutil.copytree("start", "out")
        kill = lambda: before_change(moment, lambda: os.kill(os.getpid(), signal.SIGKILL))  # noqa: E731, B023
        status, _ = forked("extract", "c", "-o", "out", "--pack", "--format", format_, prepare=kill)
        for id, values in stored().items():
            new = melfeat.extract(audio.samples[id], 16000)
            assert np.array_equal(values, old[id]) or np.array_equal(values, new)
        assert "warning" not in extract(format_)
        assert_right(audio)
        assert len(pack_files()) == 2
        if status == 0:
            break
    assert moment > 8


def test_packs_are_closed_by_time_and_by_size(audio, monkeypatch):
    """So that a kill loses little, and no pack is too large for HTK."""
    monkeypatch.setattr(pack_writer, "PACK_SECONDS", -1)
    extract("htk", "--shard", "1/1")
    assert len(pack_files()) == 12
    monkeypatch.setattr(pack_writer, "PACK_BYTES", 2000)
    monkeypatch.setattr(pack_writer, "PACK_SECONDS", 30)
    assert forked("merge", "out")[0] == 0
    assert max(path.stat().st_size for path in pack_files()) <= 2000 and len(pack_files()) < 7
    assert_right(audio)


@FORMATS
def test_damage_is_found_and_never_copied(audio, format_):
    extract(format_)
    (pack,) = pack_files()
    status = pack.stat()
    write(pack, pack.read_bytes()[:-4] + b"\0\0\0\0")
    os.utime(pack, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "checksum is not the one recorded" in cli("verify", "out", status=1).stderr
    for id in NAMES[:5]:
        audio(id, 3)
    assert "is damaged" in extract(format_, status=1)
    assert "5 up to date" in extract(format_)
    assert_right(audio)
    pack_files()[0].unlink()
    extract(format_)
    assert_right(audio)


def test_nothing_is_deleted_that_cannot_be_made_again(audio):
    write("list", "".join(f"{id} c/{id}.wav\n" for id in NAMES))
    run = "extract", "-S", "list", "-o", "out", "--pack"
    cli(*run)
    before = pack_files()
    shutil.move("c", "away")
    cli(*run, status=1)
    shutil.move("away", "c")
    assert "12 up to date" in cli(*run).stderr and pack_files() == before
    shutil.rmtree("out/.melfeat")
    assert "warning" not in cli(*run).stderr and len(pack_files()) == 1
    shutil.rmtree("out/.melfeat")
    assert "in no list or journal" in cli("extract", "c/a", "-o", "out", "--pack").stderr
    assert len(pack_files()) == 2


def test_force_changes_the_layout_and_leaves_nothing_of_the_old(audio):
    cli("extract", "c", "-o", "out")
    assert "pack was false" in extract("htk", status=2)
    extract("htk", "--force")
    assert not list(Path("out").glob("[aB]/*"))
    extract("kaldi", "--force")
    assert [path.suffix for path in pack_files()] == [".ark"]
    cli("extract", "c", "-o", "out", "--force")
    assert not pack_files() and not Path("out/utt2dur").exists()


def test_a_bad_file_fails_alone_and_what_cannot_be_packed_is_refused(audio):
    write("c/bad.wav", Path("c/a/0.wav").read_bytes()[:999])
    assert "1 failed" in extract("kaldi", status=1)
    assert_right(audio)
    assert "npy" in extract("npy", status=2)
    assert "compress=false" in extract("htk", "--set", "compress=true", status=2)


@FORMATS
def test_one_line_of_a_packed_list_keeps_its_id(audio, format_):
    extract(format_)
    write("one.scp", Path("out/feats.scp").read_text().splitlines()[0])
    assert forked("cmvn", "stats", "one.scp", "-o", "stats.json")[0] == 0
    assert forked("cmvn", "apply", "one.scp", "--stats", "stats.json", "-o", "one")[0] == 0
    assert list(stored("one")) == NAMES[:1]


def test_packs_that_are_the_runs_own_sources_survive_its_failure(corpus):
    cli("extract", corpus, "-C", "mfcc", "--pack", "-o", "out")
    write("mine.scp", Path("out/feats.scp").read_text())
    before = {path: path.read_bytes() for path in Path("out/packs").iterdir()}
    lacking = "-C", "mfcc", "--set", "energy=true", "--pack", "--force"
    cli("extract", "-S", "mine.scp", *lacking, "-o", "out", status=1)
    assert {path: path.read_bytes() for path in before} == before


def test_a_first_run_on_short_files_writes_each_pack_once():
    write("wav.scp", "".join(f"r{n} {write_wav(f'{n}.wav', speech())}\n" for n in range(50)))
    write("segments", "".join(f"u{n} r{n % 50} 0 0.03\n" for n in range(7000)))
    cli("extract", "-S", "wav.scp", "--pack", "-j", 5, "-o", "out")
    assert len(list(Path("out/packs").iterdir())) == 5  # joined, they would be one


@pytest.mark.parametrize("format", ["htk", "kaldi"])
@pytest.mark.parametrize("out", ["out", "my out"])
def test_the_fast_index_agrees_with_reading_each_line(format, out):
    ids = "plain", "-a,b", "it's", "é", "sub/x.htk"
    rows = (f"{id} {write_wav(f'{n}.wav', speech()[n * 800 :])}\n" for n, id in enumerate(ids))
    cli("extract", "-S", write("wav.scp", "".join(rows)), "--pack", "--format", format, "-o", out)
    index, found = PackIndex(os.path.abspath(out)), collection.find(out)
    assert list(index) == found.ids() and sorted(index) == sorted(ids)
    assert [f._replace(id="") for f in index.values()] == [f._replace(id="") for f in found.files]
    assert {id: index.frames(id) for id in index} == found.frame_counts()


def test_many_equal_ids_become_distinct():
    ids = distinct_ids(["a"] * 100_000 + ["a~3", "a~3"])
    assert ids[:3] == ["a", "a~2", "a~4"] and ids[-2:] == ["a~3", "a~3~2"]
    assert len(set(ids)) == len(ids)
