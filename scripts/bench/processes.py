"""Whole processes, with start-up and files: melfeat's time beside that of something else."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import soundfile

from bench import peers
from bench.corpora import Corpora, bytes_in, files_in
from bench.timing import MELFEAT, measure, race, ratio, run, table

MLPC = "-C", "mlpc", "--set=c0=true", "--set=deltas=2"
KALDI_FBANK = "-C", "kaldi-fbank", "--set=num_filters=80", "--set=dither=0", "--format=kaldi"
FIVE_METHODS = "mlpc", "lpmc", "mfcc", "sps-lpcc", "hslpc"

# What is compared, and the seconds that each of the two took in each round.
Rows = Iterator[tuple[str, np.ndarray, np.ndarray]]


def extract(corpora: Corpora, *arguments: object, jobs: int = 1) -> Callable[[], object]:
    return lambda: run(MELFEAT, "extract", "-o", corpora.new_output(), "-j", jobs, *arguments)


def _python(program: str, *arguments: object) -> object:
    return run(sys.executable, "-c", program, *arguments, preexec_fn=_one_core)


def _one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def _is_installed(program: str) -> bool:
    if not (found := bool(shutil.which(program))):
        print(f"{program} is not on the PATH, so its rows are left out", file=sys.stderr)
    return found


def wav(corpora: Corpora, rounds: int) -> Rows:
    hour, mfcc = corpora.hour, ("-C", corpora.htk_config)

    def hcopy(*program: str) -> None:
        (out := corpora.new_output()).mkdir()
        (out / "list").write_text("".join(f'"{p}" "{out}/{p.stem}.mfc"\n' for p in files_in(hour)))
        run(*program, *mfcc, "-S", out / "list")

    ours = {
        "`extract`, MFCC_0_D_A": extract(corpora, hour, *mfcc),
        "`hcopy`, MFCC_0_D_A": partial(hcopy, MELFEAT, "hcopy", "-j1"),
        "`extract`, MLPC with deltas": extract(corpora, hour, *MLPC),
    }
    others: dict[str, Callable[[], object]] = {}
    if _is_installed("HCopy"):
        others["HCopy"] = partial(hcopy, "HCopy")
    if _is_installed("sptk"):
        samples = [soundfile.read(path, dtype="int16")[0] for path in files_in(hour)]
        np.concatenate(samples).astype("f4").tofile(floats := corpora.new_output())
        pipe = "bash", "-o", "pipefail", "-c", peers.SPTK_PIPE, floats
        others["SPTK's pipe"] = lambda: run(*pipe, corpora.new_output(), preexec_fn=_one_core)
    compressed = extract(corpora, hour, *mfcc, "--set=compress=true", "--set=checksum=true")
    took = race({**ours, "compressed": compressed, **others}, rounds)
    for other in others:
        yield from ((f"{other} over {name}", took[other], took[name]) for name in ours)
    plain = took["`extract`, MFCC_0_D_A"]
    yield "HTK's compression and checksum over neither", took["compressed"], plain


def lsf(corpora: Corpora, rounds: int) -> Rows:
    runs = {m: extract(corpora, corpora.hour, f"--set=method={m}") for m in ("lsf", "lpcc")}
    yield "`lsf` over `lpcc`", *race(runs, rounds).values()


def kaldi(corpora: Corpora, rounds: int) -> Rows:
    files = files_in(corpora.hour)
    runs = {
        "script": lambda: _python(peers.KALDI_SCRIPT, corpora.new_output(), *files),
        "ours": extract(corpora, corpora.hour, *KALDI_FBANK, "--pack", "--set=compress=true"),
    }
    what = "a script of Kaldi's code over `kaldi-fbank`, 80 filters, to compressed archives"
    yield what, *race(runs, rounds).values()


def flac(corpora: Corpora, rounds: int) -> Rows:
    if _is_installed("flac"):
        runs = {
            "ours": extract(corpora, corpora.flac, "-C", "htk-mfcc"),
            "flac": partial(run, "flac", "-st", *files_in(corpora.flac)),
        }
        yield "FLAC: `htk-mfcc` over `flac -t`", *race(runs, rounds).values()


def each(corpora: Corpora, rounds: int) -> Rows:
    together = extract(corpora, corpora.flac, *(f"--each={m}" for m in FIVE_METHODS))
    apart = {m: extract(corpora, corpora.flac, "-C", m) for m in FIVE_METHODS}
    took = race({"together": together, **apart}, rounds)
    yield (
        "FLAC: five methods with `--each` over five runs",
        took.pop("together"),
        sum(took.values()),
    )


def mp3(corpora: Corpora, rounds: int) -> Rows:
    runs = {
        "ours": extract(corpora, corpora.mp3, "-C", "htk-mfcc", "--set=sample_rate=16000"),
        "bare": partial(_python, peers.DECODE_AND_RESAMPLE, *files_in(corpora.mp3)),
    }
    what = "MP3 at 48 kHz: `htk-mfcc` at 16 kHz over bare decoding and resampling"
    yield what, *race(runs, rounds).values()


def short(corpora: Corpora, rounds: int) -> Rows:
    arguments = corpora.short, "-C", corpora.htk_config
    run(MELFEAT, "extract", *arguments, "-o", sizes := corpora.new_output())
    share = bytes_in(sizes, "*.htk") / bytes_in(corpora.short)
    runs = {
        "`--pack`": extract(corpora, *arguments, "--pack"),
        "a file for each": extract(corpora, *arguments),
        "loop": lambda: _python(peers.PLAIN_LOOP, corpora.short, corpora.new_output(), share),
    }
    took = race(runs, rounds)
    loop = took.pop("loop")
    yield from ((f"short files: {name} over a plain loop", t, loop) for name, t in took.items())


def two_cores(corpora: Corpora, rounds: int) -> Rows:
    arguments = corpora.ten_hours, "-C", corpora.htk_config

    def apart() -> None:
        """The most that two cores give here."""
        halves = [extract(corpora, *arguments, f"--shard={i}/2") for i in (1, 2)]
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda half: half(), halves))

    runs = {f"-j {jobs}": extract(corpora, *arguments, jobs=jobs) for jobs in (1, 2)}
    took = race({**runs, "apart": apart}, rounds)
    yield "ten hours: `-j 1` over `-j 2`", took["-j 1"], took["-j 2"]
    yield "ten hours: `-j 1` over two unrelated runs on half each", took["-j 1"], took["apart"]


def segments(corpora: Corpora, rounds: int) -> Rows:
    runs = {f"-j {j}": extract(corpora, "-S", corpora.segments, *MLPC, jobs=j) for j in (1, 2)}
    yield "the segments of one FLAC file: `-j 1` over `-j 2`", *race(runs, rounds).values()


def shard(corpora: Corpora, rounds: int) -> Rows:
    lines = corpora.long_list
    arguments = "-S", lines, "--root", lines.parent, "--shard=1/1000"
    runs = {
        "ours": extract(corpora, *arguments),
        "split": partial(_python, peers.SPLIT_LINES, lines),
    }
    _, mib = measure(MELFEAT, "extract", "-j1", "-o", corpora.new_output(), *arguments)
    what = f"`--shard 1/1000` of a million lines, in {mib} MiB, over splitting the lines"
    yield what, *race(runs, rounds).values()


def start_up(corpora: Corpora, rounds: int) -> Rows:
    def hcopy(*config: object) -> None:
        run(MELFEAT, "hcopy", *config, corpora.hour / "00000.wav", corpora.new_output())

    runs = {
        "an HTK config": partial(hcopy, "-C", corpora.htk_config),
        "a preset": partial(hcopy, *MLPC),
        "numpy": partial(run, sys.executable, "-c", "import numpy"),
    }
    took = race(runs, 4 * rounds)
    numpy = took.pop("numpy")
    for name, seconds in took.items():
        yield f"`hcopy` on one file, with {name}, over `import numpy`", seconds, numpy


RACES = {
    race.__name__.replace("_", "-"): race
    for race in (wav, lsf, kaldi, flac, each, mp3, short, two_cores, segments, shard, start_up)
}


def report(corpora: Corpora, names: list[str], rounds: int) -> None:
    def rows() -> Iterator[list[object]]:
        for name in names:
            corpora.clear_outputs()
            for what, a, b in RACES[name](corpora, rounds):
                spread = f"{min(a / b):.2f} to {max(a / b):.2f}"
                yield [what, f"{ratio(a):.2f}, {ratio(b):.2f}", ratio(a, b), spread]

    table("Whole processes", ["what", "seconds of each", "ratio", "range"], rows())
