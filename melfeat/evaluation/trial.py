"""Train and test every front end in every condition."""

import os
import pickle
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import melfeat
from melfeat.config import Config
from melfeat.evaluation import recogniser
from melfeat.evaluation.conditions import Condition, noisy, through_amr
from melfeat.evaluation.corpus import Array, Fold, Utterance
from melfeat.pipeline import bias

Words = Sequence[Utterance]
Tests = Mapping[Condition, Words]
# The accuracy in % of each test speaker, by the front end's name and the condition.
Scores = dict[str, dict[Condition, Array]]


class FrontEnd(NamedTuple):
    config: Config
    hsbr: bool = False
    extract: Callable[[Array, int, Config], Array] = melfeat.extract

    def features(self, words: Words) -> list[Array]:
        result = []
        for u in words:
            try:
                result.append(self.extract(u.samples, u.rate, self.config))
            except melfeat.MelfeatError as error:
                raise melfeat.MelfeatError(f"{u.path}: {error}") from None
        return result


class Trial(NamedTuple):
    shape: recogniser.Shape
    seed: int = 0
    jobs: int = 1
    cache: Path | None = None

    def run(
        self, folds: Sequence[Fold], fronts: Mapping[str, FrontEnd], conditions: Sequence[Condition]
    ) -> Scores:
        for front in fronts.values():  # fail, or warn, before the long work
            front.features(folds[0].train[:1])
        scores: Scores = {name: dict.fromkeys(conditions, np.zeros(0)) for name in fronts}
        jobs = (
            joblib.delayed(self._score)(name, front, train, tests)
            for fold in folds
            for train, tests in self._speech(fold, conditions)
            for name, front in fronts.items()
        )
        total = len(folds) * len({c.amr == "matched" for c in conditions}) * len(fronts)
        with tqdm(total=total, unit="training", disable=None, leave=False) as bar:
            for name, results in joblib.Parallel(self.jobs, return_as="generator")(jobs):
                for condition, accuracies in results.items():
                    scores[name][condition] = np.append(scores[name][condition], accuracies)
                bar.update()
        return scores

    def _speech(self, fold: Fold, conditions: Sequence[Condition]) -> Iterator[tuple[Words, Tests]]:
        """Each training set, with the test sets that its models face."""
        plain = {c[:2]: noisy(fold, c.noise, c.snr, self.seed) for c in conditions}
        coded = {key: self._amr(plain[key]) for key in {c[:2] for c in conditions if c.amr}}
        for matched in {c.amr == "matched" for c in conditions}:
            ours = [c for c in conditions if (c.amr == "matched") == matched]
            train = self._amr(fold.train) if matched else fold.train
            yield train, {c: (coded if c.amr else plain)[c[:2]] for c in ours}

    def _amr(self, words: Words) -> Words:
        """Speaker by speaker, so that folds share what is cached."""
        parts = [[u for u in words if u.speaker == s] for s in {u.speaker for u in words}]
        with ThreadPoolExecutor(self.jobs) as pool:
            done = pool.map(lambda part: self._cached(part, through_amr, part), parts)
            coded = {u.path: u for part in done for u in part}
        return [coded[u.path] for u in words]

    def _score(
        self, name: str, front: FrontEnd, train: Words, tests: Tests
    ) -> tuple[str, dict[Condition, list[float]]]:
        # One thread, so that sums round alike for any number of jobs.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", melfeat.MelfeatWarning)
            features, codebooks = front.features(train), []
            if front.hsbr:
                cepstra = features[0].shape[1] // (front.config.deltas + 1) - front.config.energy
                codebooks = bias.learn(np.concatenate(features)[:, :cepstra], 4)

            def unbiased(features: list[Array]) -> list[Array]:
                return [bias.remove(x, codebooks) for x in features] if codebooks else features

            takes = defaultdict(list)
            for u, x in zip(train, unbiased(features), strict=True):
                takes[u.word].append(x)
            models = self._cached((takes, self.shape), recogniser.train, takes, self.shape)
            tables = [(word, model.table.tobytes()) for word, model in models.items()]
            results = {}
            for condition, words in tests.items():
                features = unbiased(front.features(words))
                answers = self._cached((tables, features), recogniser.recognise, models, features)
                hits = defaultdict(list)
                for u, answer in zip(words, answers, strict=True):
                    hits[u.speaker].append(answer == u.word)
                results[condition] = [100 * float(np.mean(hits[s])) for s in sorted(hits)]
            return name, results

    def _cached(self, key: object, function: Callable[..., Any], *arguments: object) -> Any:
        """Keys are samples and features, not names, so a changed front end is never stale."""
        if not self.cache:
            return function(*arguments)
        path = self.cache / f"{function.__name__}-{joblib.hash(key)}"
        if not path.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_bytes(pickle.dumps(function(*arguments)))
            partial.replace(path)
        return pickle.loads(path.read_bytes())
