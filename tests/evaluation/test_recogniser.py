"""Search, training and scoring, each against its definition computed another way."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import norm

pytest.importorskip("kaldi_hmm_gmm", reason="needs the extra `eval`")

from melfeat.evaluation import recogniser, scoring, string_error
from melfeat.evaluation.front_end import means_of
from melfeat.evaluation.lexicon import SILENCE, Lexicon
from melfeat.evaluation.mixtures import Mixtures, powers_of
from melfeat.evaluation.search import Network
from melfeat.evaluation.string_error import Gradient

SAID = {"one": [("a",)], "two": [("a", "b"), ("b",)]}
SEEDS = st.integers(0, 1000)


def random_mixtures(rng, states):
    shape = 2, states, 3
    weights = rng.dirichlet([2, 2], states).T
    return Mixtures(weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape))


def log_densities(mixtures, frames):
    each = norm.logpdf(frames[:, None, None], mixtures.means, np.sqrt(mixtures.variances))
    return each.sum(axis=-1) + np.log(mixtures.weights)


def test_likelihoods_are_scipys():
    rng = np.random.default_rng(0)
    mixtures, frames = random_mixtures(rng, 4), rng.normal(size=(5, 3))
    expected = logsumexp(log_densities(mixtures, frames), axis=1)
    assert_allclose(mixtures.likelihoods(powers_of(frames)), expected)


def test_an_update_is_a_step_of_em_and_leaves_an_unused_state_alone():
    rng = np.random.default_rng(0)
    mixtures, frames = random_mixtures(rng, 2), rng.normal(1, 1, (20_000, 3)).astype("f4")
    densities = log_densities(mixtures, frames)[:, :, 0]
    shares = np.exp(densities - logsumexp(densities, axis=1, keepdims=True))
    means = shares.T @ frames / shares.sum(axis=0)[:, None]
    variances = shares.T @ frames**2 / shares.sum(axis=0)[:, None] - means**2
    new = mixtures.reestimated(frames, np.zeros(len(frames), int))
    assert_allclose(new.weights[:, 0], shares.mean(axis=0), atol=1e-3)
    assert_allclose(new.means, np.stack([means, mixtures.means[:, 1]], 1), atol=2e-3)
    assert_allclose(new.variances, np.stack([variances, mixtures.variances[:, 1]], 1), atol=5e-3)


def best_by_trying_everything(lexicon, stay, penalty, likelihoods):
    """Each string's best score, over all pronunciations, pauses and times of the states."""
    length, best = len(likelihoods), {}
    chains = [(word, said) for word in SAID for said in SAID[word]]
    chains += [(None, (SILENCE,))] * lexicon.is_continuous
    most = length // lexicon.states if lexicon.is_continuous else 1
    for row in (row for count in range(most) for row in product(chains, repeat=count + 1)):
        words = tuple(word for word, _ in row if word)
        states = np.array(lexicon.states_of(unit for _, said in row for unit in said))
        for cuts in combinations(range(1, length), len(states) - 1) if words else ():
            times = np.diff([0, *cuts, length])
            score = likelihoods[np.arange(length), np.repeat(states, times)].sum()
            score += ((times - 1) * np.log(stay[states]) + np.log(1 - stay[states])).sum()
            best[words] = max(best.get(words, -np.inf), score + penalty * len(words))
    return best


@given(SEEDS, st.booleans(), st.integers(1, 7))
def test_the_search_finds_the_true_string_and_its_best_rivals(seed, is_continuous, length):
    rng, lexicon = np.random.default_rng(seed), Lexicon(SAID, 2, is_continuous)
    stay = rng.uniform(0.1, 0.9, lexicon.size)
    likelihoods = rng.normal(0, 3, (length, lexicon.size)).astype("f4")
    expected = best_by_trying_everything(lexicon, stay, -2, likelihoods)
    paths = string_error.rivals(Network(lexicon, stay, -2), ("two",), likelihoods)
    scores = [likelihoods[np.arange(length), path.states].sum() + path.prior for path in paths]
    assert scores == pytest.approx([expected[path.words] for path in paths], abs=1e-3)
    true = [expected.pop(("two",))] if expected else []
    assert scores == pytest.approx(true + sorted(expected.values(), reverse=True)[:4], abs=1e-3)


