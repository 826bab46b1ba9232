"""Against a real scheduler and real workers, on this machine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import helpers
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import DEMO, ROOT, WAV, cli, contents, run, times, write
from processes import SLOW, clean_run, forked, outputs, start, wait_for

import melfeat
from melfeat.workers import cluster

pytestmark = pytest.mark.slow


class Dask:
    def __init__(self):
        self.processes = []

    def _start(self, *arguments, **options):
        command = [Path(sys.executable).with_name("dask"), *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", Path("scheduler.json").resolve()]
        self.processes.append(psutil.Popen(command, stderr=subprocess.DEVNULL, cwd="/", **options))
        return self.processes[-1]

    def scheduler(self, **options):
        process, file = self._start("scheduler", "--port", "0", **options), Path("scheduler.json")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.option = f"--scheduler={json.loads(file.read_text())['address']}"
        return process

    def worker(self, threads, **options):
        return self._start("worker", "--no-nanny", "--nthreads", str(threads), **options)


@pytest.fixture
def dask():
    dask = Dask()
    yield dask
    for process in dask.processes:
        if process.poll() is None:
            process.kill()
        process.wait()


def gated_list(count):
    """Each command leaves a mark, and then waits until the file `go` exists."""
    wait = "until [ -e go ]; do sleep 0.05; done"
    lines = (f"u{i:02} echo > began/{i}; {wait}; cat {WAV} |" for i in range(count))
    Path("began").mkdir()
    return ["-S", write("wav.scp", "\n".join(lines)), "--allow-commands", "-o", "out"]


def test_workers_die_and_join(many, dask):
    dask.scheduler()
    first = dask.worker(2)
    Path("in").symlink_to(many)
    with start("in", "-o", "out", *SLOW, dask.option) as run:
        wait_for(lambda: len(outputs("out")) > 60)
        assert not run.children() and len(outputs("out")) < 400
        first.kill()
        assert any("the last worker is gone" in line for line in run.stderr)
        dask.worker(1)
        message = run.communicate(timeout=90)[1]
    assert run.returncode == 0, message
    assert contents("out") == clean_run(many)


def test_late_workers_are_used_and_a_stopped_run_publishes_nothing(dask):
    dask.scheduler()
    dask.worker(1)
    with start(*gated_list(40), dask.option) as run:
        wait_for(lambda: os.listdir("began"))
        late = dask.worker(16)
        wait_for(lambda: len(os.listdir("began")) == 17)
        run.kill()
    cli("extract", "-S", write("list", f"u00 {WAV}"), "-o", "out", "-C", "mfcc", "--force")
    before = times("out")
    write("go", "")
    wait_for(lambda: not late.children())
    cli("extract", WAV, "-o", "after", dask.option)  # by now the old parcels have ended
    assert times("out") == before


def test_a_scheduler_that_goes_away(dask):
    scheduler = dask.scheduler()
    dask.worker(1)
    arguments = gated_list(1)
    write("wav.scp", f"u kill -9 {scheduler.pid}; sleep 9 |")
    impatient = lambda: setattr(cluster, "PATIENCE", 2)  # noqa: E731
    status, text = forked("extract", *arguments, dask.option, prepare=impatient)
    assert status == 1 and "the scheduler is gone" in text.splitlines()[-1]


@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_a_part_of_the_cluster_that_lacks_melfeat(dask, who):
    hiding = write("hiding/melfeat.py", "raise ModuleNotFoundError('No module named melfeat')")
    lacking = {"env": {**os.environ, "PYTHONPATH": str(hiding.parent.resolve())}}
    dask.scheduler(**(lacking if who == "scheduler" else {}))
    dask.worker(1, **lacking)
    done = cli("extract", WAV, "-o", "out", dask.option, status=2)
    assert f"{who} lacks melfeat" in done.stderr and not Path("out").exists()


def test_a_wrong_scheduler_address_writes_nothing():
    done = cli("extract", WAV, "-o", "out", "--scheduler", "no://127.0.0.1:1", status=2)
    assert "--scheduler" in done.stderr and not Path("out").exists()


def test_packs_of_several_configs(many, dask):
    dask.scheduler()
    dask.worker(2)
    cli("extract", many, "-o", "out", "--each=mfcc", "--each=kaldi-fbank", "--pack", dask.option)
    for name in "mfcc", "kaldi-fbank":
        cli("extract", many, "-o", name, "-C", name)
        ours, plain = melfeat.open_features(f"out/{name}"), melfeat.open_features(name)
        assert list(ours) == list(plain) and len(os.listdir(f"out/{name}/packs")) == 1
        assert all(ours[id].tobytes() == plain[id].tobytes() for id in plain)


def test_files_are_counted_before_their_pack_is_full(dask):
    dask.scheduler(), dask.worker(1)
    write("wav.scp", "".join(f"u{n} sleep 0.3; cat {WAV} |\n" for n in range(8)))
    hasty = "import melfeat.cli.report as report; report.PROGRESS_INTERVAL = 0.1"
    environment = {"PYTHONPATH": str(write("hasty/sitecustomize.py", hasty).parent)}
    options = "--allow-commands", "--pack", "-j", 1, dask.option
    log = cli("extract", "-S", "wav.scp", *options, "-o", "out", env=environment).stderr
    assert re.search(r"\b[1-7] of 8 files done", log) and "8 files, 7.8 seconds" in log


def test_the_manuals_command_starts_a_worker_of_one_thread_on_each_of_64_cores():
    """Dask's own command line decides, and only the start of a process is replaced."""
    command = re.search(r"`dask worker (.*?)`", (ROOT / "docs/clusters.md").read_text())[1]
    script = """import os, sys
import distributed.cli.dask_worker as cli, distributed.deploy.utils as utils
cli.CPU_COUNT = 64
cli.nprocesses_nthreads = lambda: utils.nprocesses_nthreads(64)
def nanny(*address, nthreads, **rest):
    print(nthreads, sys._getframe(1).f_locals.get("n_workers"), flush=True)
    os._exit(0)
cli.Nanny = nanny
cli.import_term = lambda name: nanny
cli.main()"""
    printed = run(sys.executable, "-c", script, *command.replace("HOST", "127.0.0.1").split())
    assert printed.split() == ["1", "64"]


def test_archives_and_tables(dask):
    dask.scheduler()
    dask.worker(2)
    helpers.run("tar", "-czf", "a.tar.gz", "-C", DEMO, "low")
    helpers.run("tar", "-cf", "b.tar", "-C", DEMO, "high/one-two-three.flac")
    pq.write_table(pa.table({"id": ["row"], "audio": [WAV.read_bytes()]}), "c.parquet")
    for out, more in ("want", "-j1"), ("got", dask.option):
        cli("extract", "a.tar.gz", "b.tar", "c.parquet", "-o", out, more)
    assert contents("got") == contents("want") and len(helpers.listed("got")) == 5
