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

from melfeat.inputs.plan import Source
from melfeat.store.shards import Shard


@given(st.lists(st.integers(0, 40), max_size=80), st.integers(1, 9))
def test_shards_share_out_whole_recordings_evenly(recordings, total):
    plan = [Source(f"r{r}", f"u{i:02}") for i, r in enumerate(recordings)]
    parts = [Shard(n, total).pick(plan) for n in range(1, total + 1)]
    assert sorted(source for part in parts for source in part) == sorted(plan)
    assert sum(len({source.path for source in part}) for part in parts) == len(set(recordings))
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