@given(SEEDS, st.sampled_from(Gradient._fields))
def test_the_gradient_of_the_string_error_is_the_numerical_one(seed, part):
    rng, lexicon = np.random.default_rng(seed), Lexicon(SAID, 2, True)
    mixtures, powers = random_mixtures(rng, lexicon.size), powers_of(rng.normal(size=(20, 3)))
    network = Network(lexicon, np.full(lexicon.size, 0.6), -1)
    paths = string_error.rivals(network, ("one", "two"), mixtures.likelihoods(powers))
    _, gradient = string_error.loss_and_gradient(mixtures, powers, paths)
    way = rng.normal(size=getattr(gradient, part).shape)
    direction = Gradient(*map(np.zeros_like, gradient))._replace(**{part: way})
    before, after = (
        string_error.loss_and_gradient(string_error.moved(mixtures, direction, h), powers, paths)[0]
        for h in (-1e-5, 1e-5)
    )
    slope = np.sum(way * getattr(gradient, part))
    assert (after - before) / 2e-5 == pytest.approx(slope, rel=1e-4, abs=1e-9)


@pytest.fixture(scope="module")
def trained():
    """From frames around the means 0 for silence, 3 for a and 4 for b, whose spread is 1."""
    rng, examples = np.random.default_rng(0), []
    lexicon = Lexicon({"one": [("a",)], "two": [("b",)]}, 1, True)
    for _ in range(60):
        words = tuple(map(str, rng.choice(["one", "two"], 3)))
        means = [0, *(m for word in words for m in ({"one": 3, "two": 4}[word], 0))]
        examples.append((words, rng.normal(np.repeat(means, 5)[:, None], 1, (35, 2))))
    return recogniser.train(lexicon, examples, 1, 4), examples


def test_a_flat_start_finds_the_true_models(trained):
    models, _ = trained
    assert_allclose(
        models.mixtures.means[0] * models.spread + models.centre,
        [[0, 0], [3, 3], [4, 4]],
        atol=0.15,
    )
    assert_allclose(models.stay, 0.8, atol=0.02)
    assert_allclose(means_of(models).mean(axis=0), models.centre, atol=0.01)


def test_string_error_training_lowers_the_errors(trained):
    models, examples = trained

    def errors(models):
        answers = recogniser.recognise(models, models.lexicon, 0, [x for _, x in examples])
        return sum(answer != words for answer, (words, _) in zip(answers, examples, strict=True))

    assert errors(string_error.train(models, examples, 0)) < errors(models)


TOKENS = st.lists(st.sampled_from("abc"), min_size=1, max_size=8)


@given(TOKENS, TOKENS)
def test_errors_are_counted_as_kaldi_counts_them(said, recognised):
    with pytest.MonkeyPatch.context() as patch:  # Kaldi's costs are all 1
        patch.setattr(scoring, "SUBSTITUTION", 1)
        patch.setattr(scoring, "GAP", 1)
        counts = scoring.align([[said]], recognised)
    errors = pytest.importorskip("kaldialign").edit_distance(said, recognised)["total"]
    assert scoring.accuracy(counts) == pytest.approx(100 * (1 - errors / len(said)))


def test_a_deletion_and_an_insertion_cost_less_than_two_substitutions():
    counts = scoring.align([["ab"]], "bc")
    assert (scoring.correct(counts), scoring.accuracy(counts)) == (50, 0)


def test_any_pronunciation_is_right():
    assert scoring.accuracy(scoring.align([["ab", "c"], ["d"]], "cd")) == 100
