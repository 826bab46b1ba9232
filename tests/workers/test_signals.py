"""Signals and deaths at aimed moments. tests/store/test_resume.py has the random ones."""

import contextlib
import inspect
import itertools
import os
import shutil
import signal
import sys
import time
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
import pytest
from helpers import cli, speech, visible, write, write_wav
from processes import before_change, forked, wait_for

import melfeat
from melfeat.audio.containers import wav

EXTRACT = "extract", "in", "-j", 2, "-o"


@pytest.fixture(autouse=True)
def audio(in_scratch_folder):
    for number in range(8):
        write_wav(f"in/{number}.wav", speech()[number:][:2000])


def send(number=signal.SIGTERM):
    os.kill(os.getpid(), number)
    time.sleep(0.001)  # the handler runs here, and not after the caller has returned


def stopped_run(prepare, *arguments, number=signal.SIGTERM):
    """No worker survives it, and it leaves nothing half done."""

    def in_a_group_of_its_own():
        os.setpgid(0, 0)
        write("group", str(os.getpid()))
        signal.signal(number, signal.SIG_DFL)  # which nohup, or a shell's &, may have ignored
        prepare()

    status, said = forked(*(arguments or (*EXTRACT, "out")), prepare=in_a_group_of_its_own)
    assert status == -number and "melfeat: stopped" in said, said
    assert not [*Path().rglob("*.tmp"), *Path().rglob("*.run")]
    group = int(Path("group").read_text())
    wait_for(lambda: not any(is_alive_in(group, process) for process in psutil.process_iter()))


def is_alive_in(group, process):
    with contextlib.suppress(OSError, psutil.Error):
        return os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("moment", ["before", "after_in_parent"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_during_the_fork(moment, number):
    stopped_run(lambda: os.register_at_fork(**{moment: lambda: send(number)}), number=number)


@pytest.mark.parametrize("place", ["finaliser", "library"])
def test_a_signal_where_an_exception_would_be_dropped(place):
    class Finalised:
        def __del__(self):
            send()

    def read(*arguments):
        with contextlib.suppress(BaseException):
            Finalised() if place == "finaliser" else send()

    stopped_run(lambda: setattr(wav, "open_audio", read), "extract", "in", "-j1", "-o", "out")


@pytest.mark.parametrize("layout", [[], ["--pack"]])
def test_a_signal_before_any_change_to_the_folder(layout):
    for moment in range(2, 20, 2):
        prepare = partial(before_change, moment, send)
        stopped_run(prepare, "extract", "in", "-j1", "-o", "out", *layout)
        shutil.rmtree("out")


@pytest.mark.slow
@pytest.mark.parametrize("line", range(0, 80, 6))
def test_a_signal_at_a_line_of_the_parents_side_of_the_pool(line):
    def prepare():
        parent, lines = os.getpid(), itertools.count()

        def trace(frame, event, argument):
            if os.getpid() != parent or not frame.f_code.co_filename.endswith(
                "workers/processes.py"
            ):
                return None
            if (
                event == "line"
                and frame.f_code.co_flags & inspect.CO_OPTIMIZED
                and next(lines) == line
            ):
                send()
            return trace

        sys.settrace(trace)

    stopped_run(prepare)


def test_a_signal_while_hcopy_writes():
    stopped_run(lambda: before_change(2, send), "hcopy", "-C", "mfcc", "in/0.wav", "a.mfc")
    assert not Path("a.mfc").exists()


def halfway_through_a_message(which, action):
    """The first worker to send its message number `which` writes half of it, and then acts."""
    parent, messages, whole = os.getpid(), itertools.count(), Connection._send

    def send_half(self, data, *more):
        if os.getpid() != parent and next(messages) == which:
            with contextlib.suppress(FileExistsError):
                os.mkdir("once")
                whole(self, data[: len(data) // 2])
                action()
        whole(self, data, *more)

    Connection._send = send_half


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("layout", [[], ["--pack"]])
def test_a_worker_that_is_killed_while_it_sends(which, layout):
    kill = lambda: halfway_through_a_message(which, lambda: send(signal.SIGKILL))  # noqa: E731
    status, said = forked(*EXTRACT, "out", *layout, prepare=kill)
    assert status == 0 and "a worker died" in said
    stored = melfeat.open_features("out")
    assert all((stored[str(n)] == melfeat.extract_file(f"in/{n}.wav")).all() for n in range(8))


def test_the_whole_job_is_stopped_while_a_worker_sends():
    stopped_run(lambda: halfway_through_a_message(0, lambda: os.killpg(0, signal.SIGTERM)))
    cli(*EXTRACT, "out")
    cli(*EXTRACT, "clean")
    assert visible("out") == visible("clean")


def test_workers_that_are_spawned_as_on_macos():
    def prepare():
        from melfeat.workers import processes

        processes._START_METHOD = "spawn"
        del os.memfd_create

    assert forked(*EXTRACT, "out", prepare=prepare)[0] == 0
    cli(*EXTRACT, "clean")
    assert visible("out") == visible("clean")
