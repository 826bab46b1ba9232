"""Whole processes, with start-up and files."""

import itertools
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from bench.timing import MELFEAT, RATE, race, ratio, run, table

HTK_CONFIG = """SOURCEFORMAT = WAV
TARGETKIND = MFCC_0_D_A
TARGETRATE = 100000
WINDOWSIZE = 250000
NUMCHANS = 26
SAVEWITHCRC = F
"""
SPTK = (
    'sptk frame -l 400 -p 160 "$0" | sptk window -l 400 | sptk lpc -l 400 -m 12 -f 0 | '
    'sptk mgc2mgc -m 12 -a 0 -g -1 -n -u -M 12 -A 0.41 -G 0 > "$1"'
)
PLAIN_LOOP = """import os, sys
source, out = sys.argv[1:]
for folder in os.listdir(source):
    os.makedirs(f"{out}/{folder}")
    for name in os.listdir(f"{source}/{folder}"):
        with open(f"{source}/{folder}/{name}", "rb") as file:
            data = file.read()
        with open(f"{out}/{folder}/{name}", "wb") as file:
            file.write(data[: len(data) * SHARE // 1000])
"""
# Runs melfeat, and prints the share of its time outside the calls that release the GIL, and the
# share of its processor time that the parent has; neither with start-up.
INSTRUMENTED = """import atexit, os, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import melfeat.cli.extract, melfeat.workers.processes, melfeat.config.flat_yaml
from melfeat.dsp import _core
free = 0
def timed(function):
    def call(*arguments):
        global free
        start = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            free += time.perf_counter() - start
    return call
files = "open close pread write replace stat fstat"
for module, names in (_core, "autocorrelation spectrum map deltas"), (os, files):
    for name in names.split():
        setattr(module, name, timed(getattr(module, name)))
start, before = time.perf_counter(), time.process_time()
def shares():
    parent = time.process_time() - before
    print(1 - free / (time.perf_counter() - start), parent / (parent + sum(os.times()[2:4])))
atexit.register(shares)
melfeat.cli.main()
"""


def _cut(samples: np.ndarray, folder: Path, lengths: list[int]) -> list[Path]:
    folder.mkdir(parents=True)
    starts = np.cumsum([0, *lengths[:-1]]) % (len(samples) - max(lengths))
    paths = [folder / f"{i:05}.wav" for i in range(len(lengths))]
    for path, start, length in zip(paths, starts, lengths, strict=True):
        soundfile.write(path, samples[start : start + length], RATE)
    return paths


def _tenfold(files: list[Path], folder: Path) -> Path:
    for copy in range(10):
        (folder / str(copy)).mkdir(parents=True)
        for number, path in enumerate(files):
            shutil.copyfile(path, folder / f"{copy}/{number:05}.wav")
    return folder


def _bytes(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.rglob(pattern))


