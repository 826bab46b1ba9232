"""One utterance in memory, on one thread: 25/10 ms, 26 filters, 13 values."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import auvux.dsp
import kaldi_native_fbank as knf
import librosa
import numpy as np

import melfeat
from bench.timing import RATE, race, ratio, table
from melfeat import dsp
from melfeat.dsp import _core, reference

METHODS = "mfcc", "mlpc", "lpmc", "sps-lpcc", "hslpc", "plp", "lpcc"
TWINS = {name: value for name, value in vars(reference).items() if callable(getattr(dsp, name, 0))}


def peers(samples: np.ndarray) -> dict[str, Callable[[], object]]:
    """Each with its tables built beforehand, its favourite input type, and no padding."""
    x = samples / np.float32(32768)
    auvux.dsp.set_num_threads(1)
    sizes = {"n_fft": 512, "hop_length": 160, "win_length": 400, "center": False}
    mfcc = auvux.dsp.MFCC(sr=RATE, n_mfcc=13, n_mels=26, top_db=None, backend="cpu", **sizes)
    filters = librosa.filters.mel(sr=RATE, n_fft=512, n_mels=26)

    def by_librosa() -> object:
        power = filters @ np.abs(librosa.stft(x, **sizes)) ** 2
        return librosa.feature.mfcc(S=librosa.power_to_db(power, top_db=None), n_mfcc=13)

    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.remove_dc_offset = 0, False
    options.mel_opts.num_bins, options.use_energy = 26, False
    by_kaldi = _kaldi(knf.OnlineMfcc, options, samples)
    return {"auvux-dsp": partial(mfcc, x), "librosa": by_librosa, "kaldi-native-fbank": by_kaldi}


def _kaldi(analysis: type, options: object, samples: np.ndarray) -> Callable[[], None]:
    """Its frames stay inside it: fetching them one by one would add to its time."""
    as_list = samples.astype(float).tolist()

    def call() -> None:
        computer = analysis(options)
        computer.accept_waveform(RATE, as_list)
        computer.input_finished()

    return call


def _fbank_over_ours(samples: np.ndarray, dither: int, rounds: int) -> float:
    options = knf.FbankOptions()
    options.frame_opts.dither, options.mel_opts.num_bins = dither, 80
    config = melfeat.load_config("kaldi-fbank", num_filters=80, dither=dither)
    runs = {
        "kaldi": _kaldi(knf.OnlineFbank, options, samples),
        "ours": partial(melfeat.extract, samples, RATE, config),
    }
    return ratio(*race(runs, rounds // 2, calls=3).values())


def _ours(method: str, kernel: str, samples: np.ndarray) -> Callable[[], None]:
    thirteenth = {"energy": True} if method == "hslpc" else {"c0": True}
    config = melfeat.load_config({"method": method} if method == "lpcc" else method, **thirteenth)

    def call() -> None:
        with patch.multiple(dsp, **TWINS) if kernel == "numpy" else nullcontext(_core.use(kernel)):
            melfeat.extract(samples, RATE, config)

    return call


def report(samples: np.ndarray, rounds: int) -> None:
    kernels, others = _core.available(), peers(samples)
    ours = {f"{m} {k}": _ours(m, k, samples) for m in METHODS for k in kernels}
    took = race({**others, **ours, "twin": _ours("mlpc", "numpy", samples)}, rounds, calls=3)
    _core.use(kernels[0])
    unit, frames = took["auvux-dsp"], (len(samples) - 400) // 160 + 1
    rows = [[f"`{m}`", *(ratio(took[f"{m} {k}"], unit) for k in kernels)] for m in METHODS]
    title = f"Time over auvux-dsp's MFCC, which took {ratio(unit, frames) * 1e6:.2f} us a frame"
    table(title, ["method", *kernels], rows)
    mlpc = took[f"mlpc {kernels[0]}"]
    ratios = [
        [f"{name}'s MFCC over auvux-dsp's", ratio(took[name], unit)] for name in list(others)[1:]
    ]
    ratios += [["`mlpc` in NumPy over `mlpc`", ratio(took["twin"], mlpc)]]
    ratios += [["`mlpc` over `lpcc`", ratio(mlpc, took[f"lpcc {kernels[0]}"])]]
    for dither in 0, 1:
        what = f"kaldi-native-fbank over `kaldi-fbank`, 80 filters, dither {dither}"
        ratios += [[what, _fbank_over_ours(samples, dither, rounds)]]
    table("Other times", ["what", "ratio"], ratios)
