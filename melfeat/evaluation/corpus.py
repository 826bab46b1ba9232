"""A corpus in memory, and its division by speaker."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import soxr

from melfeat.dsp import Array
from melfeat.errors import UsageError, some_of
from melfeat.evaluation.lexicon import Words
from melfeat.inputs import masks
from melfeat.inputs.lists import kaldi

MARGIN = 5  # blocks of 10 ms that trimming leaves on each side


class Speech(NamedTuple):
    """An utterance's decoded samples, with its words and its speaker."""

    name: str  # its path below the corpus's folder, or its id
    words: Words
    speaker: str
    samples: Array  # float32, of full scale 1
    rate: int


class Fold(NamedTuple):
    """One division of a corpus into training and test utterances."""

    train: list[Speech]
    test: list[Speech]


def at_rate(corpus: Iterable[Speech], rate: int) -> list[Speech]:
    """Return the corpus with every utterance resampled to `rate`."""
    return [
        s
        if s.rate == rate
        else s._replace(samples=soxr.resample(s.samples, s.rate, rate), rate=rate)
        for s in corpus
    ]


def trimmed(speech: Speech, depth_db: float) -> Speech:
    """Return the utterance without its leading and trailing silence, except for a short margin.

    Silence is whatever stays `depth_db` below the loudest 10 ms.
    """
    samples, block = speech.samples, max(speech.rate // 100, 1)
    energy = np.add.reduceat(np.square(samples), np.arange(0, len(samples), block))
    loud = np.flatnonzero(energy >= energy.max() * 10 ** (-depth_db / 10))
    first, last = int(loud[0]), int(loud[-1])
    start, stop = max(first - MARGIN, 0) * block, (last + 1 + MARGIN) * block
    return speech._replace(samples=samples[start:stop])


def grouped(corpus: Sequence[Speech], groups: str) -> dict[str, list[Speech]]:
    """Divide the corpus by its speakers' groups, and return each group's utterances by its name.

    `groups` is a table such as Kaldi's spk2gender, or an HTK mask for the speakers' names.
    """
    is_mask = "%" in groups and not os.path.exists(groups)
    table = {} if is_mask else kaldi.read_utt2spk(groups)
    found: dict[str, list[Speech]] = {}
    for speech in corpus:
        group = masks.capture(groups, [speech.speaker]) if is_mask else table.get(speech.speaker)
        if not group:
            raise UsageError(f"--groups {groups}: gives no group for the speaker {speech.speaker}")
        found.setdefault(group, []).append(speech)
    return dict(sorted(found.items()))


def split(corpus: Sequence[Speech], every: int, rotate: bool = False) -> list[Fold]:
    """Split the corpus into folds, in which one speaker in `every`, in order of name, is tested.

    There is one fold, or with `rotate` there are `every` folds, which test each speaker once.
    """
    speakers = sorted({speech.speaker for speech in corpus})
    if len(speakers) < every:
        problem = f"needs as many speakers, but the only ones are: {some_of(speakers)}"
        advice = "lower --every, or check what --pattern, --utt2spk and --groups make of them"
        raise UsageError(f"testing one speaker in {every} {problem}; {advice}")
    tested = [set(speakers[first::every]) for first in (range(every) if rotate else [every - 1])]
    return [
        Fold([s for s in corpus if s.speaker not in held], [s for s in corpus if s.speaker in held])
        for held in tested
    ]