def _one_core() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def report(
    samples: np.ndarray, short: list[Path], rounds: int, scale: float, scratch: Path
) -> None:
    lengths = np.random.default_rng(0).integers(2 * RATE, 10 * RATE, int(600 * scale) + 1).tolist()
    hour = _cut(samples, scratch / "hour", lengths)
    ten_hours = _tenfold(hour, scratch / "ten")
    pieces = short or _cut(samples, scratch / "cut", [RATE // 2] * 1200)
    tiny = _tenfold(pieces[: int(1200 * scale) + 1], scratch / "tiny")
    config = scratch / "mfcc.conf"
    config.write_text(HTK_CONFIG)
    # Always a new folder: a file system is slow to reuse what was just deleted.
    fresh: Iterator[Path] = map(scratch.joinpath, map(str, itertools.count()))

    def extract(corpus: Path, jobs: int, *more: object) -> Callable[[], object]:
        return lambda: run(MELFEAT, "extract", corpus, "-o", next(fresh), "-j", jobs, *more)

    def hcopy(*program: str) -> Callable[[], object]:
        def call() -> None:
            (out := next(fresh)).mkdir()
            (out / "list").write_text("".join(f'"{p}" "{out}/{p.stem}.mfc"\n' for p in hour))
            run(*program, "-C", config, "-S", out / "list")

        return call

    mfcc, mlpc = ["-C", config], ["-C", "mlpc", "--set", "c0=true", "--set", "deltas=2"]
    ours = {
        "`extract`, MFCC_0_D_A": extract(hour[0].parent, 1, *mfcc),
        "`hcopy`, MFCC_0_D_A": hcopy(MELFEAT, "hcopy", "-j1"),
        "`extract`, MLPC with deltas": extract(hour[0].parent, 1, *mlpc),
    }
    peers = {"HCopy": hcopy("HCopy")} if shutil.which("HCopy") else {}
    if shutil.which("sptk"):
        joined = scratch / "hour.f32"
        np.concatenate([soundfile.read(p, dtype="int16")[0] for p in hour]).astype("f4").tofile(
            joined
        )
        pipe = ["bash", "-o", "pipefail", "-c", SPTK, joined]
        peers["SPTK's pipe"] = lambda: run(*pipe, next(fresh), preexec_fn=_one_core)
    packed = extract(hour[0].parent, 1, *mfcc, "--set", "compress=true", "--set", "checksum=true")
    took = race({**ours, "packed": packed, **peers}, rounds)
    rows = [[f"one hour, `-j 1`: {p} over {o}", took[p], took[o]] for p in peers for o in ours]
    rows += [
        [
            "one hour: time with compression and checksum over time without",
            took["packed"],
            took[next(iter(ours))],
        ]
    ]

    def apart() -> None:
        """The most that two cores give here."""
        halves = [extract(ten_hours, 1, *mfcc, "--shard", f"{i}/2") for i in (1, 2)]
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda half: half(), halves))

    took = race({"apart": apart, **{str(j): extract(ten_hours, j, *mfcc) for j in (1, 2)}}, rounds)
    rows += [["ten hours: `-j 1` over `-j 2`", took["1"], took["2"]]]
    rows += [["ten hours: `-j 1` over two unrelated runs on half each", took["1"], took["apart"]]]

    run(MELFEAT, "extract", tiny, "-o", scratch / "sizes", *mfcc)
    share = 1000 * _bytes(scratch / "sizes", "*.htk") // _bytes(tiny, "*.wav")
    loop = PLAIN_LOOP.replace("SHARE", str(share))
    plain = {"plain": lambda: run(sys.executable, "-c", loop, tiny, next(fresh))}
    took = race({**plain, **{str(j): extract(tiny, j, *mfcc) for j in (1, 2)}}, rounds)
    rows += [
        [f"12,000 short files: `-j {j}` over a plain loop", took[j], took["plain"]] for j in "12"
    ]

    starts = {
        "numpy": lambda: run(sys.executable, "-c", "import numpy"),
        "an HTK config": lambda: run(MELFEAT, "hcopy", *mfcc, hour[0], next(fresh)),
        "a preset": lambda: run(MELFEAT, "hcopy", *mlpc, hour[0], next(fresh)),
    }
    took = race(starts, 4 * rounds)
    numpy = took.pop("numpy")
    rows += [
        [f"`hcopy` on one file, with {n}, over `import numpy`", t, numpy] for n, t in took.items()
    ]
    title = "Whole processes" + (
        f", on corpora {scale:g} times the size named" if scale != 1 else ""
    )
    cells = (
        [
            what,
            f"{ratio(a):.2f}, {ratio(b):.2f}",
            ratio(a, b),
            f"{min(a / b):.2f} to {max(a / b):.2f}",
        ]
        for what, a, b in rows
    )
    table(title, ["what", "seconds of each", "ratio", "range"], cells)

    def shares(corpus: Path, jobs: int) -> list[float]:
        command = ["extract", corpus, "-o", next(fresh), "-j", jobs, *mfcc]
        return [float(word) for word in run(sys.executable, "-Pc", INSTRUMENTED, *command).split()]

    corpora = {"files of 2 to 10 s": ten_hours, "short files": tiny}
    rows = [[n, f"{shares(c, 1)[0]:.0%}", f"{shares(c, 2)[1]:.1%}"] for n, c in corpora.items()]
    table("What does not run in parallel", ["corpus", "holds the GIL", "is in the parent"], rows)
