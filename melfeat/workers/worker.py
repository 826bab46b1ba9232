"""One batch of tasks, in whichever process: read, analyse, encode, write."""

import errno
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import zip_longest

import numpy as np

from melfeat import __version__, dsp
from melfeat.config import Config
from melfeat.errors import DataError, LostFolder, MelfeatError, cause, listener
from melfeat.inputs.utterance import Utterance
from melfeat.installation import program_fault
from melfeat.pipeline.features import Features
from melfeat.store.entry import Written
from melfeat.store.layouts.interface import Encoded
from melfeat.workers.reader import Analysed, Reader, ShortSignal, analyse_together
from melfeat.workers.recordings import Recordings
from melfeat.workers.task import Batch, Outcome, Output, RunContext, Task

GROUP_FILES, GROUP_BYTES = 64, 1 << 21  # so that a group stays in the processor's cache

# Once glibc has freed a block this large, it keeps smaller ones instead of returning them to the
# system, from where each file's arrays would come back a page fault at a time.
np.empty(24 << 20, np.uint8)


def work(context: RunContext, batch: Batch) -> Outcome:
    """A bad file fails alone. Only a full disk or a lost output folder ends the batch."""
    if context.version != __version__:
        raise DataError(
            f"a worker has melfeat {__version__}, but this is {context.version}; "
            "install the same on both"
        )
    results: dict[int, Written | DataError] = {}  # by the task's place in the batch
    warnings, labels = {}, {}
    with ExitStack() as stack:
        recordings = [stack.enter_context(closing(each)) for each in _recordings(context)]
        workers = {
            n: stack.enter_context(closing(_Worker(context, context.outputs[n], recordings[n])))
            for n in sorted({task.output for task in batch})
        }
        for group in _groups(batch):
            for output, worker in workers.items():
                numbers = [number for number in group if batch[number].output == output]
                for number, item in zip(
                    numbers, worker.process([batch[n] for n in numbers]), strict=True
                ):
                    results[number] = item.error or item.written
                    if item.warnings:
                        warnings[number] = item.warnings
                    if item.labels is not None and not item.error:
                        labels[number] = item.labels
            for each in recordings:
                each.forget()
        final = {output: worker.finish() for output, worker in workers.items()}
    ordered = [final[t.output].get(t.utterance.target, results[n]) for n, t in enumerate(batch)]
    seconds = max(worker.seconds for worker in workers.values())
    return Outcome(
        ordered, seconds, dict(sorted(warnings.items())), dsp.IS_UNASKED_FALLBACK, labels
    )


def _reading(config: Config) -> Config:
    """A step such as `cmvn apply` takes stored features as they are."""
    return Config(method="same") if config.applied else config


def _recordings(context: RunContext) -> list[Recordings]:
    """For each output."""
    configs = [_reading(output.config) for output in context.outputs]
    if len(configs) == 1:
        return [Recordings(configs[0], context.working_folder)]
    from melfeat.workers import shared_recordings

    return shared_recordings.for_each(configs, context.working_folder)


def _groups(batch: Batch) -> Iterator[range]:
    """Small files go through the steps together. So do the outputs of one utterance."""
    start = filled = files = 0
    for end, task in enumerate(batch):
        if end and task.output > batch[end - 1].output and _share_audio(task, batch[end - 1]):
            continue
        size = task.size or GROUP_BYTES  # a pipe has no size
        filled, files = filled + size, files + 1
        if end > start and (filled > GROUP_BYTES or files > GROUP_FILES):
            yield range(start, end)
            start, filled, files = end, size, 1
    yield range(start, len(batch))


def _share_audio(first: Task, second: Task) -> bool:
    one, other = first.utterance, second.utterance
    return (one.recording, one.span) == (other.recording, other.span)


class _Item:
    """A task on its way through the steps, each of which fills in the next field."""

    signal: ShortSignal | None = None  # longer audio is analysed while it is read
    analysed: Analysed
    labels: str | None = None
    encoded: Encoded
    written: Written
    error: DataError | None = None  # if set, the later steps pass over the item

    def __init__(self, task: Task) -> None:
        self.task = task
        self.warnings: list[str] = []


