"""Signals whose spectra span a wide range, which is what makes linear prediction sensitive."""

import numpy as np
import scipy.signal
from helpers import speech

KINDS = "speech", "low-passed", "high-passed", "tone", "tones", "hum", "chirp", "offset", "fading"


def hard_signal(kind, random, length=4000):
    """As int16 or as float32, at a random level."""
    t, voice = np.arange(length), np.roll(speech(), random.integers(16000))[:length] / 32768
    match kind:
        case "speech":
            x = voice
        case "low-passed" | "high-passed":
            band = kind.removesuffix("-passed")
            x = scipy.signal.sosfilt(
                scipy.signal.butter(12, random.uniform(0.1, 0.8), band, output="sos"), voice
            )
        case "tone":
            x = np.cos(random.uniform(0, np.pi) * t)
        case "tones":
            x = 10 ** random.uniform(-3, 0, 5) @ np.cos(random.uniform(0, np.pi, (5, 1)) * t)
        case "hum":
            x = np.cos(0.02 * t) + voice * 10 ** random.uniform(-4, 0)
        case "chirp":
            x = np.cos(np.pi / 2 * t * t / length)
        case "offset":
            x = 1 + random.normal(size=length) * 10 ** random.uniform(-4, -1)
        case "fading":
            x = np.cos(random.uniform(0, np.pi) * t) * np.exp(-t / random.uniform(30, 300))
    x = x / abs(x).max() * random.choice([0.99, 0.03])
    return (32768 * x).round().astype(np.int16) if random.integers(2) else x.astype(np.float32)
