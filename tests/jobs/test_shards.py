import shutil
from pathlib import Path

import pytest
from helpers import (
    WAV,
    cli,
    contents,
    listed,
    speech,
    times,
    visible,
    write,
    write_wav,
)
from hypothesis import given
from hypothesis import strategies as st
from processes import SLOW, outputs, start, wait_for

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.sources.file import File
from melfeat.store.shards import Shard


@given(st.lists(st.integers(0, 40), max_size=80), st.integers(1, 9))
def test_shards_share_out_whole_recordings_evenly(recordings, total):
    plan = [
        Utterance(f"u{i:02}", Clip(File(f"r{r}")), f"u{i:02}.htk") for i, r in enumerate(recordings)
    ]
    parts = [Shard(n, total).pick(plan) for n in range(1, total + 1)]
    assert sorted(source for part in parts for source in part) == sorted(plan)
    assert sum(len({u.clip.recording for u in part}) for part in parts) == len(set(recordings))
    assert max(map(len, parts)) - min(map(len, parts)) <= max(
        map(recordings.count, recordings), default=0
    )


def all_shards(total, *arguments):
    runs = [start(*arguments, "--shard", f"{n}/{total}") for n in range(1, total + 1)]
    messages = [run.communicate()[1] for run in runs]
    assert not any("Traceback" in message for message in messages)
    return [run.returncode for run in runs]


@pytest.mark.parametrize("more", [["--aliases"], ["--format", "kaldi"], ["--format", "npy"]])
def test_shards_at_once_give_one_runs_bytes(many, more):
    assert all_shards(3, many, "-o", "out", *more) == [0, 0, 0]
    assert not Path("out/feats.scp").exists()
    cli("merge", "out")
    cli("extract", many, "-o", "clean", *more)
    assert visible("out") == visible("clean")
    before = times("out")
    cli("merge", "out")
    assert times("out") == before
    assert "400 up to date" in cli("extract", many, "-o", "out", *more).stderr
    assert contents("out") == contents("clean")


def test_merge_names_missing_and_killed_shards(many):
    cli("extract", many, "-o", "out", *SLOW, "--shard", "2/4")
    with start(many, "-o", "out", *SLOW, "--shard", "4/4", "-j", 1) as run:
        wait_for(lambda: len(outputs("out")) > 105)
        run.kill()
    assert "missing shards: 1/4 3/4" in cli("merge", "out", status=1).stderr
    assert not Path("out/feats.scp").exists()
    assert all_shards(4, many, "-o", "out", *SLOW) == [0] * 4
    cli("merge", "out")
    cli("extract", many, "-o", "clean", *SLOW)
    assert visible("out") == visible("clean")
    listed("out")[0].unlink()
    assert "missing shards" in cli("merge", "out", status=1).stderr


def test_a_shard_opens_only_its_own_audio():
    write("list", "\n".join(f"u{i} echo {i} >> opened; cat {WAV} |" for i in range(6)))
    cli("extract", "-S", "list", "-o", "out", "--shard", "1/3", "--allow-commands")
    assert sorted(f"u{i}" for i in Path("opened").read_text().split()) == sorted(
        p.stem for p in Path("out").glob("*.htk")
    )
    assert len(outputs("out")) == 2


def test_failures_rates_and_force_across_shards(corpus):
    cli("extract", corpus, WAV, "-o", "out", "-C", "lpmc")
    write(corpus / "bad.wav", b"")
    write_wav(corpus / "slow.wav", speech(), 8000)
    assert set(all_shards(9, corpus, "-o", "out", "--force")) == {0, 1}
    for _ in range(2):
        message = cli("merge", "out", status=1).stderr
        assert "bad.wav: empty" in message and "slow.wav: sample rate 8000" in message
    cli("extract", corpus, "-o", "clean", status=1)
    assert visible("out") == visible("clean")


def two_shards(*arguments, which=(1, 2)):
    for number in which:
        cli("extract", *arguments, "-o", "out", "--shard", f"{number}/2")


def test_a_merge_notices_changed_audio(corpus):
    two_shards(corpus)
    cli("merge", "out")
    for path in corpus.rglob("*.flac"):
        write_wav(path, speech())
    two_shards(corpus, which=[1])
    message = cli("merge", "out", status=1).stderr
    assert "missing shards: 2/2 (out of date: " in message and "has changed since" in message
    assert not Path("out/feats.scp").exists()
    two_shards(corpus, which=[2])
    cli("merge", "out")
    cli("extract", corpus, "-o", "clean")
    assert visible("out") == visible("clean")


def test_a_shard_with_nothing_to_do_leaves_a_true_list(corpus):
    two_shards(corpus)
    cli("merge", "out")
    two_shards(corpus)
    assert len(listed("out")) == 6


def test_a_merge_notices_another_corpus_with_the_same_names(corpus):
    two_shards(corpus / "low")
    two_shards(corpus / "high", which=[1])
    assert "missing shards: 2/2" in cli("merge", "out", status=1).stderr


def test_repairing_one_line_needs_only_that_shard():
    write("wav.scp", f"a {WAV}\nb missing.wav")
    statuses = all_shards(2, "-S", "wav.scp", "-o", "out")
    write("wav.scp", f"a {WAV}\nb {write_wav('found.wav', speech())}")
    two_shards("-S", "wav.scp", which=[statuses.index(1) + 1])
    assert "2 files listed" in cli("merge", "out").stderr


def test_a_merge_without_some_or_all_of_the_audio(corpus):
    two_shards(corpus)
    (corpus / "low/one-two-three.flac").unlink()
    assert "one-two-three.flac has gone" in cli("merge", "out", status=1).stderr
    shutil.rmtree(corpus)
    assert "none of the audio can be reached" in cli("merge", "out").stderr


def test_a_merge_notices_a_list_that_was_edited_afterwards():
    write("wav.scp", f"r {WAV}")
    write("segments", "u r 0 0.5")
    two_shards("-S", "wav.scp")
    write("segments", "u r 0 0.9")
    assert "segments has changed since" in cli("merge", "out", status=1).stderr
