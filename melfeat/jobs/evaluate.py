"""Comparing configs by recognition: from the options of `melfeat evaluate` to its tables."""

import math
import os
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from melfeat.config import bitstream, sweep
from melfeat.config.load import assignment
from melfeat.config.outputs import Request, load_outputs
from melfeat.errors import DataError, UsageError, collected_warnings, counted, some_of, warn
from melfeat.evaluation import amr_codec, corpus, loading, report, spreadsheet, transcripts
from melfeat.evaluation.cache import Cache
from melfeat.evaluation.conditions import Condition
from melfeat.evaluation.corpus import Fold, Speech
from melfeat.evaluation.front_end import FrontEnd
from melfeat.evaluation.lexicon import Lexicon
from melfeat.evaluation.trial import Scores, Trial, merge_scores, trainings
from melfeat.formats import atomic
from melfeat.pipeline.extractor import cached_extractor
from melfeat.workers.task import Progress

WORD_STATES, WORD_GAUSSIANS = 14, 2
PHONE_STATES, PHONE_GAUSSIANS = 3, 4
WORD_PENALTY, PHONE_PENALTY = -60.0, -10.0


class Experiment(NamedTuple):
    """The options of `melfeat evaluate`. None leaves an option at its default."""

    folders: Sequence[str]
    pattern: str | None = None
    transcripts: Sequence[str] = ()
    dictionary: str | None = None
    utt2spk: str | None = None
    allow_commands: bool = False
    groups: str | None = None
    configs: Sequence[str] = ()
    settings: Sequence[str] = ()
    sweeps: Sequence[str] = ()
    hsbr: bool = False
    mse: bool = False
    noises: Sequence[str] = ()
    snrs: Sequence[float] = ()
    amr: bool = False
    trim: float | None = None
    every: int = 3
    rotate: bool = False
    develop: bool = False
    states: int | None = None
    mixtures: int | None = None
    iterations: int = 4
    word_penalty: float | None = None
    phone_penalty: float | None = None
    seed: int = 0
    jobs: int = 1
    cache: str | None = None
    plot: str | None = None
    csv: str | None = None


def evaluate(request: Experiment, progress: Progress) -> Iterator[str]:
    """Run a recognition experiment, and yield each paragraph of its Markdown report when ready.

    Any CSV file or plot is written at the end.
    """
    fronts, conditions = _front_ends(request), _conditions(request)
    speech, trial = prepare(request)
    if request.sweeps:
        _refuse_impossible_rows(fronts, speech[0].rate)
    _warn_of_unsuitable_speech(speech, trial.lexicon, fronts)
    groups = corpus.grouped(speech, request.groups) if request.groups else {"": speech}
    folds = {group: folds_of(members, request) for group, members in groups.items()}
    results: dict[str, Scores] = {}
    progress.begin(sum(trainings(each, fronts, conditions) for each in folds.values()))
    for group, its_folds in folds.items():
        _warn_of_unheard_phones(its_folds, trial.lexicon)
        results[group] = trial.run(its_folds, fronts, conditions, lambda: progress.advance(1, 0))
        yield f"Group {group}. {_test_speakers(its_folds)}" if group else _test_speakers(its_folds)
        yield from report.comparison(results[group])
    if len(results) > 1:
        yield "All groups, each by its own models."
        yield from report.comparison(merge_scores(list(results.values())))
    if request.csv:
        atomic.write_file(request.csv, [spreadsheet.encode(results)])
    if request.plot:
        name = os.path.basename(os.path.abspath(request.folders[0]))
        report.plot(request.plot, {f"{name} {group}".strip(): results[group] for group in results})


def prepare(request: Experiment) -> tuple[list[Speech], Trial]:
    """Load the speech of an experiment, and return it with the `Trial` that is to recognise it."""
    if request.dictionary:
        speech, trial = _continuous(request, transcripts.Dictionary(request.dictionary))
    else:
        speech = loading.isolated_words(request.folders, str(request.pattern))
        words = (each.words[0] for each in speech)
        lexicon = Lexicon.of_whole_words(words, request.states or WORD_STATES)
        trial = Trial(lexicon, request.mixtures or WORD_GAUSSIANS)
    # Without downsampling, the coded speech would differ mostly by its lack of high frequencies.
    if request.amr:
        speech = corpus.at_rate(speech, min(speech[0].rate, bitstream.RATE))
    if request.trim:
        speech = [corpus.trimmed(each, request.trim) for each in speech]
    return speech, trial._replace(
        iterations=request.iterations,
        seed=request.seed,
        jobs=request.jobs,
        cache=Cache(request.cache),
    )


def _continuous(
    request: Experiment, dictionary: transcripts.Dictionary
) -> tuple[list[Speech], Trial]:
    """Load transcribed continuous speech, and return it with a `Trial` that uses phone models.

    The vocabulary is the words of the transcripts, however many more the dictionary has.
    """
    beside = [os.path.join(folder, "text") for folder in request.folders]
    if not (request.transcripts or all(map(os.path.isfile, beside))):
        raise UsageError("--dictionary needs --transcripts, unless FOLDER has Kaldi's file `text`")
    said = transcripts.read(request.transcripts or beside)
    found = (
        loading.utterances_in(folder, request.pattern, request.utt2spk, request.allow_commands)
        for folder in request.folders
    )
    speech = loading.continuous_speech([u for each in found for u in each], said, dictionary)
    vocabulary = {word: dictionary.pronunciations[word] for each in speech for word in each.words}
    return speech, Trial(
        Lexicon(vocabulary, request.states or PHONE_STATES, is_continuous=True),
        request.mixtures or PHONE_GAUSSIANS,
        word_penalty=WORD_PENALTY if request.word_penalty is None else request.word_penalty,
        phone_penalty=PHONE_PENALTY if request.phone_penalty is None else request.phone_penalty,
    )


