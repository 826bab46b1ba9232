"""Faster arithmetic may move the values of release 1.3 by rounding, and by no more.

To make the stored values, run this file as a script in an installation of that release.
"""

import numpy as np
import pytest
from hard_signals import KINDS, hard_signal
from helpers import DATA

import melfeat
from melfeat import dsp

STORED = DATA / "values-1.3.npz"
CONFIGS = {
    **{name: name for name in ("mlpc", "sps-lpcc", "hslpc", "htk-mfcc", "kaldi-fbank", "plp")},
    "mlpc-hann": {"method": "mlpc", "window": "hann", "order": 20, "c0": True, "energy": True},
    "sps-hann": ["sps-lpcc", {"window": "hann", "c0": True}],
    "hslpc-hann": {"method": "hslpc", "window": "hann", "preemphasis": 0},
    "kaldi-mfcc": ["kaldi-mfcc", {"dither": 0}],
}


def values(name):
    random, config = np.random.default_rng(0), melfeat.load_config(CONFIGS[name], deltas=0)
    signals = [hard_signal(kind, random, 1200) for kind in KINDS]
    return np.array([melfeat.extract(signal, 16000, config) for signal in signals])


@pytest.mark.skipif(
    dsp.KERNEL not in ("avx2", "avx512"),
    reason="others round the quietest bins of a tone differently",
)
@pytest.mark.parametrize("name", CONFIGS)
def test_values_stay_within_rounding(name):
    expected = np.load(STORED)[name]
    sizes = np.maximum(1, abs(expected).max(axis=1, keepdims=True))
    assert (abs(values(name) - expected) / sizes).max() < 1e-4


if __name__ == "__main__":
    np.savez_compressed(STORED, **{name: values(name) for name in CONFIGS})
