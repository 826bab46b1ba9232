"""`extract --dry-run`: what a run would do. Nothing is written, and no audio is decoded."""

import os

from melfeat.config import Config
from melfeat.errors import MelfeatError, cause
from melfeat.inputs.utterance import Failure, File, Recording, Utterance
from melfeat.jobs.survey import Survey


def preview(survey: Survey) -> tuple[list[Utterance], list[Utterance], list[Failure]]:
    """The new utterances, the current ones, and those that lists and headers show to fail."""
    survey.look()
    config, to_do = survey.folder.config, [task.utterance for task in survey.tasks]
    faults = {} if config.source_command else _faults_in_headers(config, to_do)
    failing = [Failure(u, faults[u.recording]) for u in to_do if u.recording in faults]
    new = [utterance for utterance in to_do if utterance.recording not in faults]
    return new, [entry.utterance for entry in survey.finished], survey.failed + failing


def _faults_in_headers(config: Config, utterances: list[Utterance]) -> dict[Recording, str]:
    from melfeat.workers.recordings import Recordings

    opener = Recordings(config, os.getcwd())
    faults: dict[Recording, str] = {}
    for recording in dict.fromkeys(utterance.recording for utterance in utterances):
        if isinstance(recording, File) and not _is_pipe(recording.path):
            try:
                opener.count_channels(recording)
            except (MelfeatError, OSError) as error:
                faults[recording] = cause(error)
    return faults


def _is_pipe(path: str) -> bool:
    """Which a look would use up."""
    return not os.path.isfile(path) and not os.path.isdir(path)
