"""HCopy's job: each source to the target named beside it, and nothing else written."""

import os
from collections.abc import Iterable
from contextlib import suppress

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.inputs import clashes
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.pairs import Parts
from melfeat.inputs.paths import ending
from melfeat.inputs.utterance import Utterance
from melfeat.store.layouts import LooseFiles
from melfeat.workers import dispatch
from melfeat.workers.task import Progress, RunContext, Task, Workers


def copy(
    pairs: list[Parts],
    config: Config,
    trim: tuple[float, float],
    workers: Workers,
    progress: Progress,
    other_inputs: Iterable[str],
) -> None:
    """`other_inputs` are the configs and lists, which no target may replace either."""
    tasks = _tasks(pairs, config, other_inputs)
    dispatch.check_config(config, tasks[0].utterance)
    context = RunContext(config, LooseFiles(config), os.getcwd(), trim)
    with dispatch.open_pool(tasks, workers) as pool:
        for _ in dispatch.run(context, tasks, pool, progress):
            pass


def _tasks(pairs: list[Parts], config: Config, other_inputs: Iterable[str]) -> list[Task]:
    """Refuses any target that would cost the user a file."""
    tasks, inputs = [], set[object]()  # a file is known by its inode, or else by its path
    for status in map(os.stat, filter(os.path.isfile, other_inputs)):
        inputs.add((status.st_ino, status.st_dev))
    for parts in {tuple(part[1:] for part in parts): parts for parts in pairs}.values():
        size = 0
        for path in (str(part.recording) for part in parts):
            inputs.add(path)
            with suppress(OSError):
                status = os.stat(path)
                inputs.add((status.st_ino, status.st_dev))
                size += status.st_size
        tasks.append(Task(parts[0], Fingerprint(size, 0, 0), joined=parts[1:]))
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
            raise UsageError(f"{utterance.target}: this target is audio; it would be lost")
    clashes.check_files_differ(targets.values(), "/")
    return tasks


def _target_is_audio(utterance: Utterance, config: Config) -> bool:
    """Of a target that exists. Headerless audio shows only by having the source's ending."""
    target, content = utterance.target, sniff.peek(utterance.target)
    if config.source_format == "raw" and ending(str(utterance.recording)) == ending(target):
        return bool(os.path.getsize(target)) and not content
    if content is sniff.HTK_WAVEFORM and not config.uses("frame_ms"):
        return False  # what this very command wrote the last time
    return sniff.has_audio_ending(target) and isinstance(content, sniff.Container)
