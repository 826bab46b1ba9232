"""Runs that meet in one output folder."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from helpers import MELFEAT, cli, contents, listed, needs, times, visible, write
from processes import SLOW, before_change, clean_run, forked, outputs, start, wait_for

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import LostFolder
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.sources.file import File
from melfeat.store import owner
from melfeat.store.folder import Folder
from melfeat.store.layouts.file_per_utterance import FilePerUtterance
from melfeat.workers.task import Output, RunContext, Task
from melfeat.workers.worker import work


def unsupported(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize("lacking", [None, (fcntl, "flock"), (os, "link")])
def test_of_two_configs_in_a_new_folder_exactly_one_wins(corpus, lacking):
    """The second starts just before each of the first's early steps in turn."""
    clean = {}
    for name in "mlpc", "mfcc":
        forked("extract", corpus, "-C", name, "-o", name)
        clean[name] = contents(name)

    for moment in range(1, 12):
        out = f"out{moment}"

        def rival(out=out):
            # It may have to wait for us, so we wait only a little for it.
            if not os.fork():
                os.closerange(3, 256)
                status = forked("extract", corpus, "-C", "mfcc", "-o", out)[0]
                write(f"{out}.tmp", str(status)).rename(f"{out}.status")
                os._exit(0)
            for _ in range(30):
                if not os.path.exists(f"{out}.status"):
                    time.sleep(0.01)

        def prepare(moment=moment):
            if lacking:
                setattr(*lacking, unsupported)
            before_change(moment, rival)

        first = forked("extract", corpus, "-C", "mlpc", "-o", out, prepare=prepare)[0]
        wait_for(Path(f"{out}.status").exists)
        statuses = {"mlpc": first, "mfcc": int(Path(f"{out}.status").read_text())}
        assert sorted(statuses.values()) == [0, 2]
        assert contents(out) == clean[min(statuses, key=statuses.get)]


def test_two_runs_that_add_at_once_take_turns(many):
    with ThreadPoolExecutor() as threads:
        add = lambda n: cli("extract", many / f"s{n}", "-o", "out", "--add", *SLOW)  # noqa: E731
        list(threads.map(add, range(3)))
    assert len(listed("out")) == sum(len(os.listdir(many / f"s{n}")) for n in range(3))
    cli("verify", "out")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_run_that_has_lost_the_folder_changes_nothing(many, jobs):
    with start(many, "-o", "out", *SLOW, "-j", jobs) as old:
        wait_for(lambda: len(outputs("out")) > 20)
        os.killpg(old.pid, signal.SIGSTOP)
        cli("extract", many, "-o", "out", "-C", "mfcc", "--force")
        before = times("out")
        os.killpg(old.pid, signal.SIGCONT)
        assert "another run has taken this folder over" in old.communicate()[1]
    assert old.returncode == 1 and times("out") == before
    cli("extract", many, "-o", "clean", "-C", "mfcc")
    assert contents("out") == contents("clean")


def test_nobody_waits_for_a_suspended_run(many):
    with start(many, "-o", "out", *SLOW, "-j", 1) as old:
        wait_for(lambda: len(outputs("out")) > 20)
        old.suspend()
        cli("extract", many, "-o", "out", *SLOW)
        old.kill()
    assert contents("out") == clean_run(many)


@needs("ps")
def test_a_suspended_run_is_also_recognised_without_proc(monkeypatch):
    monkeypatch.setattr(owner, "_PROCESSES", "/no-such-folder")
    with psutil.Popen(["sleep", "60"]) as process:
        assert not owner._is_suspended(str(process.pid))
        process.suspend()
        wait_for(lambda: owner._is_suspended(str(process.pid)))
        process.kill()


def test_a_parcel_that_outlives_its_run_publishes_nothing(corpus):
    """As those of a stopped Dask run do."""
    config, source = Config(), File(str(corpus / "low/one-two-three.flac"))
    with owner.claim(Folder(os.path.abspath("out"), config), force=False) as (run, _):
        context = RunContext(
            [Output(config, lambda: FilePerUtterance.open_writer(config, run))], "."
        )
    before = times("out")
    with pytest.raises(LostFolder):
        work(context, [Task(Utterance("a", Clip(source), "a.htk"), Fingerprint(1, 2, 3))])
    for change in run.remove, lambda path: run.write(path, [b""]), lambda p: run.move(p, p + "2"):
        with pytest.raises(LostFolder):
            change(f"{run.out}/melfeat.yaml")
    assert times("out") == before


def test_shards_with_one_host_name_and_process_id(many):
    """As in containers. Each is process 1 of a namespace of its own."""
    container = in_container()
    runs = [
        subprocess.Popen([*container, "extract", many, "-o", "out", *SLOW, "--shard", f"{n}/4"])
        for n in range(1, 5)
    ]
    assert [run.wait() for run in runs] == [0] * 4
    cli("merge", "out")
    assert visible("out") == {k: v for k, v in clean_run(many).items() if v is not None}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_process_1_reports_its_signal(many, number):
    command = [*in_container(), "extract", many, "-o", "out", *SLOW, "-j1"]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=default) as run:
        wait_for(lambda: outputs("out"))
        run.children()[0].send_signal(number)
        assert "stopped" in run.communicate()[1]
    assert run.returncode == 128 + number


def in_container():
    command = ["unshare", "--map-root-user", "--pid", "--fork"]
    if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("cannot make a process namespace")
    return [*command, MELFEAT]


def test_a_subfolder_on_another_file_system(corpus):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == os.stat(".").st_dev:
        pytest.skip("there is no second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        Path("out").mkdir()
        Path("out/low").symlink_to(elsewhere)
        cli("extract", corpus, "-o", "out")
        assert "6 up to date" in cli("extract", corpus, "-o", "out").stderr
        cli("extract", corpus, "-o", "out", "--ext", "mfc", "--force")
        cli("verify", "out")
        assert [Path(name).suffix for name in os.listdir(elsewhere)] == [".mfc"] * 3
