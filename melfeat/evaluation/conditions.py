"""What happens to speech before it is recognised: noise, and the AMR codec."""

import subprocess
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from melfeat import MelfeatError
from melfeat.evaluation.corpus import Array, Fold, Utterance

NOISES = ("white", "brown", "babble")
BROWN_CORNER_HZ = 100
TALKERS = 6
AMR_DELAY = 0.005  # seconds


class Condition(NamedTuple):
    noise: str = ""
    snr: float = np.inf
    amr: str = ""  # "mismatched" codes the test speech, "matched" the training speech too

    def __str__(self) -> str:
        speech = f"{self.noise} {self.snr:g} dB" if self.noise else "clean"
        return f"{speech}, AMR {self.amr}" if self.amr else speech


def noisy(fold: Fold, noise: str, snr: float, seed: int) -> list[Utterance]:
    """The test words in noise. The SNR is that of each whole utterance."""
    if not noise:
        return fold.test
    result = []
    for u in fold.test:
        # Seeded by the path, so a word meets the same noise whatever else is in the run.
        rng = np.random.default_rng([seed, zlib.crc32(u.path.encode(errors="replace"))])
        size = len(u.samples)
        added = _babble(fold.train, size, rng) if noise == "babble" else rng.standard_normal(size)
        if noise == "brown":
            from scipy.signal import lfilter  # slow to import

            added = lfilter([1], [1, -np.exp(-2 * np.pi * BROWN_CORNER_HZ / u.rate)], added)
        added *= _rms(u.samples) / _rms(added) * 10 ** (-snr / 20)
        result.append(u._replace(samples=(u.samples + added).astype(np.float32)))
    return result


def _rms(samples: Array) -> float:
    return float(np.sqrt(np.mean(np.square(samples), dtype=float))) or 1.0


def _babble(words: Sequence[Utterance], size: int, rng: np.random.Generator) -> Array:
    """Several streams of random words at one level, each entered at a random point."""
    total = np.zeros(size)
    for _ in range(TALKERS):
        stream = np.zeros(0)
        while len(stream) < size:
            word = words[rng.integers(len(words))].samples
            start = 0 if len(stream) else rng.integers(len(word))
            stream = np.concatenate([stream, word[start:] / _rms(word)])
        total += stream[:size]
    return total


def through_amr(words: Sequence[Utterance]) -> list[Utterance]:
    """Each word coded at 12.2 kbit/s and decoded, with its own rate, level and timing."""
    result = []
    for u in words:
        scale, delay = max(1.0, float(abs(u.samples).max())), round(AMR_DELAY * u.rate)
        plain = ["-t", "f32", "-r", str(u.rate), "-c", "1", "-"]
        padded = np.pad(u.samples / scale, (0, 2 * delay))
        coded = _sox(padded.tobytes(), *plain, "-t", "amr-nb", "-r", "8000", "-C", "7", "-")
        decoded = np.frombuffer(_sox(coded, "-t", "amr-nb", "-", *plain), np.float32)
        result.append(u._replace(samples=decoded[delay : delay + len(u.samples)] * scale))
    return result


def _sox(data: bytes, *arguments: str) -> bytes:
    try:
        done = subprocess.run(["sox", "-V1", "-D", *arguments], input=data, capture_output=True)
    except FileNotFoundError:
        raise MelfeatError("--amr needs sox, which is not on the PATH") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        raise MelfeatError(f"--amr needs a sox with amr-nb: {cause}")
    return done.stdout
