"""The count of finished files moves while a parcel is at work, and ends right."""

from pathlib import Path

import pytest
from helpers import WAV, cli, write

from melfeat.cli.report import Report

# Prints a progress line ten times a second, and lets the workers report after every file.
HASTY = """import melfeat.cli.report as report, melfeat.workers.worker as worker
report.PROGRESS_INTERVAL, worker.PROGRESS_SECONDS = 0.1, 0
"""


def counts(log):
    lines = (line.split() for line in log.splitlines() if " done in " in line)
    return [int(words[1]) for words in lines]


def slow_run(*options, first="true", count=12, **environment):
    commands = [first, *["true"] * (count - 1)]
    write("wav.scp", "".join(f"u{n} sleep 0.1; {c}; cat {WAV} |\n" for n, c in enumerate(commands)))
    environment["PYTHONPATH"] = str(write("hasty/sitecustomize.py", HASTY).parent.resolve())
    command = "extract", "-S", "wav.scp", "--allow-commands", "--pack", "-o", "out", *options
    return cli(*command, env=environment).stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_are_counted_before_their_pack_is_full(jobs):
    seen = counts(log := slow_run("-j", jobs))
    assert seen == sorted(seen) and any(0 < count < 6 for count in seen), log
    assert "12 files, 11.8 seconds of audio" in log


def test_a_parcel_that_is_done_again_is_counted_once():
    dying = "test -e died || { touch died; sleep 0.3; kill -9 $PPID; }"
    log = slow_run("-j", 2, first=dying)
    assert Path("died").exists() and max(counts(log)) <= 12
    assert "12 files, 11.8 seconds of audio" in log


@pytest.mark.parametrize(
    ("seconds", "said"),
    [(0.03, "0.03 seconds"), (8.64, "8.6 seconds"), (90, "1.5 minutes"), (9000, "2.50 hours")],
)
def test_the_summary_has_a_unit_that_suits_the_amount(seconds, said):
    report = Report(quiet=True)
    report.advance(1, seconds)
    assert report.summary(1).startswith(f"1 file, {said} of audio in ")
