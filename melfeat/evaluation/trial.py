"""Train and test every front end in every condition."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from itertools import product
from typing import NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from melfeat.dsp import Array
from melfeat.errors import DataError, UsageError, collected_warnings, quoted
from melfeat.evaluation import recogniser, scoring, string_error
from melfeat.evaluation.cache import Cache
from melfeat.evaluation.conditions import Condition, noisy, through_amr
from melfeat.evaluation.corpus import Fold, Speech
from melfeat.evaluation.front_end import FrontEnd, means_of, without_bias
from melfeat.evaluation.lexicon import Lexicon, Words
from melfeat.evaluation.recogniser import Recogniser
from melfeat.evaluation.scoring import Counts

PHONE, PHONES_CORRECT = "Phone accuracy", "Phones correct"
WORD, STRING = "Word accuracy", "String accuracy"

Corpus = Sequence[Speech]
# Each test speaker's result in %, by the front end's name, the condition and the measure.
Scores = dict[tuple[str, Condition, str], dict[str, float]]


class Trial(NamedTuple):
    """The settings of the recogniser, with which `run` trains and tests front ends."""

    lexicon: Lexicon
    gaussians: int  # for each state
    iterations: int = 4  # at each number of Gaussians
    word_penalty: float | None = 0  # None skips word recognition
    phone_penalty: float | None = None  # None skips phone recognition
    seed: int = 0  # the random seed of the noise
    jobs: int = 1
    cache: Cache = Cache()

    def run(
        self,
        folds: Sequence[Fold],
        fronts: Mapping[str, FrontEnd],
        conditions: Sequence[Condition],
        on_trained: Callable[[], object] = lambda: None,
    ) -> Scores:
        """Train and test each front end on each fold, and return the scores in every condition.

        `on_trained` is called whenever a set of models has been trained and tested. `trainings`
        says how often that is.
        """
        # Try each front end on one utterance, so that it fails or warns before the long work.
        for front in fronts.values():
            front.features(folds[0].train[:1])
        for fold in folds if not self.lexicon.is_continuous else ():
            if unseen := {s.words for s in fold.test} - {s.words for s in fold.train}:
                name, (word,), *_ = next(s for s in fold.test if s.words in unseen)
                problem = f"no training speaker says its word, {quoted(word)}"
                raise UsageError(f"{name}: {problem}; remove it, or check --pattern")
        jobs = (
            joblib.delayed(self._score)(name, front, fold.train, tests)
            for fold in folds
            for tests in self._test_sets(fold, conditions)
            for name, front in fronts.items()
        )
        scores: Scores = defaultdict(dict)
        results = joblib.Parallel(self.jobs, return_as="generator")(jobs)
        try:
            for result in results:
                on_trained()
                for key, speakers in result.items():
                    scores[key] |= speakers
        except BrokenExecutor:
            advice = "lower -j, or allow more memory; with --cache, finished trainings are kept"
            raise DataError(f"a worker died, perhaps for lack of memory; {advice}") from None
        measures = dict.fromkeys(measure for _, _, measure in scores)
        return {key: scores[key] for key in product(fronts, conditions, measures)}

    def _test_sets(
        self, fold: Fold, conditions: Sequence[Condition]
    ) -> Iterator[dict[Condition, Corpus]]:
        """Yield the test speech by condition, once for each set of models that must be trained.

        The conditions for models of uncoded speech come first, and then the "matched" ones, whose
        models are trained on AMR-coded speech. Noise is added here, but not the codec.
        """
        kinds = dict.fromkeys((condition.noise, condition.snr) for condition in conditions)
        speech = {kind: noisy(fold, *kind, self.seed) for kind in kinds}
        for is_matched in sorted({condition.amr == "matched" for condition in conditions}):
            yield {
                c: speech[c.noise, c.snr] for c in conditions if (c.amr == "matched") == is_matched
            }

    def _score(
        self, name: str, front: FrontEnd, train: Corpus, tests: Mapping[Condition, Corpus]
    ) -> Scores:
        """Train one front end's models, and return their scores in each of the test conditions."""
        # A single thread makes sums round the same for any number of jobs.
        with threadpool_limits(1), collected_warnings():
            is_coded = any(condition.amr == "matched" for condition in tests)
            models, codebooks = self._train(front, train, self._features(front, train, is_coded))
            scores: Scores = {}
            for condition, corpus in tests.items():
                features = self._features(front, corpus, bool(condition.amr))
                measures = self._test(models, corpus, without_bias(features, codebooks))
                scores |= {(name, condition, measure): each for measure, each in measures}
            return scores

    def _features(self, front: FrontEnd, corpus: Corpus, is_coded: bool) -> list[Array]:
        """Return each utterance's features, after AMR coding if `is_coded`."""
        if not is_coded:
            return front.features(corpus)
        if front.from_stream:
            return front.features(corpus, front.from_stream)
        # The speech is coded speaker by speaker, so that the folds can share what is cached.
        coded = {}
        for speaker, indices in _indices_by_speaker(corpus).items():
            coded[speaker] = iter(self.cache.call(through_amr, [corpus[i] for i in indices]))
        return front.features([next(coded[speech.speaker]) for speech in corpus])

    def _train(
        self, front: FrontEnd, corpus: Corpus, features: list[Array]
    ) -> tuple[Recogniser, list[Array]]:
        """Train the models, and return them with their codebooks for bias removal."""

        def examples(codebooks: list[Array]) -> list[recogniser.Example]:
            said = (speech.words for speech in corpus)
            return list(zip(said, without_bias(features, codebooks), strict=True))

        codebooks = front.codebooks(np.concatenate(features))
        shape = self.gaussians, self.iterations
        models = self.cache.call(recogniser.train, self.lexicon, examples(codebooks), *shape)
        if front.mse:
            codebooks, penalty = front.codebooks(means_of(models)), self.word_penalty or 0
            models = self.cache.call(string_error.train, models, examples(codebooks), penalty)
        return models, codebooks

    def _test(
        self, models: Recogniser, corpus: Corpus, features: list[Array]
    ) -> Iterator[tuple[str, dict[str, float]]]:
        """Recognise the test speech, and yield each measure's name with each speaker's result."""
        speakers, said = _indices_by_speaker(corpus), [speech.words for speech in corpus]

        def answers(lexicon: Lexicon, penalty: float) -> Iterator[tuple[Words, Words]]:
            """Return what was said and what was recognised, for each utterance."""
            recognised = self.cache.call(recogniser.recognise, models, lexicon, penalty, features)
            return zip(said, recognised, strict=True)

        def totals(counts: list[Counts]) -> dict[str, Counts]:
            """Add up the utterances' counts for each speaker."""
            return {s: scoring.total(counts[i] for i in indices) for s, indices in speakers.items()}

        if self.phone_penalty is not None:
            pairs = answers(self.lexicon.of_phones(), self.phone_penalty)
            spell = self.lexicon.pronunciations.__getitem__
            phones = totals([scoring.align(map(spell, words), found) for words, found in pairs])
            yield PHONE, {s: scoring.accuracy(counts) for s, counts in phones.items()}
            yield PHONES_CORRECT, {s: scoring.correct(counts) for s, counts in phones.items()}
        if self.word_penalty is not None:
            both = list(answers(self.lexicon, self.word_penalty))
            words = totals([scoring.align([[words]], found) for words, found in both])
            yield WORD, {s: scoring.accuracy(counts) for s, counts in words.items()}
            if self.lexicon.is_continuous:
                strings = totals([Counts(0, 1, words == found) for words, found in both])
                yield STRING, {s: scoring.correct(counts) for s, counts in strings.items()}


def trainings(
    folds: Sequence[Fold], fronts: Mapping[str, FrontEnd], conditions: Sequence[Condition]
) -> int:
    """Return how many sets of models `Trial.run` trains."""
    return len(folds) * len({c.amr == "matched" for c in conditions}) * len(fronts)


def _indices_by_speaker(corpus: Corpus) -> dict[str, list[int]]:
    """Return the indices in the corpus of each speaker's utterances."""
    places = defaultdict(list)
    for place, speech in enumerate(corpus):
        places[speech.speaker].append(place)
    return places


def by_speaker(scores: Scores, name: str, conditions: Sequence[Condition], measure: str) -> Array:
    """Return a front end's score for each speaker, in order of name, averaged over `conditions`."""
    results = (scores[name, condition, measure] for condition in conditions)
    return np.asarray(np.mean([[each[s] for s in sorted(each)] for each in results], axis=0))


def merge_scores(groups: Sequence[Scores]) -> Scores:
    """Merge the scores of several groups of speakers, which all had the same tests."""
    return {key: {s: v for scores in groups for s, v in scores[key].items()} for key in groups[0]}
