"""What a run would do, as far as lists and headers show. Nothing is written or decoded here."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby, islice

from melfeat.clips.clip import Clip, Recording
from melfeat.clips.utterance import Failure, Utterance
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError, UsageError, cause, collected_warnings, warn
from melfeat.jobs.survey import Survey
from melfeat.store.folder import output_subfolders, recorded

SAMPLED_RECORDINGS = 5  # whose rates stand for those of a corpus


class Headers:
    """What the headers of recordings say. Each is read only once for configs that decode alike."""

    def __init__(self) -> None:
        self._known: dict[object, float | str] = {}

    def rate_or_fault(self, config: Config, clip: Clip) -> float | str:
        """Return the sample rate, or what is wrong with the file. It is 0 for stored features, and
        for what cannot be looked at without running a command or using up a pipe."""
        from melfeat.clips.reading import decoding_of, rate_of

        if config.source_command or not clip.source.file or _is_pipe(clip.source.file):
            return 0
        if (key := (decoding_of(config), clip.recording)) not in self._known:
            try:
                self._known[key] = rate_of(clip, config)
            except (MelfeatError, OSError) as error:
                self._known[key] = cause(error)
        return self._known[key]


def preview(
    survey: Survey, headers: Headers
) -> tuple[list[Utterance], list[Utterance], list[Failure]]:
    """Return the new utterances, the current ones, and those that are already seen to fail."""
    survey.look()
    new, failing = [], list(survey.failed)
    for utterance in (task.utterance for task in survey.tasks):
        found = headers.rate_or_fault(survey.folder.config, utterance.clip)
        if isinstance(found, str):
            failing.append(Failure(utterance, found))
        else:
            new.append(utterance)
    return new, [entry.utterance for entry in survey.finished], failing


def refuse_impossible_configs(surveys: Iterable[Survey]) -> None:
    """Refuse a sweep in which some combination can analyse none of the first few recordings.

    Many limits depend on the sample rate, such as that the order must be below a frame's length.
    """
    from melfeat.pipeline.extractor import Extractor

    headers = Headers()
    for survey in surveys:
        config = survey.folder.config
        recordings = (utterance.clip.recording for utterance in survey.plan.utterances)
        found = (
            headers.rate_or_fault(config, Clip(*recording)) for recording in _first_few(recordings)
        )
        rates = {rate for rate in found if rate and not isinstance(rate, str)}
        faults = []
        for rate in sorted(rates):
            try:
                with collected_warnings():  # they come again with each file
                    Extractor(config, rate)
            except DataError as error:
                faults.append(error)
        if faults and len(faults) == len(rates):
            raise UsageError(f"{survey.prefix}{faults[0]}")


def warn_of_repeated_folders(out: str, surveys: Iterable[Survey]) -> None:
    """Warn if a sweep is about to make again, under another name, what an earlier one has made."""
    folders = {survey.folder.path: survey.folder.config for survey in surveys}
    new = {config.values(): path for path, config in folders.items() if not os.path.exists(path)}
    for path in output_subfolders(out) if new else ():
        with suppress(MelfeatError):  # a record that cannot be read is no concern of this run
            if path not in folders and (old := recorded(path)) and (twin := new.get(old.values())):
                advice = "give the sweeps in the same order as then, and spell their values alike"
                warn(f"{twin} has the same settings as {path}, from an earlier run; {advice}")
                return


def _first_few(recordings: Iterable[Recording]) -> Iterable[Recording]:
    return islice((recording for recording, _ in groupby(recordings)), SAMPLED_RECORDINGS)


def _is_pipe(path: str) -> bool:
    """Whether reading this path would use up what it holds."""
    return not os.path.isfile(path) and not os.path.isdir(path)
