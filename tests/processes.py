"""Runs of `melfeat extract` that a test watches, stops or kills."""

import os
import signal
import subprocess
import time
from functools import cache

import psutil
from helpers import MELFEAT, cli, contents

SLOW = ["--set", "order=100", "--set", "shift_ms=2"]  # so that a kill lands inside the run


@cache
def clean_run(corpus, format_="htk"):
    """What one undisturbed SLOW run leaves."""
    cli("extract", corpus, "-o", f"clean-{format_}", "--format", format_, *SLOW)
    return contents(f"clean-{format_}")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def start(*arguments):
    command = [MELFEAT, "extract", *map(str, arguments)]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    return psutil.Popen(
        command, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=default
    )


def outputs(out):
    return [os.path.join(d, f) for d, _, files in os.walk(out) for f in files if f[0] == "u"]


def assert_gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(map(alive, processes)))
