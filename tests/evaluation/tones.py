"""Synthetic speech in which each phone is a tone."""

import numpy as np
from helpers import write, write_wav

RATE = 8000
SPEAKERS = "fa", "fb", "fc", "ma", "mb", "mc"
PHONES = {"L": 500, "M": 1200, "H": 2500}
# RISE and FALL hold the same sounds, so only a model of their order tells them apart.
WORDS = {"RISE": "L M H", "FALL": "H M L", "DIP": "M L M"}


def tone(hz, size=800):
    return 0.3 * np.sin(2 * np.pi * hz / RATE * np.arange(size))


def say(words, rng, pause=0):
    parts = [np.zeros(pause)]
    for word in words:
        parts += [tone(PHONES[phone] * rng.uniform(0.95, 1.05)) for phone in WORDS[word].split()]
        parts.append(np.zeros(pause))
    samples = np.concatenate(parts)
    return samples + rng.normal(0, 0.01, len(samples))


def isolated(folder):
    rng = np.random.default_rng(0)
    for word in WORDS:
        for speaker in "abcdef":
            for take in range(2):
                write_wav(folder / word / f"{speaker}_{take}.wav", say([word], rng), RATE)
    return folder


def continuous(folder):
    """With a Sphinx transcription and a dictionary beside the folder `wav`."""
    rng, lines = np.random.default_rng(0), []
    for speaker in SPEAKERS:
        for take in range(6):
            words = rng.choice(list(WORDS), 1 + take % 3)
            write_wav(folder / f"wav/{speaker}/{speaker}{take}.wav", say(words, rng, 600), RATE)
            lines.append(f"<s> {' '.join(words)} </s> ({speaker}{take})\n")
    write(folder / "transcription", "".join(lines))
    write(folder / "dictionary", "".join(f"{word} {said}\n" for word, said in WORDS.items()))
    return folder
