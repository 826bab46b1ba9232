"""extract --add"""

import shutil
from pathlib import Path

import pytest
from helpers import WAV, cli, listed, speech, visible, write, write_wav
from numpy.testing import assert_array_equal

import melfeat


@pytest.fixture
def train():
    for number in 1, 2:
        write_wav(f"train/00{number}.wav", speech()[number:])
    write_wav("more/003.wav", speech()[3:])
    cli("extract", "train", "-o", "out")


@pytest.mark.parametrize("more", [[], ["--force"], ["--shard", "1/1"]])
def test_another_source_for_a_listed_file_is_refused(train, more):
    write_wav("test/001.wav", speech()[::-1])
    before = visible("out")
    message = cli("extract", "test", "-o", "out", "--add", *more, status=2).stderr
    assert "train/001.wav" in message and "test/001.wav" in message and visible("out") == before


def test_the_same_source_again_is_no_clash(train):
    write_wav("train/001.wav", speech()[::-1])
    Path("link").symlink_to("train")
    for corpus in "train", "link":
        cli("extract", corpus, "-o", "out", "--add")
    assert len(listed("out")) == 2


def test_an_id_that_is_listed_already_is_refused():
    for name in "a b.wav", "a_b.wav":
        write(name, WAV.read_bytes())
    cli("extract", "a b.wav", "-o", "out", "--format", "kaldi")
    done = cli("extract", "a_b.wav", "-o", "out", "--format", "kaldi", "--add", status=2)
    assert "would both become the id a_b" in done.stderr


def test_earlier_files_are_renewed_if_they_need_it(train):
    write_wav("train/001.wav", speech()[::-1])
    Path("out/002.htk").unlink()
    assert cli("extract", "more", "-o", "out", "--add").stderr.startswith("3 files")
    cli("extract", "train", "more", "-o", "clean")
    assert visible("out") == visible("clean")


def test_earlier_files_outlive_their_audio_and_a_move(train):
    shutil.rmtree("train")
    Path("out").rename("moved")
    Path("moved/002.htk").unlink()
    assert (
        "002.wav: its features are missing"
        in cli("extract", "more", "-o", "moved", "--add", status=1).stderr
    )
    assert [path.name for path in listed("moved")] == ["001.htk", "003.htk"]
    cli("verify", "moved")


def test_an_earlier_command_runs_again_only_if_allowed(train):
    cli("extract", "-S", write("wav.scp", "c cat more/003.wav |"), "-o", "f", "--allow-commands")
    Path("elsewhere").mkdir()
    add = ["extract", "../train", "-o", "../f", "--add"]
    cli(*add, cwd="elsewhere")
    write_wav("more/003.wav", speech()[::-1])
    shutil.copytree("f", "g")
    assert "--allow-commands" in cli("extract", "train", "-o", "g", "--add", status=1).stderr
    cli(*add, "--allow-commands", cwd="elsewhere")
    assert_array_equal(melfeat.read_htk("f/c.htk").data, melfeat.extract(speech()[::-1], 16000))
    assert len(listed("f")) == 3 and len(listed("g")) == 2


@pytest.mark.parametrize("inputs", [["phone"], ["train", "phone"]])
@pytest.mark.parametrize("is_shard", [False, True])
def test_new_files_at_another_rate_fail_though_they_are_more(train, inputs, is_shard):
    for number in range(5):
        write_wav(f"phone/p{number}.wav", speech(), 8000)
    before = Path("out/feats.scp").read_text()
    done = cli("extract", *inputs, "-o", "out", "--add", *["--shard=1/1"] * is_shard, status=1)
    for _ in range(2 * is_shard):
        done = cli("merge", "out", status=1)
    assert done.stderr.count("sample rate 8000 Hz, but") == 5
    assert Path("out/feats.scp").read_text() == before


def test_a_merge_does_not_list_an_earlier_file_that_is_stale(train):
    cli("extract", "more", "-o", "out", "--add", "--shard", "1/1")
    write_wav("train/001.wav", speech()[::-1])
    assert "train/001.wav: its source" in cli("merge", "out", status=1).stderr
    assert [path.name for path in listed("out")] == ["002.htk", "003.htk"]
    cli("extract", "-S", "out/failed.scp", "-o", "out")
    assert len(listed("out")) == 3


def test_earlier_failures_and_aliases_are_kept(train):
    write("train/bad.wav", b"")
    cli("extract", "train", "-o", "out", "--aliases", status=1)
    assert "1 failure of earlier runs" in cli("extract", "more", "-o", "out", "--add").stderr
    write_wav("train/bad.wav", speech())
    cli("extract", "-S", "out/failed.scp", "-o", "out")
    assert Path("out/feats.scp").read_text().count("=/") == 4
    assert not Path("out/failed.txt").exists()


def test_audio_that_has_moved(train):
    Path("train").rename("moved")
    assert "2 files are kept unchecked" in cli("extract", "more", "-o", "out", "--add").stderr
    assert "warning" not in cli("extract", "moved", "-o", "out", "--add").stderr


@pytest.mark.parametrize("is_shard", [False, True])
def test_an_utterance_whose_pack_and_source_are_gone_fails(is_shard):
    for name in "a", "b":
        write(f"{name}.wav", WAV.read_bytes())
    cli("extract", "a.wav", "--pack", "-o", "out")
    Path("a.wav").rename("parked")
    shutil.rmtree("out/packs")
    add = "extract", "b.wav", "--pack", "--add", "-o", "out"
    if is_shard:
        cli(*add, "--shard", "1/1")
    cli(*(("merge", "out") if is_shard else add), status=1)
    assert "a.wav: its features are missing" in Path("out/failed.txt").read_text()
    Path("parked").rename("a.wav")
    cli("extract", "-S", "out/failed.scp", "--pack", "-o", "out")
    assert list(melfeat.open_features("out")) == ["a", "b"]


@pytest.mark.parametrize("layout", [[], ["--pack"]])
def test_the_advice_on_utterances_that_left_the_list_can_be_followed(layout):
    write_wav("old/a.wav", speech())
    write_wav("new/b.wav", speech())
    cli("extract", "old", "-o", "out", *layout)
    for more in [], ["--add"]:
        said = cli("extract", "new", "-o", "out", *layout, *more).stderr
        assert "repeat the command that made them, with --add" in said
    said = cli("extract", "old", "-o", "out", *layout, "--add").stderr
    assert said.startswith("0 files written, 1 up to date")
    assert list(melfeat.open_features("out")) == ["a", "b"]
