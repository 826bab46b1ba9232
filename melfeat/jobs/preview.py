"""What a run would do, as far as lists and headers show. Nothing is written or decoded here."""

import os
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import groupby, islice
from operator import attrgetter

from melfeat.clips.clip import Clip, Recording, in_stored_order
from melfeat.clips.utterance import Failure, Utterance
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError, UsageError, cause, collected_warnings, warn
from melfeat.jobs.survey import Survey
from melfeat.store.folder import output_subfolders, recorded

SAMPLED_RECORDINGS = 5  # how many recordings' sample rates stand for those of a corpus


class Headers:
    """A cache of recordings' headers, each of which is read once for configs that decode alike."""

    def __init__(self) -> None:
        self._known: dict[object, dict[Recording, float | str]] = {}

    def rates_or_faults(self, config: Config, clips: list[Clip]) -> list[float | str]:
        """Return each clip's sample rate, or a message that says why it cannot be read.

        The rate is 0 for stored features, and for audio whose header cannot be read without running
        a command or consuming a pipe.
        """
        from melfeat.clips.reading import ClipReader, decoding_of

        known = self._known.setdefault(decoding_of(config), {})
        with closing(ClipReader(config)) as reader:
            for clip in in_stored_order(clip for clip in clips if clip.recording not in known):
                path = clip.source.file
                if clip.recording in known or config.source_command or not path or _is_pipe(path):
                    continue
                try:
                    known[clip.recording] = audio.rate if (audio := reader.header(clip)) else 0
                except (MelfeatError, OSError) as error:
                    known[clip.recording] = cause(error)
        return [known.get(clip.recording, 0) for clip in clips]


def preview(
    survey: Survey, headers: Headers
) -> tuple[list[Utterance], list[Utterance], list[Failure]]:
    """Return the utterances that a run would make, those up to date, and those known to fail."""
    survey.scan()
    new, failing = [], list(survey.failed)
    utterances = [task.utterance for task in survey.tasks]
    rates = headers.rates_or_faults(survey.folder.config, [u.clip for u in utterances])
    for utterance, found in zip(utterances, rates, strict=True):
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
        found = headers.rates_or_faults(config, _first_few(survey.part or survey.plan.utterances))
        rates = {rate for rate in found if rate and not isinstance(rate, str)}
        faults = []
        for rate in sorted(rates):
            try:
                # Warnings are dropped here, since they are repeated for each file.
                with collected_warnings():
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
        # A record that cannot be read is no concern of this run.
        with suppress(MelfeatError):
            if path not in folders and (old := recorded(path)) and (twin := new.get(old.values())):
                advice = "give the sweeps in the same order as then, and spell their values alike"
                warn(f"{twin} has the same settings as {path}, from an earlier run; {advice}")
                return


def _first_few(utterances: list[Utterance]) -> list[Clip]:
    """Return one clip from each of the first few recordings; for an archive, in stored order."""
    clips: Iterable[Clip] = (utterance.clip for utterance in utterances)
    if utterances and (source := utterances[0].clip.source).is_archive:
        clips = in_stored_order(clip for clip in clips if clip.source == source)
    recordings = groupby(clips, attrgetter("recording"))
    return [next(group) for _, group in islice(recordings, SAMPLED_RECORDINGS)]


def _is_pipe(path: str) -> bool:
    """Return whether a path is neither a regular file nor a folder, so reading may consume it."""
    return not os.path.isfile(path) and not os.path.isdir(path)
