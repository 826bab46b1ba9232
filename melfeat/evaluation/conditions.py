"""What happens to speech before it is recognised: noise, and the AMR codec."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array
from melfeat.evaluation import amr_codec
from melfeat.evaluation.corpus import Fold, Speech

NOISES = ("white", "brown", "babble")
BROWN_CORNER_HZ = 100
TALKERS = 6


class Condition(NamedTuple):
    """A test condition: the kind of noise, its SNR in dB, and the use of the AMR codec."""

    noise: str = ""
    snr: float = np.inf
    amr: str = ""  # "mismatched" codes the test speech, "matched" the training speech too

    def __str__(self) -> str:
        speech = f"{self.noise} {self.snr:g} dB" if self.noise else "clean"
        return f"{speech}, AMR {self.amr}" if self.amr else speech


def noisy(fold: Fold, noise: str, snr: float, seed: int) -> list[Speech]:
    """Return the fold's test speech with noise added, at an SNR measured over each utterance."""
    if not noise:
        return fold.test
    result = []
    for u in fold.test:
        # The name seeds the noise, so an utterance gets the same noise whatever else is in the run.
        rng = np.random.default_rng([seed, zlib.crc32(u.name.encode(errors="replace"))])
        size = len(u.samples)
        added = _babble(fold.train, size, rng) if noise == "babble" else rng.standard_normal(size)
        if noise == "brown":
            from scipy.signal import lfilter  # slow to import

            added = lfilter([1], [1, -np.exp(-2 * np.pi * BROWN_CORNER_HZ / u.rate)], added)
        added *= _rms(u.samples) / _rms(added) * 10 ** (-snr / 20)
        result.append(u._replace(samples=(u.samples + added).astype(np.float32)))
    return result


def _rms(samples: Array) -> float:
    """Return the samples' root mean square, or 1 for silence, so that it is safe to divide by."""
    return float(np.sqrt(np.mean(np.square(samples), dtype=float))) or 1.0


def _babble(words: Sequence[Speech], size: int, rng: np.random.Generator) -> Array:
    """Return `size` samples of babble noise, the sum of several streams of random utterances.

    All the utterances are scaled to one level, and each stream starts at a random point.
    """
    total = np.zeros(size)
    for _ in range(TALKERS):
        stream = np.zeros(0)
        while len(stream) < size:
            word = words[int(rng.integers(len(words)))].samples
            start = 0 if len(stream) else rng.integers(len(word))
            stream = np.concatenate([stream, word[start:] / _rms(word)])
        total += stream[:size]
    return total


def through_amr(corpus: Sequence[Speech]) -> list[Speech]:
    """Return the corpus with every utterance encoded and decoded by the AMR codec."""
    return [s._replace(samples=amr_codec.round_trip(s.samples, s.rate)) for s in corpus]
