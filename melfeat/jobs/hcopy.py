"""HCopy's job: each source to the target named beside it, and nothing else written."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, cause, quoted
from melfeat.inputs import clashes
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.guard import InputGuard, data_loss_error, identity, overwrite_error
from melfeat.inputs.lists.pairs import Pair
from melfeat.paths import MOST_FOLDERS, ending
from melfeat.sources import finding
from melfeat.store.layouts.file_writers import LooseFiles
from melfeat.workers import dispatch
from melfeat.workers.edits import Edit
from melfeat.workers.task import Output, Progress, RunContext, Step, Task, Workers

if TYPE_CHECKING:
    from melfeat.jobs.label_files import LabelFiles, LabelPlaces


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
    """Convert the sources of each pair into its target file, with any editing and labels.

    `other_inputs` are the configs, lists and MLFs. As with the sources, no target may replace them.
    """
    config = options.config
    if config.pack:
        raise UsageError("pack is for `melfeat extract`; hcopy writes a file for each target")
    pairs = list({pair.sources: pair for pair in pairs}.values())
    if not config.source_command:
        pairs = [pair._replace(sources=tuple(map(_in_archive, pair.sources))) for pair in pairs]
    guard = InputGuard().add(
        filter(os.path.isfile, [*other_inputs, *_statistics_files(config, pairs)])
    )
    sizes = [sum(_size(source, guard) for source in pair.sources) for pair in pairs]
    _check_targets([pair.sources[0] for pair in pairs], guard, config)
    dispatch.check_config(config, pairs[0].sources[0])
    labels = None
    if options.label_places:
        from melfeat.jobs.label_files import LabelFiles

        labels = LabelFiles(options.label_places, pairs, guard)
    tasks = [
        Task(pair.sources[0], Fingerprint(size, 0, 0), _editing(pair, options.edit, labels))
        for pair, size in zip(pairs, sizes, strict=True)
    ]
    output = Output(config, partial(LooseFiles, config, options.is_headerless))
    with dispatch.open_pool(tasks, workers) as pool:
        for parcel, outcome in dispatch.run(
            RunContext([output], os.getcwd()), tasks, pool, progress
        ):
            for number, text in outcome.labels.items():
                assert labels
                utterance = parcel[number].utterance
                try:
                    labels.store(utterance.target, text)
                except (DataError, OSError) as error:
                    progress.fail(utterance.label, f"cannot write its labels: {cause(error)}")
    if labels:
        labels.finish()


def _in_archive(source: Utterance) -> Utterance:
    """Return a source as an archive's member if its path leads into one, or else unchanged."""
    recording = finding.as_member(*source.clip.recording)
    if not recording[0].is_archive:
        return source
    clip = Clip(*recording, source.clip.transforms)
    # Any error occurs again, and is reported, when the member is read.
    with suppress(DataError, OSError):
        clip = clip.located()
    return source._replace(clip=clip)


def _editing(pair: Pair, edit: Edit, labels: "LabelFiles | None") -> Step | None:
    """Return the step that cuts, joins and labels a pair's sources, or None if none is needed."""
    if len(pair.sources) == 1 and not any(edit):
        return None
    from melfeat.workers.editing import edited

    return partial(edited, edit, pair.sources[1:], labels.of_sources(pair) if labels else ())


def _statistics_files(config: Config, pairs: list[Pair]) -> set[str]:
    """Return the paths of the mean and variance files that the sources are normalised with."""
    paths: set[str] = set()
    if config.reads_statistics:
        from melfeat.inputs.masks import statistics_files

        for source in (source for pair in pairs for source in pair.sources):
            # If no mask matches, the worker will report that.
            with suppress(DataError):
                paths.update(filter(None, statistics_files(config, source)))
    return paths


def _size(source: Utterance, guard: InputGuard) -> int:
    """Return the size of a source's file, or 0 if it is missing, and add the file to the guard."""
    try:
        return guard.stat(source.clip.source.file).st_size
    except OSError:
        guard.add([source.clip.source.file])
        return 0


def _check_targets(utterances: list[Utterance], guard: InputGuard, config: Config) -> None:
    """Raise UsageError if a target would overwrite an input, an audio file or another target."""
    targets: dict[int | str, Utterance] = {}
    for utterance in utterances:
        target = utterance.target
        if target.count("/") > MOST_FOLDERS:
            raise UsageError(f"{quoted(target)}: has more than the limit of {MOST_FOLDERS} folders")
        if not (exists := os.path.isfile(target)) and os.path.exists(target):
            continue  # The target is not a regular file; it may be /dev/null, for example.
        if guard.covers(target):
            raise overwrite_error(target)
        if (other := targets.setdefault(identity(target), utterance)) is not utterance:
            raise clashes.clash_error(other, utterance, target)
        if exists and _target_is_audio(utterance, config):
            advice = "check that sources and targets pair up"
            raise data_loss_error(target, "this target is audio", advice)
    clashes.check_files_differ(targets.values(), "/")


def _target_is_audio(utterance: Utterance, config: Config) -> bool:
    """Return whether an utterance's existing target is an audio file that must be kept.

    Headerless audio can be recognised only by having the same file extension as the source.
    """
    target, content = utterance.target, sniff.peek(utterance.target)
    if config.source_format == "raw" and ending(utterance.clip.own_file) == ending(target):
        return bool(os.path.getsize(target)) and not content
    if content is sniff.HTK_WAVEFORM and not config.analyses:
        return False  # This same command may have written it the last time.
    return sniff.has_audio_ending(target) and isinstance(content, sniff.Container)
