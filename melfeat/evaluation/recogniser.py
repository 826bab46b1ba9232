"""Left-to-right HMMs, trained for maximum likelihood from a flat start. Nothing here is random."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.evaluation.lexicon import Lexicon, Words
from melfeat.evaluation.mixtures import Mixtures, powers_of
from melfeat.evaluation.search import Network

Example = tuple[Words, Array]  # what is said, and its features


class Recogniser(NamedTuple):
    lexicon: Lexicon
    centre: Array  # of the training frames
    spread: Array
    mixtures: Mixtures  # of frames that are centred and scaled by those two
    stay: Array  # each state's probability of repeating
    frames: Array  # how many each state had in training

    def scaled(self, features: Array) -> Array:
        return np.asarray((features - self.centre) / self.spread, np.float32)

    def powers(self, features: Array) -> Array:
        return powers_of(self.scaled(features))


def train(
    lexicon: Lexicon, examples: Sequence[Example], gaussians: int, iterations: int
) -> Recogniser:
    """Viterbi training. States start with equal shares of the frames, and with one Gaussian."""
    examples = [(words, x) for words, x in examples if len(x) >= len(lexicon.first_guess(words))]
    if not examples:
        raise DataError("no training utterance has as many frames as states; lower --states")
    frames = np.concatenate([x for _, x in examples])
    centre, spread = frames.mean(axis=0, dtype=float), frames.std(axis=0, dtype=float) + 1e-12
    flat, nothing = Mixtures.flat(lexicon.size, len(centre)), np.zeros(lexicon.size)
    models = Recogniser(lexicon, centre, spread, flat, nothing, nothing)
    frames = models.scaled(frames)
    said, powers = [words for words, _ in examples], [models.powers(x) for _, x in examples]

    paths = [_equal_shares(lexicon.first_guess(words), len(x)) for words, x in examples]
    models = _reestimated(models, frames, paths)
    # Phones have further to go from their equal shares than the states of one word have.
    first_stage = iterations * (2 if lexicon.is_continuous else 1)
    for stage in range(gaussians):
        if stage:
            models = models._replace(mixtures=models.mixtures.split())
        for _ in range(iterations if stage else first_stage):
            models = _reestimated(models, frames, _aligned(models, said, powers))
    return models


def _equal_shares(states: list[int], frames: int) -> Array:
    return np.array(states)[np.arange(frames) * len(states) // frames]


def _aligned(models: Recogniser, said: list[Words], powers: list[Array]) -> list[Array]:
    network = Network(models.lexicon, models.stay)
    graph_of, states_of = cache(network.graph_of), cache(models.lexicon.possible_states)
    paths = []
    for words, x in zip(said, powers, strict=True):
        likelihoods = np.zeros((len(x), models.lexicon.size), np.float32)
        likelihoods[:, states_of(words)] = models.mixtures.likelihoods(x, states_of(words))
        path = network.best_path(graph_of(words), likelihoods)
        assert path  # its first guess is one
        paths.append(path.states)
    return paths


def _reestimated(models: Recogniser, frames: Array, paths: list[Array]) -> Recogniser:
    states, size = np.concatenate(paths), models.lexicon.size
    counts = np.bincount(states, minlength=size)
    repeats = np.concatenate([path[1:][path[1:] == path[:-1]] for path in paths])
    return models._replace(
        mixtures=models.mixtures.reestimated(frames, states),
        stay=(np.bincount(repeats, minlength=size) + 1) / (counts + 2),
        frames=counts,
    )


def recognise(
    models: Recogniser, lexicon: Lexicon, penalty: float, utterances: Sequence[Array]
) -> list[Words]:
    """Any word may follow any other. An utterance that is too short for all gets none."""
    network = Network(lexicon, models.stay, penalty)
    graph = network.graph_without()
    likelihoods = (models.mixtures.likelihoods(models.powers(x)) for x in utterances)
    return [path.words if (path := network.best_path(graph, each)) else () for each in likelihoods]
