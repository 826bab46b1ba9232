"""This checkout's speed over that of another installation of melfeat, such as the last release."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from bench.corpora import Corpora
from bench.timing import keep_to_one_core, on_one_core, race, ratio, table

PRESETS = "mlpc", "sps-lpcc", "hslpc", "mfcc", "kaldi-fbank"
TO_PACKS = "-j1", "-C", "lhotse-fbank", "--format=kaldi", "--pack"
# For each preset that it is sent, it prints the least time of three calls on 6 s of samples.
TIMER = """import sys, timeit, numpy, melfeat
samples = numpy.load(sys.argv[1])
for preset in sys.stdin:
    config = melfeat.load_config(preset.strip())
    times = timeit.repeat(lambda: melfeat.extract(samples, 16000, config), number=1, repeat=3)
    print(min(times), flush=True)
"""

# Each row says what is compared, and the seconds that the other installation and this checkout took
# in each round.
Rows = Iterator[tuple[str, np.ndarray, np.ndarray]]


def _in_memory(pythons: list[Path], samples: Path, rounds: int) -> Rows:
    """Yield both installations' times for each preset, on samples in memory."""

    def seconds(timer: subprocess.Popen[str], preset: str) -> float:
        print(preset, file=timer.stdin, flush=True)
        return float(timer.stdout.readline())

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        # -P keeps a checkout in the working folder from being imported by both.
        commands = ([python, "-P", "-c", TIMER, samples] for python in pythons)
        timers = [
            stack.enter_context(subprocess.Popen(c, preexec_fn=keep_to_one_core, **pipes))
            for c in commands
        ]
        for preset in PRESETS:
            took = [[seconds(timer, preset) for timer in timers] for _ in range(rounds)]
            yield f"`{preset}` in memory", *np.transpose(took)


def _whole_runs(pythons: list[Path], corpora: Corpora, rounds: int) -> Rows:
    """Yield both installations' times for whole runs of `melfeat extract` on compressed audio."""

    def extract(python: Path, *arguments: object) -> None:
        out = corpora.new_output()
        on_one_core(python.with_name("melfeat"), "extract", *TO_PACKS, *arguments, "-o", out)

    mean = corpora.stereo_mp3, "--set=channel=mean"
    for what, *arguments in (
        ("FLAC", corpora.flac),
        ("Opus", corpora.opus),
        ("stereo MP3, of which it takes one channel", corpora.stereo_mp3),
        ("stereo MP3, averaged", *mean),
        ("stereo MP3, averaged on HTK's scale", *mean, "--set=sample_scale=32768"),
    ):
        corpora.clear_outputs()
        runs = {str(n): partial(extract, python, *arguments) for n, python in enumerate(pythons)}
        yield f"`lhotse-fbank` packs from {what}", *race(runs, rounds).values()


def report(other: Path, corpora: Corpora, samples: Path, rounds: int) -> None:
    """Print this checkout's speed over that of another installation.

    `other` is the Python of the other installation, and `samples` a NumPy file of speech.
    """
    pythons = [other.absolute(), Path(sys.executable)]
    rows = (
        [what, ratio(old, new), "{:.2f} to {:.2f}".format(*np.quantile(old / new, [0.1, 0.9]))]
        for part in (
            _in_memory(pythons, samples, 100 * rounds),
            _whole_runs(pythons, corpora, rounds),
        )
        for what, old, new in part
    )
    table("Speed over the other installation", ["what", "ratio", "most rounds"], rows)
