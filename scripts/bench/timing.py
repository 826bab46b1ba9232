"""Speech to time things on, the stopwatch, and tables."""

import itertools
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
import soundfile
import soxr

from melfeat.cli import version
from melfeat.errors import UsageError
from melfeat.inputs import walk

RATE = 16000
MELFEAT = str(Path(sys.executable).with_name("melfeat"))
# In a small process of its own, since a child's peak starts from that of whoever forked it.
MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = info.exists() and re.search("model name.*: (.*)", info.read_text())
    processor = name[1] if name else platform.machine()
    return f"{version()}, Python {platform.python_version()}, {os.cpu_count()} x {processor}"


def load_speech(folder: Path) -> np.ndarray:
    """From 20 seconds to 10 minutes of a folder's audio, joined, as int16 at 16 kHz."""
    parts: list[np.ndarray] = []
    for path, _ in sorted(walk.walk(str(folder), walk.is_audio)):
        samples, rate = soundfile.read(path, dtype="int16", always_2d=True)
        parts.append(samples[:, 0] if rate == RATE else soxr.resample(samples[:, 0], rate, RATE))
        if sum(map(len, parts)) > 600 * RATE:
            break
    if not parts:
        raise UsageError(f"{folder}: no audio found")
    speech = np.concatenate(parts)
    return np.resize(speech, max(len(speech), 20 * RATE))


def race(
    entrants: Mapping[str, Callable[[], object]], rounds: int, calls: int = 1
) -> dict[str, np.ndarray]:
    """Each one's seconds in each round: the best of `calls` in a row, which warm the caches."""
    seconds = {name: np.full(rounds, np.inf) for name in entrants}
    for turn in range(rounds):
        for name, entrant in entrants.items():
            if calls == 1:
                os.sync()  # nobody pays for writing back another's files
            for _ in range(calls):
                start = time.perf_counter()
                entrant()
                seconds[name][turn] = min(seconds[name][turn], time.perf_counter() - start)
    return seconds


def ratio(a: np.ndarray, b: np.ndarray | float = 1.0) -> float:
    """The median over the rounds, within which a busy spell slows both sides alike."""
    return float(np.median(a / b))


def run(*command: object, **options: object) -> str:
    """Run a program as installed programs run, with their bytecode cached."""
    plain = {k: v for k, v in os.environ.items() if not k.endswith(("_THREADS", "BYTECODE"))}
    words = list(map(str, command))
    done = subprocess.run(words, env=plain, capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"{' '.join(words)}: {done.stderr}")
    return done.stdout


def keep_to_one_core() -> None:
    """Restrict this process to one core, the same for all, since cores may differ in speed."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def on_one_core(*command: object) -> str:
    """Run a program so that the two sides of a pipe cannot work side by side."""
    return run(*command, preexec_fn=keep_to_one_core)


def in_lhotse(*arguments: object) -> str:
    """A function of `in_lhotse.py`, on one core, in the Python of the `lhotse` on the PATH."""
    python = Path(str(shutil.which("lhotse"))).resolve().with_name("python")
    return on_one_core(python, Path(__file__).with_name("in_lhotse.py"), *arguments)


def measure(*command: object) -> tuple[float, int]:
    """A program's seconds, and its peak MiB."""
    os.sync()
    seconds, mib = run(sys.executable, "-c", MEASURE, *command).split()
    return float(seconds), round(float(mib))


def table(title: str, head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    head = list(head)
    print(f"\n{title}\n")
    for row in itertools.chain([head, ["---"] * len(head)], rows):
        print(
            "|",
            " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in row),
            "|",
            flush=True,
        )
