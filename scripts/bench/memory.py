"""Timing extraction from one utterance in memory, on one thread, against other libraries.

The cepstra have frames of 25 ms every 10 ms, 26 filters and 13 values.
"""

import json
import shutil
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

import asrfront.sensevoice
import asrfront.whisper
import auvux.dsp
import numpy as np

import melfeat
from bench.timing import RATE, in_lhotse, race, ratio, table
from melfeat import dsp
from melfeat.dsp import _core, reference

METHODS = "mfcc", "mlpc", "lpmc", "sps-lpcc", "hslpc", "plp", "lpcc"
NUMPY_PRIMITIVES = {
    name: value for name, value in vars(reference).items() if callable(getattr(dsp, name, 0))
}


def _auvux(samples: np.ndarray) -> Callable[[], object]:
    """Return a call of auvux-dsp's MFCC, with its tables prebuilt, float32 input and no padding."""
    auvux.dsp.set_num_threads(1)
    sizes = {"n_fft": 512, "hop_length": 160, "win_length": 400, "center": False}
    mfcc = auvux.dsp.MFCC(sr=RATE, n_mfcc=13, n_mels=26, top_db=None, backend="cpu", **sizes)
    return partial(mfcc, samples / np.float32(32768))


def _ours_like_asrfront(name: str, kernel: str, samples: np.ndarray) -> Callable[[], None]:
    """Return a call of melfeat that computes the same fbank or Whisper features as asrfront."""
    fbank = ["kaldi-fbank", {"num_filters": 80, "dither": 0, "window": "hamming"}]
    config = melfeat.load_config(fbank if name == "fbank" else "whisper")

    def call() -> None:
        _core.use(kernel)
        melfeat.extract(samples, RATE, config)

    return call


def _ours(method: str, kernel: str, samples: np.ndarray) -> Callable[[], None]:
    """Return a call of melfeat that computes 13 values a frame by this method, on this kernel."""
    thirteenth = {"energy": True} if method == "hslpc" else {"c0": True}
    config = melfeat.load_config({"method": method} if method == "lpcc" else method, **thirteenth)

    def call() -> None:
        with (
            patch.multiple(dsp, **NUMPY_PRIMITIVES)
            if kernel == "numpy"
            else nullcontext(_core.use(kernel))
        ):
            melfeat.extract(samples, RATE, config)

    return call


def report(samples: np.ndarray, rounds: int, scratch: Path) -> None:
    """Print melfeat's time in memory relative to each peer's, for every instruction set."""
    kernels, floats = _core.available(), samples / np.float32(32768)
    runs = {f"{m} {k}": _ours(m, k, samples) for m in METHODS for k in kernels}
    for name, x in ("fbank", samples), ("whisper", samples), ("whisper, floats", floats):
        runs |= {f"{name} {kernel}": _ours_like_asrfront(name, kernel, x) for kernel in kernels}
    runs["asrfront's whisper"] = partial(asrfront.whisper.log_mel, floats, pad_or_trim=False)
    runs |= {"auvux": _auvux(samples), "asrfront": partial(asrfront.sensevoice.fbank_raw, floats)}
    took = race({**runs, "twin": _ours("mlpc", "numpy", samples)}, rounds, calls=3)
    _core.use(kernels[0])
    peers = {"fbank": ("Kaldi's 80 filters over asrfront's", "asrfront")}
    peers |= {
        "whisper": ("`whisper` from int16 over asrfront's", "asrfront's whisper"),
        "whisper, floats": ("`whisper` from floats over asrfront's", "asrfront's whisper"),
    }
    peers |= {method: (f"`{method}` over auvux-dsp's MFCC", "auvux") for method in METHODS}
    rows = [
        [what, *(ratio(took[f"{name} {kernel}"], took[peer]) for kernel in kernels)]
        for name, (what, peer) in peers.items()
    ]
    table("Time in memory", ["what", *kernels], rows)
    mlpc = took[f"mlpc {kernels[0]}"]
    ratios = [["`mlpc` in NumPy over `mlpc`", ratio(took["twin"], mlpc)]]
    ratios += [["`mlpc` over `lpcc`", ratio(mlpc, took[f"lpcc {kernels[0]}"])]]
    table("Other times", ["what", "ratio"], ratios)
    if shutil.which("lhotse"):
        np.save(path := scratch / "floats.npy", floats)
        speeds = json.loads(in_lhotse("in_memory", path, rounds))
        table(
            "lhotse's or librosa's time in memory over melfeat's",
            ["preset", "ratio"],
            speeds.items(),
        )
