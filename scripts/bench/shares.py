"""The parts of a run that more cores do not speed up."""

import sys
from pathlib import Path

import numpy as np

from bench.corpora import Corpora
from bench.timing import run, table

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
for module, names in (_core, "autocorrelation spectrum map frames_of deltas"), (os, files):
    for name in names.split():
        setattr(module, name, timed(getattr(module, name)))
start, before = time.perf_counter(), time.process_time()
def shares():
    parent = time.process_time() - before
    print(1 - free / (time.perf_counter() - start), parent / (parent + sum(os.times()[2:4])))
atexit.register(shares)
melfeat.cli.main()
"""


def report(corpora: Corpora, rounds: int) -> None:
    def shares(corpus: Path, jobs: int) -> list[float]:
        command = "extract", corpus, "-j", jobs, "-C", corpora.htk_config, "-o"
        output = run(sys.executable, "-Pc", INSTRUMENTED, *command, corpora.new_output())
        return [float(word) for word in output.split()]

    rows = []
    for name, corpus in ("files of 2 to 10 s", corpora.ten_hours), ("short files", corpora.short):
        corpora.clear_outputs()
        parent = np.median([shares(corpus, 2)[1] for _ in range(rounds)])
        rows.append([name, f"{shares(corpus, 1)[0]:.0%}", f"{parent:.1%}"])
    table("What does not run in parallel", ["corpus", "holds the GIL", "is in the parent"], rows)
