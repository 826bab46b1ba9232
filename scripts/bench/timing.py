"""What the benchmarks share: loading speech, running and timing programs, and printing tables."""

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
# This runs in a small process of its own, since a child's peak memory starts from its parent's.
MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def machine() -> str:
    """Return a line that gives the versions of melfeat and Python, and the processor."""
    info = Path("/proc/cpuinfo")
    name = info.exists() and re.search("model name.*: (.*)", info.read_text())
    processor = name[1] if name else platform.machine()
    return f"{version()}, Python {platform.python_version()}, {os.cpu_count()} x {processor}"


def load_speech(folder: Path) -> np.ndarray:
    """Return a folder's audio joined end to end, as int16 at 16 kHz.

    Reading stops once there are 10 minutes, and less than 20 seconds is repeated to that length.
    """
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
    """Time the entrants in turn, and return each one's seconds in each round.

    A round's time is the best of `calls` consecutive calls, which warm the caches.
    """
    seconds = {name: np.full(rounds, np.inf) for name in entrants}
    for turn in range(rounds):
        for name, entrant in entrants.items():
            if calls == 1:
                # Flush first, so that no entrant pays for writing back another's files.
                os.sync()
            for _ in range(calls):
                start = time.perf_counter()
                entrant()
                seconds[name][turn] = min(seconds[name][turn], time.perf_counter() - start)
    return seconds


def ratio(a: np.ndarray, b: np.ndarray | float = 1.0) -> float:
    """Return the median of a / b over the rounds.

    Dividing within each round cancels other load on the machine, which slows both sides alike.
    """
    return float(np.median(a / b))


def run(*command: object, **options: object) -> str:
    """Run a program and return its output, or exit if it fails.

    It runs as an installed program would, with its bytecode cached and no limit on threads.
    """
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
    """Run a program on one core, and return its output.

    The two sides of a pipe then cannot work in parallel.
    """
    return run(*command, preexec_fn=keep_to_one_core)


def in_lhotse(*arguments: object) -> str:
    """Run a function of `in_lhotse.py` on one core, and return what it prints.

    It runs in the Python of the `lhotse` on the PATH.
    """
    python = Path(str(shutil.which("lhotse"))).resolve().with_name("python")
    return on_one_core(python, Path(__file__).with_name("in_lhotse.py"), *arguments)


def measure(*command: object) -> tuple[float, int]:
    """Run a program, and return its wall-clock seconds and its peak memory in MiB."""
    os.sync()
    seconds, mib = run(sys.executable, "-c", MEASURE, *command).split()
    return float(seconds), round(float(mib))


def table(title: str, head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table under a title, each row as soon as it is ready."""
    head = list(head)
    print(f"\n{title}\n")
    for row in itertools.chain([head, ["---"] * len(head)], rows):
        print(
            "|",
            " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in row),
            "|",
            flush=True,
        )
