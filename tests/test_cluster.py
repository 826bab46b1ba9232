import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import (
    MELFEAT,
    ROOT,
    WAV,
    cli,
    contents,
    listed,
    needs,
    speech,
    times,
    visible,
    write,
    write_wav,
)
from hypothesis import given
from hypothesis import strategies as st
from test_resume import SLOW, clean_run, outputs, start, wait_for

from melfeat.corpus.shards import Shard
from melfeat.corpus.sources import Source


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


def test_dask_with_a_worker_killed(many):
    def dask(*arguments):
        command = [
            Path(sys.executable).with_name("dask"),
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        quiet = [
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            Path("scheduler.json").resolve(),
        ]
        return psutil.Popen([*command, *quiet], stderr=subprocess.DEVNULL, cwd="/")

    import distributed

    cluster = [dask("scheduler", "--port", "0")]
    cluster += [dask("worker", "--no-nanny", "--nthreads", str(n)) for n in (1, 2)]
    try:
        with distributed.Client(scheduler_file="scheduler.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        Path("in").symlink_to(many)
        with start("in", "-o", "out", *SLOW, "--scheduler", address) as run:
            wait_for(lambda: len(outputs("out")) > 60)
            assert not run.children() and len(outputs("out")) < 400
            cluster[2].kill()
            message = run.communicate(timeout=90)[1]
        assert run.returncode == 0, message
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert contents("out") == clean_run(many)


def test_a_wrong_scheduler_address_writes_nothing():
    assert (
        "--scheduler"
        in cli("extract", WAV, "-o", "out", "--scheduler", "no://127.0.0.1:1", status=2).stderr
    )
    assert not Path("out").exists()


@needs("make")
def test_the_corpus_makefile(corpus):
    def make(*goals, status=0):
        command = [
            "make",
            "-j4",
            "-f",
            ROOT / "scripts/corpus.mk",
            f"MELFEAT={MELFEAT}",
            "ENDING=flac",
        ]
        environment = {"PATH": os.environ["PATH"]}
        done = subprocess.run([*command, *goals], capture_output=True, text=True, env=environment)
        assert done.returncode == status, done.stderr
        return done.stdout

    shutil.copy(WAV, corpus / "it's.flac")
    make("corpus", "files")
    assert all(p.read_bytes() == p.with_suffix(".mfc").read_bytes() for p in listed("feats"))
    assert len(listed("feats")) == 7 and "melfeat" not in make("corpus", "files")
    write_wav(corpus / "low/one-two-three.flac", speech())
    assert make("files").count("hcopy") == 1 and "extract" in make()
    assert "melfeat" not in make("corpus", "files")
    assert make("files", "CONFIG=mfcc", "CORPUS=corpus/").count("hcopy") == 7
    make("ENDING=wav", status=2)
    write(corpus / "bad.flac", b"")
    for _ in range(2):
        make(status=2)


def test_the_slurm_script_with_a_stand_in_for_sbatch(corpus):
    sbatch = """#!/bin/bash
    echo "$*" >> submitted
    while [[ $1 != */slurm.sh ]]; do [[ $1 = --array ]] && last=${2#1-}; shift; done
    for i in $(seq ${last:-1}); do SLURM_ARRAY_TASK_ID=$i "$@"; done
    echo '77;cluster'"""
    write("bin/sbatch", sbatch).chmod(0o755)
    environment = {"PATH": f"bin:{os.environ['PATH']}", "MELFEAT": MELFEAT}
    command = [ROOT / "scripts/slurm.sh", "2", "my $out", corpus, "-C", "lpmc"]
    subprocess.run(command, env=environment, check=True)
    assert (
        len(listed("my $out")) == 6 and "--dependency afterany:77 " in Path("submitted").read_text()
    )
