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
    """A trained set of HMMs, with the normalisation of the features that they were trained on."""

    lexicon: Lexicon
    centre: Array  # the training frames' mean
    spread: Array  # their standard deviation
    mixtures: Mixtures  # for frames that are normalised by `centre` and `spread`
    stay: Array  # each state's probability of repeating
    frames: Array  # each state's number of training frames

    def scaled(self, features: Array) -> Array:
        """Return the features normalised by the training frames' mean and standard deviation."""
        return np.asarray((features - self.centre) / self.spread, np.float32)

    def powers(self, features: Array) -> Array:
        """Return the powers [1, x, x^2] of the normalised features, which `Mixtures` takes."""
        return powers_of(self.scaled(features))


def train(
    lexicon: Lexicon, examples: Sequence[Example], gaussians: int, iterations: int
) -> Recogniser:
    """Train a recogniser by Viterbi training, up to `gaussians` Gaussians per state.

    The states start with equal shares of each utterance's frames, and with one Gaussian each.
    """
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
    # Equal shares are a worse first alignment for phones than for the states of a single word, so
    # continuous speech gets twice the iterations at first.
    first_stage = iterations * (2 if lexicon.is_continuous else 1)
    for stage in range(gaussians):
        if stage:
            models = models._replace(mixtures=models.mixtures.split())
        for _ in range(iterations if stage else first_stage):
            models = _reestimated(models, frames, _aligned(models, said, powers))
    return models


def _equal_shares(states: list[int], frames: int) -> Array:
    """Return a state for each frame, dividing the frames equally among the states in order."""
    return np.array(states)[np.arange(frames) * len(states) // frames]


def _aligned(models: Recogniser, said: list[Words], powers: list[Array]) -> list[Array]:
    """Return each utterance's state for each frame, by forced alignment with its words."""
    network = Network(models.lexicon, models.stay)
    graph_of, states_of = cache(network.graph_of), cache(models.lexicon.possible_states)
    paths = []
    for words, x in zip(said, powers, strict=True):
        likelihoods = np.zeros((len(x), models.lexicon.size), np.float32)
        likelihoods[:, states_of(words)] = models.mixtures.likelihoods(x, states_of(words))
        path = network.best_path(graph_of(words), likelihoods)
        # A path exists, since `train` keeps only utterances long enough for their first guess.
        assert path
        paths.append(path.states)
    return paths


def _reestimated(models: Recogniser, frames: Array, paths: list[Array]) -> Recogniser:
    """Return the models with their mixtures and transitions re-estimated from these alignments."""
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
    """Return the words recognised in each utterance's features.

    In continuous speech any word may follow any other. An utterance that is too short for every
    word gets no words.
    """
    network = Network(lexicon, models.stay, penalty)
    graph = network.graph_without()
    likelihoods = (models.mixtures.likelihoods(models.powers(x)) for x in utterances)
    return [path.words if (path := network.best_path(graph, each)) else () for each in likelihoods]
