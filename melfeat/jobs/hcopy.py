"""HCopy's job: each source to the target named beside it, and nothing else written."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, cause
from melfeat.inputs import clashes
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.pairs import Pair
from melfeat.inputs.paths import ending
from melfeat.inputs.utterance import Utterance
from melfeat.store.layouts.interface import LooseFiles
from melfeat.workers import dispatch
from melfeat.workers.edits import Edit
from melfeat.workers.task import Output, Progress, RunContext, Task, Workers

if TYPE_CHECKING:
    from melfeat.jobs.label_files import LabelPlaces


class CopyOptions(NamedTuple):
    config: Config
    edit: Edit
    label_places: "LabelPlaces | None"
    is_headerless: bool  # -O NOHEAD


def copy(
    pairs: list[Pair],
    options: CopyOptions,
    workers: Workers,
    progress: Progress,
    other_inputs: Iterable[str],
) -> None:
    """`other_inputs` are the configs, lists and MLFs, which no target may replace either."""
    config = options.config
    if config.pack:
        raise UsageError("pack is for `melfeat extract`; hcopy writes a file for each target")
    pairs = list({pair.sources: pair for pair in pairs}.values())
    tasks, inputs = _tasks(pairs, [*other_inputs, *_statistics_files(config, pairs)])
    _check_targets(tasks, inputs, config)
    dispatch.check_config(config, tasks[0].utterance)
    labels = None
    if options.label_places:
        from melfeat.jobs.label_files import LabelFiles

        labels = LabelFiles(options.label_places, pairs, inputs)
        tasks = [t._replace(labels=labels.of_sources(p)) for t, p in zip(tasks, pairs, strict=True)]

    def take_labels(task: Task, text: str) -> None:
        assert labels
        try:
            labels.store(task.utterance.target, text)
        except (DataError, OSError) as error:
            progress.fail(task.utterance.label, f"cannot write its labels: {cause(error)}")

    layout = LooseFiles(config, options.is_headerless)
    context = RunContext([Output(config, layout)], os.getcwd(), options.edit)
    with dispatch.open_pool(tasks, workers) as pool:
        for _ in dispatch.run(context, tasks, pool, progress, take_labels):
            pass
    if labels:
        labels.finish()


def _statistics_files(config: Config, pairs: list[Pair]) -> set[str]:
    paths: set[str] = set()
    if config.reads_statistics:
        from melfeat.inputs.masks import statistics_files

        for source in (source for pair in pairs for source in pair.sources):
            with suppress(DataError):  # no mask matches, which the worker will report
                paths.update(filter(None, statistics_files(config, source)))
    return paths


def _tasks(pairs: list[Pair], other_inputs: Iterable[str]) -> tuple[list[Task], set[object]]:
    """Also returns all the files that are read, by path and by inode."""
    tasks, inputs = [], set[object]()
    for status in map(os.stat, filter(os.path.isfile, other_inputs)):
        inputs.add((status.st_ino, status.st_dev))
    for sources, _ in pairs:
        size = 0
        for path in (str(source.recording) for source in sources):
            inputs.add(path)
            with suppress(OSError):
                status = os.stat(path)
                inputs.add((status.st_ino, status.st_dev))
                size += status.st_size
        tasks.append(Task(sources[0], Fingerprint(size, 0, 0), joined=sources[1:]))
    return tasks, inputs


def _check_targets(tasks: list[Task], inputs: set[object], config: Config) -> None:
    """Refuses any target that would cost the user a file."""
    targets: dict[object, Utterance] = {}
    for utterance in (task.utterance for task in tasks):
        identity: object = utterance.target
        if os.path.isfile(utterance.target):
            status = os.stat(utterance.target)
            identity = status.st_ino, status.st_dev
        elif os.path.exists(utterance.target):
            continue  # such as /dev/null
        if identity in inputs:
            raise clashes.overwrites(utterance.target)
        if (other := targets.setdefault(identity, utterance)) is not utterance:
            raise clashes.both_become(other, utterance, utterance.target)
        if identity != utterance.target and _target_is_audio(utterance, config):
            raise UsageError(
                f"{utterance.target}: this target is audio; "
                "it would be lost, so check that sources and targets pair up"
            )
    clashes.check_files_differ(targets.values(), "/")


def _target_is_audio(utterance: Utterance, config: Config) -> bool:
    """Of a target that exists. Headerless audio shows only by having the source's ending."""
    target, content = utterance.target, sniff.peek(utterance.target)
    if config.source_format == "raw" and ending(str(utterance.recording)) == ending(target):
        return bool(os.path.getsize(target)) and not content
    if content is sniff.HTK_WAVEFORM and not config.analyses:
        return False  # what this very command wrote the last time
    return sniff.has_audio_ending(target) and isinstance(content, sniff.Container)
