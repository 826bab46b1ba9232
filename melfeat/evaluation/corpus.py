"""A corpus of isolated words, and its division by speaker."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from melfeat import MelfeatError

Array = NDArray[np.floating]

FIELDS = {"{word}": "(?P<word>[^/]+?)", "{speaker}": "(?P<speaker>[^/]+?)"}
WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*"}
MARGIN = 5  # blocks of 10 ms that trimming leaves on each side


class Utterance(NamedTuple):
    path: str  # below the corpus's folder
    word: str
    speaker: str
    samples: Array
    rate: int


class Fold(NamedTuple):
    train: list[Utterance]
    test: list[Utterance]


def load(folder: Path, pattern: str, trim_db: float | None = None) -> list[Utterance]:
    """The files whose path fits `pattern`, in mono, at the lowest sample rate among them."""
    if any(pattern.count(field) != 1 for field in FIELDS):
        raise MelfeatError(f"--pattern {pattern!r} needs {{word}} and {{speaker}}, once each")
    parts = re.split(r"(\{word\}|\{speaker\}|\*\*/|\*)", pattern)
    regex = "".join((FIELDS | WILDCARDS).get(part) or re.escape(part) for part in parts)
    paths = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
    found = [
        Utterance(path, match["word"], match["speaker"], *_read(folder / path))
        for path in paths
        if (match := re.fullmatch(regex, path))
    ]
    if not found:
        example = f"; a path there is {paths[len(paths) // 2]!r}" if paths else ""
        raise MelfeatError(f"--pattern {pattern!r} fits no file in {folder}{example}")
    rate = min(u.rate for u in found)
    for i, u in enumerate(found):
        x = u.samples if u.rate == rate else soxr.resample(u.samples, u.rate, rate)
        found[i] = u._replace(samples=trim(x, rate, trim_db) if trim_db else x, rate=rate)
    return found


def _read(path: Path) -> tuple[Array, int]:
    try:
        with path.open("rb") as file:
            samples, rate = soundfile.read(file, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError as error:
        raise MelfeatError(f"{path}: cannot read as audio: {error.error_string}") from None
    except TypeError:  # soundfile's answer to a name that ends in .raw
        raise MelfeatError(f"{path}: cannot read headerless audio") from None
    samples = samples.mean(axis=1)
    if not (samples.any() and np.isfinite(samples).all()):
        raise MelfeatError(f"{path}: is empty or silent, or holds samples that are not finite")
    return samples, rate


def trim(samples: Array, rate: int, depth_db: float) -> Array:
    """Without the ends that stay `depth_db` below the loudest 10 ms."""
    block = max(rate // 100, 1)
    energy = np.add.reduceat(np.square(samples), np.arange(0, len(samples), block))
    loud = np.flatnonzero(energy >= energy.max() * 10 ** (-depth_db / 10))
    return samples[max(loud[0] - MARGIN, 0) * block : (loud[-1] + 1 + MARGIN) * block]


def split(corpus: Sequence[Utterance], every: int, rotate: bool = False) -> list[Fold]:
    """Every n-th speaker, by name, tests. With `rotate` there are n folds, and each tests once."""
    speakers = sorted({u.speaker for u in corpus})
    if len(speakers) < every:
        raise MelfeatError(f"--every {every} needs as many speakers, but there are {len(speakers)}")
    folds = []
    for first in range(every) if rotate else [every - 1]:
        held = speakers[first::every]
        train = [u for u in corpus if u.speaker not in held]
        test = [u for u in corpus if u.speaker in held]
        if unseen := {u.word for u in test} - {u.word for u in train}:
            raise MelfeatError(f"no training speaker says {min(unseen)!r}; check --pattern")
        folds.append(Fold(train, test))
    return folds
