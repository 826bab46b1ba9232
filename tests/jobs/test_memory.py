"""No command but plot holds a whole feature file."""

import gc
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import listed, write
from numpy.testing import assert_allclose
from processes import forked

import melfeat
import melfeat.workers.worker  # whose import frees a large block, which must not be counted
from melfeat.jobs import normalise
from melfeat.pipeline import bias, features

COMMANDS = [
    "verify in",
    "show -z in/long.htk",
    "show -s 199998 in/long.htk",
    "cmvn stats in -o stats",
    "cmvn apply in --stats stats -o cmvn",
    "hsbr train in -o codebook --size 2",
    "hsbr apply in --codebook codebook -o hsbr",
    "hcopy -C deltas.conf in/long.htk deltas.htk",
]


@pytest.mark.parametrize("kind", ["MFCC_0", "MFCC_0_C_K"])
def test_a_long_file_goes_through_in_blocks(kind):
    """Allocations are counted, which unlike time is the same on every run."""
    x = np.random.default_rng(0).normal(3, 2, (200_000, 13)).astype("f4")
    melfeat.write_htk("in/long.htk", x, kind=kind)
    x = melfeat.read_htk("in/long.htk").data
    write("deltas.conf", "TARGETKIND = MFCC_0_D_A_Z")

    def prepare():
        features.BLOCK_VALUES, normalise.CODEBOOK_FRAMES = 1 << 14, 2000
        tracemalloc.start()
        gc.freeze = lambda: write("peak", str(tracemalloc.get_traced_memory()[1]))

    for command in COMMANDS:
        assert forked(*command.split(), prepare=prepare)[0] == 0
        assert int(Path("peak").read_text()) < x.nbytes / 2, command

    centred = x - x.mean(0, "f8")
    assert_allclose(melfeat.read_htk(listed("cmvn")[0]).data, centred / x.std(0, "f8"), atol=2e-4)
    codebooks = [np.array(c) for c in json.loads(Path("codebook").read_text())["codebooks"]]
    assert_allclose(melfeat.read_htk(listed("hsbr")[0]).data, bias.remove(x, codebooks), atol=4e-4)
    expected = [centred]
    for _ in range(2):
        y = np.pad(expected[-1], ((2, 2), (0, 0)), "edge")
        expected.append((y[3:-1] - y[1:-3] + 2 * (y[4:] - y[:-4])) / 10)
    assert_allclose(melfeat.read_htk("deltas.htk").data, np.hstack(expected), atol=1e-5)


def test_running_out_of_memory_is_a_message():
    def prepare():
        normalise.gather_moments = lambda *arguments: bytearray(2**62)

    melfeat.write_htk("in/a.htk", [[1.0]])
    status, text = forked("cmvn", "stats", "in", "-o", "stats", prepare=prepare)
    assert status == 1 and "out of memory" in text
