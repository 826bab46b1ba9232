"""Each primitive's arithmetic rate, as a share of the core's peak.

The peak is that of a loop of nothing but fused multiply-adds in float64, timed in the same rounds.
An addition, a product and a multiply-add each count as one operation; loads, stores and shuffles
do not count.
"""

import ctypes
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench.timing import RATE, race, ratio, run, table
from melfeat import dsp, load_config
from melfeat.dsp import Frames, Framing, _core
from melfeat.methods import melspec, warped_lags

WIDTHS = {"avx512": (64, "-mavx512f"), "avx2": (32, "-mavx2")}
SPINS = 20_000


def _peak(kernel: str, scratch: Path) -> Callable[[], object]:
    """Compile peak.c for an instruction set, and return a call of its loop of multiply-adds."""
    (width, flag), library = WIDTHS[kernel], scratch / f"{kernel}.so"
    flags = ["-O3", "-shared", "-fPIC", "-mfma", "-ffp-contract=fast", flag, f"-DBYTES={width}"]
    run("cc", *flags, Path(__file__).with_name("peak.c"), "-o", library)
    return partial(ctypes.CDLL(str(library)).spin, ctypes.c_long(SPINS), ctypes.c_double(0.5))


def _workloads(samples: np.ndarray) -> dict[str, tuple[Callable[[], object], int, int]]:
    """Return for each primitive a call to time, its operations per frame, and its floats' bytes."""
    frames = Frames(samples, Framing(np.hamming(400), 160, 0.97))
    bank = melspec.filterbank(load_config("mfcc"), RATE, 400)
    exact = dsp.Spectrum(bank.weights, power=True, exact=True)
    lags = warped_lags.from_spectrum(np.eye(13), 0.41, 512, exact=False)
    r, outputs = dsp.autocorrelation(frames, 0.0, 13), dsp.spectrum(frames, bank)
    model, dct = dsp.durbin(r), dsp.Matrix(np.ones((13, 26)))
    # The operations are those of framing, 256 radix-4 butterflies (171 of them with twiddles),
    # unpacking and the filters.
    fft = 2 * 400 + 256 * 16 + 171 * 12 + 129 * 16 + len(bank.matrix.weights)
    return {
        "all-pass autocorrelation": (partial(dsp.autocorrelation, frames, 0.41, 14), 400 * 42, 8),
        "plain autocorrelation": (partial(dsp.autocorrelation, frames, 0.0, 13), 400 * 15, 8),
        "magnitude spectrum, float32": (partial(dsp.spectrum, frames, bank), fft + 258, 4),
        "warped lags from that spectrum": (partial(lags, frames), fft + 2 * 13 * 257, 4),
        "power spectrum, float64": (partial(dsp.spectrum, frames, exact), fft, 8),
        "logarithm of 26": (partial(dsp.log, outputs, 1.0), 26 * 15, 8),
        "matrix, 13 by 26": (partial(dsp.multiply, dct, outputs), 13 * 26, 8),
        "Durbin": (partial(dsp.durbin, r), 12 * 16, 8),
        "cepstrum": (partial(dsp.cepstrum, model, 12), 66 + 3 * 12 + 15, 8),
    }


def report(samples: np.ndarray, rounds: int, scratch: Path) -> None:
    """Print each primitive's time per frame and share of the peak, for AVX-512 and AVX2."""
    work, frames = _workloads(samples), (len(samples) - 400) // 160 + 1
    rows, head = {name: [name] for name in work}, ["primitive"]
    for kernel in (name for name in _core.available() if name in WIDTHS):
        _core.use(kernel)
        calls = {name: call for name, (call, _, _) in work.items()}
        took = race({"peak": _peak(kernel, scratch), **calls}, rounds, calls=3)
        peak_bytes = 12 * SPINS * WIDTHS[kernel][0] / took["peak"]
        head += [f"{kernel}, ns a frame", f"of its {ratio(peak_bytes, 4e9):.0f} GFLOPS"]
        for name, (_, operations, size) in work.items():
            share = ratio(operations * size * frames / took[name], peak_bytes)
            rows[name] += [f"{ratio(took[name], frames) * 1e9:.0f}", f"{share:.0%}"]
    _core.use(_core.available()[0])
    table("The primitives, with their calls from Python", head, rows.values())