def folds_of(speech: list[Speech], request: Experiment) -> list[Fold]:
    """Split the speech by speaker into folds for training and testing.

    With `develop`, the usual test speakers are left out, and the others are split again.
    """
    if request.develop:
        speech = corpus.split(speech, request.every)[0].train
    return corpus.split(speech, request.every, request.rotate)


def _front_ends(request: Experiment) -> dict[str, FrontEnd]:
    """Return the front ends to compare, by the names of their rows in the tables."""
    overrides, names = list(map(assignment, request.settings)), dict.fromkeys(request.configs)
    grid = product(names, sweep.grid(request.sweeps, len(names)))
    configs = load_outputs({s.label(name): Request([name], overrides, s) for name, s in grid})
    fronts = {}
    for name, config in configs.items():
        if not config.analyses:
            raise UsageError(
                f"{name}: method {config.method} analyses nothing; choose another, such as -C mfcc"
            )
        if request.hsbr and config.leading_values:
            raise UsageError(f"{name}: --hsbr needs the cepstra first; set energy_first=false")
        if request.hsbr and config.pitch_values:
            raise UsageError(f"{name}: --hsbr is for cepstra alone; leave out the pitch")
        for hsbr, mse in product(sorted({False, request.hsbr}), sorted({False, request.mse})):
            row = f"{name}{' + HSBR' * hsbr}{' + MSE' * mse}"
            fronts[row] = FrontEnd.of(config, hsbr, mse)
    return fronts


def _refuse_impossible_rows(fronts: dict[str, FrontEnd], rate: int) -> None:
    """Raise UsageError if a front end cannot analyse audio at this sample rate."""
    for name, front in fronts.items():
        try:
            # Warnings are dropped here, since they are repeated when the speech is analysed.
            with collected_warnings():
                if not front.config.bitstream:
                    cached_extractor(front.config, rate)
        except DataError as error:
            raise UsageError(f"{name}: {error}") from None


def _conditions(request: Experiment) -> list[Condition]:
    """Return the test conditions: clean speech and each noise at each SNR, for each coding."""
    if request.amr:
        # This raises an error at once if the AMR library is missing.
        amr_codec.stock_library()
    noises = [("", math.inf), *product(dict.fromkeys(request.noises), request.snrs)]
    codings = ["", "matched", "mismatched"] if request.amr else [""]
    return [Condition(noise, snr, coding) for coding in codings for noise, snr in noises]


def _warn_of_unsuitable_speech(
    speech: list[Speech], lexicon: Lexicon, fronts: dict[str, FrontEnd]
) -> None:
    """Warn if the vocabulary has only one word, or utterances have fewer frames than states."""
    if len(lexicon.pronunciations) == 1:
        warn(f"{speech[0].words[0]} is the only word, so no other can be recognised")
    configs, rate = {name: front.config for name, front in fronts.items()}, speech[0].rate
    shift, row = max((c.shift_ms_at(c.sample_rate or rate) / 1000, n) for n, c in configs.items())
    if short := [
        each.name
        for each in speech
        if len(each.samples) / each.rate < shift * len(lexicon.first_guess(each.words))
    ]:
        effect = "they are not trained on, and a test of them fails"
        found = f"in the row {row}, some utterances have fewer frames than states"
        warn(f"{found}, so {effect}: {some_of(short)}; lower --states, or the frame shift")


def _warn_of_unheard_phones(folds: list[Fold], lexicon: Lexicon) -> None:
    """Warn of the phones that occur in a fold's test speech, but not in its training speech."""

    def phones(speech: list[Speech]) -> set[str]:
        words = {word for each in speech for word in each.words}
        return {phone for word in words for said in lexicon.pronunciations[word] for phone in said}

    for fold in folds if lexicon.is_continuous else ():
        if unheard := sorted(phones(fold.test) - phones(fold.train)):
            phones_of = f"the phones {' '.join(unheard)} of the test speech"
            warn(f"no training speaker says {phones_of}, so they will not be recognised")


def _test_speakers(folds: list[Fold]) -> str:
    """Return a paragraph that names the test speakers, and counts the test and training data."""

    def words_in(speech: list[Speech]) -> str:
        return counted(sum(len(each.words) for each in speech), "word")

    tested, trained = [speech for fold in folds for speech in fold.test], folds[0].train
    speakers = sorted({speech.speaker for speech in tested})
    return (
        f"Test speakers: {', '.join(speakers)}; {words_in(tested)}. "
        f"Training speakers: {len({s.speaker for s in trained})}; "
        f"{words_in(trained)}."
        + " So few test speakers give no useful intervals; try --rotate."
        * (len(speakers) < 3)
    )