class _Worker:
    """Takes a group of small files through each step in turn. That is nearly twice as fast as
    taking each file through all steps, between which system calls leave the caches cold."""

    def __init__(self, context: RunContext, output: Output, recordings: Recordings) -> None:
        self._context, self._layout, self._recordings = context, output.layout, recordings
        self._writer = output.layout.open_writer()
        self._reader = Reader(_reading(output.config), recordings)
        self.seconds = 0.0
        self._warnings: list[str] = []  # those of the item that is being worked on

    def finish(self) -> dict[str, Written]:
        return self._writer.finish()

    def close(self) -> None:
        self._writer.close()

    def process(self, group: list[Task]) -> list[_Item]:
        items = [_Item(task) for task in group]
        token = listener.set(self._record_warning)
        try:
            if len(group) > 1:
                self._recordings.read_ahead([task.utterance for task in group])
            self._for_each(items, self._read)
            self._analyse_short_signals([item for item in items if item.signal])
            self._for_each(items, self._encode)
            self._for_each(items, self._write)
        finally:
            listener.reset(token)
        return items

    def _for_each(self, items: list[_Item], step: Callable[[_Item], None]) -> None:
        for item in items:
            if item.error:
                continue
            self._warnings = item.warnings
            try:
                step(item)
            except LostFolder:
                raise
            except Exception as error:
                item.error = self._explain(error, item.task.utterance, step == self._write)

    def _read(self, item: _Item) -> None:
        result = self._reader.read(item.task.utterance)
        if isinstance(result, ShortSignal):
            item.signal = result
        else:
            item.analysed = result

    def _analyse_short_signals(self, items: list[_Item]) -> None:
        def analyse(*together: _Item) -> None:
            results = analyse_together([item.signal for item in together if item.signal])
            for item, analysed in zip(together, results, strict=True):
                item.analysed = analysed

        try:
            analyse(*items)
        except Exception:  # find out whose fault it is
            self._for_each(items, analyse)

    def _encode(self, item: _Item) -> None:
        task = item.task
        features = self._reader.normalised(item.analysed, task.utterance).features
        if task.transform:
            features = task.transform(features)
        if task.joined or any(self._context.edit):
            features, item.labels = self._edit(task, item.analysed._replace(features=features))
        chunks = self._writer.encode(task.utterance, features)
        self.seconds += features.seconds
        _, rate, channels, _, seconds, made_with = item.analysed
        written = Written(
            0, 0, 0, features.frames, rate, channels, tuple(item.warnings), seconds, made_with
        )
        item.encoded = Encoded(task.utterance, task.fingerprint, chunks, written)

    def _edit(self, task: Task, first: Analysed) -> tuple[Features, str | None]:
        from melfeat.workers import editing

        parts = zip_longest([first, *map(self._read_joined, task.joined)], task.labels)
        sources = [editing.Source(p.features, p.period or p.features.period, t) for p, t in parts]
        return editing.edited(sources, self._context.edit)

    def _read_joined(self, part: Utterance) -> Analysed:
        try:
            return self._reader.analyse(part)
        except (MelfeatError, OSError) as error:
            raise DataError(f"+ {part.source}: {cause(error)}") from None

    def _write(self, item: _Item) -> None:
        item.written = self._writer.write(item.encoded)

    def _record_warning(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)

    def _explain(self, error: Exception, utterance: Utterance, writing: bool) -> DataError:
        if isinstance(error, MelfeatError):
            return DataError(str(error))
        if isinstance(error, MemoryError):
            return DataError("out of memory; allow more, or lower -j")
        if not isinstance(error, OSError):  # the other files may still be done
            return DataError(program_fault(error))
        where = f"cannot write {self._layout.path_of(utterance)}: " if writing else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            where = where or f"{utterance.source}: cannot write in TMPDIR: "
            raise DataError(where + cause(error)) from None
        return DataError(where + cause(error))
