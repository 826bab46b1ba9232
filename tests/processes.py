"""Runs of `melfeat extract` that a test watches, stops or kills."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from functools import cache

import psutil
from helpers import MELFEAT, cli, contents

from melfeat.cli import main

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


def forked(*arguments, prepare=lambda: None):
    """(exit status, messages) of melfeat in a fork of this process, which starts ten times faster.

    `prepare` runs in the fork, and may plant a fault there.
    """
    with tempfile.TemporaryFile("w+") as messages:
        if not (child := os.fork()):
            status = 99
            try:
                sys.argv, sys.stderr = ["melfeat", *map(str, arguments)], messages
                prepare()
                main()
            except SystemExit as end:
                status = end.code
            except BaseException:
                traceback.print_exc()
            finally:
                messages.flush()
                os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        messages.seek(0)
        text = messages.read()
    assert "Traceback" not in text and "unexpected" not in text, text
    return status, text


def before_change(number, action):
    """Make this process call `action` just before its n-th change to any folder."""
    calls = itertools.count(1)

    def watched(function):
        def call(*arguments, **options):
            if next(calls) == number:
                action()
            return function(*arguments, **options)

        return call

    for name in "mkdir", "rename", "replace", "link", "unlink", "rmdir":
        setattr(os, name, watched(getattr(os, name)))
