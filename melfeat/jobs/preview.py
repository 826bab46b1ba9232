"""`extract --dry-run`: what a run would do. Nothing is written, and no audio is decoded."""

import os
from typing import NamedTuple

from melfeat.config import Config
from melfeat.errors import MelfeatError, cause
from melfeat.inputs.utterance import Failure, File, Recording, Utterance
from melfeat.jobs import survey
from melfeat.jobs.work import Options, find_work, open_folder, part_of


class Preview(NamedTuple):
    new: list[Utterance]
    current: list[Utterance]
    failing: list[Failure]  # as far as lists and headers show
    replaces: str | None  # how the folder's settings differ, if --force would replace them


def preview(out: str, config: Config, plan: list[Utterance], options: Options) -> Preview:
    folder = open_folder(out, config, options)
    snapshot = survey.take_snapshot(folder, part_of(folder, plan, options))
    work = find_work(folder, plan, snapshot, options)
    to_do = [task.utterance for task in work.tasks]
    faults = {} if config.source_command else _faults_in_headers(config, to_do)
    failing = [Failure(u, faults[u.recording]) for u in to_do if u.recording in faults]
    return Preview(
        [utterance for utterance in to_do if utterance.recording not in faults],
        [entry.utterance for entry in work.up_to_date],
        work.failed + failing,
        folder.conflict(),
    )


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
