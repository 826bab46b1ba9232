"""Training for minimum string error (Juang, Chou and Lee, 1997), by gradient descent.

With g_0 the log probability of the true string's best path, and g_k that of each best competitor,
an utterance's loss is a smooth count of its error:

    loss = 1 / (1 + exp(-SLOPE d)),   d = -g_0 + ln(mean_k exp(SHARPNESS g_k)) / SHARPNESS
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array
from melfeat.evaluation.lexicon import Words
from melfeat.evaluation.mixtures import Mixtures, log_sum
from melfeat.evaluation.recogniser import Example, Recogniser
from melfeat.evaluation.search import Network, Path

EPOCHS = 3
COMPETITORS = 4
SLOPE = 0.02
SHARPNESS = 0.1
STEP = 1.0  # the initial step size, which falls to 0 over the epochs


class Gradient(NamedTuple):
    """The loss's gradient, in a parametrisation in which any step keeps the mixtures valid."""

    weights: Array  # with respect to their logarithms, before they are scaled to a sum of 1
    means: Array  # in units of their standard deviations
    deviations: Array  # with respect to their logarithms


def train(models: Recogniser, examples: Sequence[Example], penalty: float) -> Recogniser:
    """Return the models after further training of their mixtures for minimum string error.

    Each epoch takes one step for each utterance, in a shuffled order that is the same on every run.
    """
    network, mixtures = Network(models.lexicon, models.stay, penalty), models.mixtures
    random = np.random.default_rng(0)
    order = np.concatenate([random.permutation(len(examples)) for _ in range(EPOCHS)])
    for done, number in enumerate(order.tolist()):
        words, features = examples[number]
        powers = models.powers(features)
        paths = rivals(network, words, mixtures.likelihoods(powers))
        if len(paths) > 1:
            _, gradient = loss_and_gradient(mixtures, powers, paths)
            mixtures = moved(mixtures, gradient, -STEP * (1 - done / len(order)))
    return models._replace(mixtures=mixtures)


def rivals(network: Network, words: Words, likelihoods: Array) -> list[Path]:
    """Return the true string's best path, followed by those of the best competing strings."""
    paths: list[Path] = []
    graph = network.graph_of(words)
    while path := network.best_path(graph, likelihoods):
        paths.append(path)
        if len(paths) > COMPETITORS:
            break
        graph = network.graph_without([path.words for path in paths])
    return paths


def loss_and_gradient(
    mixtures: Mixtures, powers: Array, paths: list[Path]
) -> tuple[float, Gradient]:
    """Return one utterance's loss and its gradient. The first of `paths` is the true string's."""
    densities, frames = mixtures.densities(powers), np.arange(len(powers))
    likelihoods = log_sum(densities)
    scores = np.array([likelihoods[frames, p.states].sum(dtype=float) + p.prior for p in paths])
    best = scores[1:].max()
    shares = np.exp(SHARPNESS * (scores[1:] - best))
    d = best + np.log(shares.mean()) / SHARPNESS - scores[0]
    loss = float(1 + np.tanh(SLOPE * d / 2)) / 2

    by_score = SLOPE * loss * (1 - loss) * np.array([-1, *shares / shares.sum()])
    by_likelihood = np.zeros_like(likelihoods)
    for path, slope in zip(paths, by_score, strict=True):
        by_likelihood[frames, path.states] += slope
    posteriors = np.exp(np.maximum(densities - likelihoods[:, None], -50))
    sums = np.tensordot(by_likelihood[:, None] * posteriors, powers, (0, 0)).astype(float)

    count, (first, second) = sums[..., :1], np.split(sums[..., 1:], 2, axis=-1)
    means, variances = mixtures.means, mixtures.variances
    return loss, Gradient(
        count[..., 0] - mixtures.weights * count[..., 0].sum(axis=0),
        (first - count * means) / np.sqrt(variances),
        (second - 2 * means * first + count * means**2) / variances - count,
    )


def moved(mixtures: Mixtures, direction: Gradient, distance: float) -> Mixtures:
    """Return the mixtures after a step of `distance` times the gradient `direction`."""
    weights = mixtures.weights * np.exp(distance * direction.weights)
    return Mixtures(
        weights / weights.sum(axis=0),
        mixtures.means + distance * direction.means * np.sqrt(mixtures.variances),
        mixtures.variances * np.exp(2 * distance * direction.deviations),
    )
