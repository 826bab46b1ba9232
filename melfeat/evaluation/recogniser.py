"""Left-to-right whole-word HMMs. hmmlearn runs Baum-Welch and Viterbi; the emissions are ours.

Its GMMHMM loops over the states in Python, which is many times slower. Here a frame x is handed
over as [1, x, x^2], so the log densities of all Gaussians are one matrix product, and so are
their statistics.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from hmmlearn import _hmmc
from hmmlearn.base import BaseHMM

from melfeat.evaluation.corpus import Array

VARIANCE_FLOOR = 0.01  # of the variance of all training frames
SPLIT = 0.2  # standard deviations by which the halves of a Gaussian move
# In place of probability zero: keeps the scaled recursions in range, and lets a word through
# that has fewer frames than states.
NEVER = 1e-100

# hmmlearn reads its rescaled likelihoods as a failure to converge.
logging.getLogger("hmmlearn").setLevel(logging.ERROR)


class Shape(NamedTuple):
    states: int = 14
    mixtures: int = 2
    iterations: int = 4  # at each number of Gaussians


def _powers(frames: Array) -> Array:
    return np.hstack([np.ones((len(frames), 1)), frames, np.square(frames, dtype=float)])


def _mix(densities: Array) -> Array:
    """From log densities (mixtures, ..., frames) to those of the states."""
    top = densities.max(axis=0)
    return top + np.log(np.exp(np.maximum(densities - top, -50)).sum(axis=0))


class WordModel(BaseHMM):
    """Diagonal Gaussian mixtures; a path runs from the first state to the last without skips."""

    def learn(self, takes: Sequence[Array], mixtures: int, floor: Array) -> "WordModel":
        """Start from equal segments, and add one Gaussian at a time, as HTK recipes do."""
        states, lengths = self.n_components, [len(take) for take in takes]
        x = _powers(np.concatenate(takes))
        segments = np.eye(states)[np.concatenate([np.arange(n) * states // n for n in lengths])]
        self.floor, self.prior = floor, 1e-3 * x.mean(axis=0)  # for a Gaussian that gets no frame
        self.startprob_ = np.eye(states)[0] + NEVER
        self._set_transitions(np.ones((states, states)))
        self._estimate((segments.T @ x)[None])
        self.fit(x, lengths)
        for _ in range(mixtures - 1):
            self._split()
            self.fit(x, lengths)
        return self

    def _set_transitions(self, weights: Array) -> None:
        allowed = np.triu(np.tril(weights + 1e-3, 1))
        self.transmat_ = allowed / allowed.sum(axis=1, keepdims=True) + NEVER

    def _estimate(self, sums: Array) -> None:
        """From the sums of [1, x, x^2], (mixtures, states, 1 + 2 size)."""
        sums = sums + self.prior
        self.weights = sums[..., 0] / sums[..., 0].sum(axis=0)
        self.means, squares = np.split(sums[..., 1:] / sums[..., :1], 2, axis=-1)
        self.variances = np.maximum(squares - self.means**2, self.floor)
        self._tabulate()

    def _split(self) -> None:
        heaviest = self.weights.argmax(axis=0), np.arange(self.n_components)
        step = SPLIT * np.sqrt(self.variances[heaviest])
        self.weights[heaviest] /= 2
        self.weights = np.vstack([self.weights, [self.weights[heaviest]]])
        self.variances = np.vstack([self.variances, [self.variances[heaviest]]])
        self.means = np.vstack([self.means, [self.means[heaviest] + step]])
        self.means[heaviest] -= step
        self._tabulate()

    def _tabulate(self) -> None:
        """`table` times [1, x, x^2] is the weighted log density of each Gaussian."""
        spread = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constant = np.log(self.weights) - spread.sum(axis=-1) / 2
        self.table = np.dstack([constant, self.means / self.variances, -0.5 / self.variances])

    # What follows are hmmlearn's hooks for custom emissions.

    def _init(self, x: Array, lengths: Sequence[int] | None = None) -> None:
        """`learn` has set everything."""

    def _compute_likelihood(self, x: Array) -> Array:
        densities = self.table @ x.T
        # A factor per frame changes no posterior.
        self._parts = np.exp(np.maximum(densities - densities.max(axis=(0, 1)), np.log(NEVER)))
        likelihood = self._parts.sum(axis=0)
        self._parts /= likelihood
        likelihood[:-1, -1] = NEVER * likelihood[-1, -1]  # end in the last state
        return likelihood.T

    def _initialize_sufficient_statistics(self) -> dict[str, Any]:
        return super()._initialize_sufficient_statistics() | {"sums": np.zeros_like(self.table)}

    def _accumulate_sufficient_statistics(
        self, stats: dict[str, Any], x: Array, lattice: Array, posteriors: Array, *passes: Array
    ) -> None:
        super()._accumulate_sufficient_statistics(stats, x, lattice, posteriors, *passes)
        stats["sums"] += (self._parts * posteriors.T) @ x

    def _do_mstep(self, stats: dict[str, Any]) -> None:
        self._set_transitions(stats["trans"])
        self._estimate(stats["sums"])


def train(takes: Mapping[str, Sequence[Array]], shape: Shape) -> dict[str, WordModel]:
    """A model for each word, from the features of its takes. Nothing here is random."""
    frames = np.concatenate([take for word in takes.values() for take in word])
    floor = VARIANCE_FLOOR * frames.var(axis=0, dtype=float) + 1e-12
    return {
        word: WordModel(
            shape.states, n_iter=shape.iterations, tol=-np.inf, params="t", implementation="scaling"
        ).learn(takes[word], shape.mixtures, floor)
        for word in takes
    }


def recognise(models: Mapping[str, WordModel], utterances: Sequence[Array]) -> list[str]:
    """For each utterance, the word whose model has the best path."""
    words = list(models)
    table = np.stack([model.table for model in models.values()], axis=1)
    answers = []
    for frames in utterances:
        densities = table.reshape(-1, table.shape[-1]) @ _powers(frames).T
        scores = _mix(densities.astype(np.float32).reshape(*table.shape[:-1], -1))
        scores[:, :-1, -1] = -np.inf  # end in the last state
        # No path beats the best state of every frame, so most words need no search.
        bounds = scores.max(axis=1).sum(axis=1, dtype=float)
        best = -np.inf, words[0]
        for i in np.argsort(-bounds):
            if bounds[i] < best[0]:
                break
            model = models[words[i]]
            # `decode` would check the model and compute the emissions again at every call.
            score, _ = _hmmc.viterbi(model.startprob_, model.transmat_, scores[i].T.astype(float))
            best = max(best, (score, words[i]))
        answers.append(best[1])
    return answers
