"""One batch of tasks, in whichever process: read, analyse, encode, write."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TypeVar

import numpy as np

from melfeat import __version__, dsp
from melfeat.clips.reading import Recordings
from melfeat.config import Config
from melfeat.errors import Advice, DataError, LostFolder, MelfeatError, cause, listener
from melfeat.formats.atomic import Chunks
from melfeat.installation import program_fault
from melfeat.store.entry import Summary
from melfeat.workers.reader import Analysed, Reader
from melfeat.workers.task import Batch, Outcome, Output, RunContext, Task

Given = TypeVar("Given")
Made = TypeVar("Made")

GROUP_FILES, GROUP_BYTES = 64, 1 << 20  # so that a group stays in the processor's cache
PROGRESS_SECONDS = 0.25  # between reports of how far a batch has come
NO_CORE = (
    "running on the NumPy fallback, which is many times slower; "
    "install a C compiler, and then melfeat again"
)

# Once glibc has freed a block this large, it keeps smaller ones instead of returning them to the
# system, from where each file's arrays would come back a page fault at a time.
np.empty(24 << 20, np.uint8)


def work(
    context: RunContext, batch: Batch, tell: Callable[[int, float], object] = lambda *_: None
) -> Outcome:
    """Do a batch. A bad file fails alone; only a full disk or a lost output folder ends it early.

    While tasks are left, it calls `tell` now and then with how many are done, and their seconds.
    """
    if context.version != __version__:
        raise DataError(
            f"a worker has melfeat {__version__}, but this is {context.version}; "
            "install the same on both"
        )
    outcome = Outcome({}, {}, {}, {}, {NO_CORE} if dsp.IS_UNASKED_FALLBACK else set())
    with ExitStack() as stack:
        recordings = [stack.enter_context(closing(each)) for each in _recordings(context, batch)]
        workers = {}
        for n in sorted({task.output for task in batch}):
            workers[n] = _Worker(context.outputs[n], recordings[n], batch, outcome)
            stack.callback(workers[n].writer.close)
        told = time.monotonic()
        for group in _groups(batch):
            if time.monotonic() - told >= PROGRESS_SECONDS and group.start:
                tell(group.start, max(worker.seconds for worker in workers.values()))
                told = time.monotonic()
            by_output: dict[int, dict[int, Task]] = {}
            for number in group:
                by_output.setdefault(batch[number].output, {})[number] = batch[number]
            for output, tasks in sorted(by_output.items()):
                workers[output].process(tasks)
            for each in recordings:
                each.forget()
        for worker in workers.values():
            worker.finish()
    return outcome._replace(seconds=max(worker.seconds for worker in workers.values()))


def _reading(config: Config) -> Config:
    """A step such as `cmvn apply` takes stored features as they are."""
    return Config(method="same") if config.applied else config


def _recordings(context: RunContext, batch: Batch) -> list[Recordings]:
    """For each output."""
    configs = [_reading(output.config) for output in context.outputs]
    utterances = (task.utterance for task in batch)
    if len(configs) == 1 and not any(u.speed or (u.cut and u.cut.transforms) for u in utterances):
        return [Recordings(configs[0], context.working_folder)]
    from melfeat.clips import shared_reading as shared_recordings

    return shared_recordings.for_each(configs, context.working_folder)


def _groups(batch: Batch) -> Iterator[range]:
    """Small files go through the steps together. So do the outputs and speeds of one utterance."""
    start = filled = files = 0
    for end, task in enumerate(batch):
        if end and _is_variant(task, batch[end - 1]):
            continue
        size = task.size or GROUP_BYTES  # a pipe has no size
        filled, files = filled + size, files + 1
        if end > start and (filled > GROUP_BYTES or files > GROUP_FILES):
            yield range(start, end)
            start, filled, files = end, size, 1
    yield range(start, len(batch))


def _is_variant(task: Task, before: Task) -> bool:
    """Whether it is the same audio, for a later output or at another speed."""
    one, other = task.utterance, before.utterance
    differs = task.output > before.output or (one.speed, one.cut) != (other.speed, other.cut)
    return differs and (one.recording, one.span) == (other.recording, other.span)


class _Worker:
    """Does one output's tasks of a batch, and enters what comes of them in the batch's outcome."""

    def __init__(
        self, output: Output, recordings: Recordings, batch: Batch, outcome: Outcome
    ) -> None:
        self._recordings, self._batch, self._outcome = recordings, batch, outcome
        self._reader = Reader(_reading(output.config), recordings)
        self._summaries: dict[int, Summary] = {}
        self._number = 0  # of the task that is being worked on
        self.seconds = 0.0
        self.writer = output.open_writer()

    def process(self, group: dict[int, Task]) -> None:
        """Takes a group of small files through each stage in turn. That is nearly twice as fast
        as taking each file through all, between which system calls leave the caches cold."""
        token = listener.set(self._record_warning)
        try:
            if len(group) > 1:
                self._recordings.read_ahead([task.utterance for task in group.values()])
            analysed = self._for_each(group, self._analyse)
            encoded = self._for_each(analysed, self._encode)
            self._for_each(encoded, self._write)
        finally:
            listener.reset(token)

    def finish(self) -> None:
        places = self.writer.finish()
        shared: dict[Summary, Summary] = {}  # equal ones, to spare the parent's memory
        for number, summary in self._summaries.items():
            if place := places.get(self._batch[number].utterance.target):
                self._outcome.stored[number] = shared.setdefault(summary, summary), place

    def _analyse(self, task: Task, _: object) -> Analysed:
        """Stored features are just opened. Short audio waits until `_encode` needs it."""
        analysed = self._reader.analyse(task.utterance)
        return task.step(analysed, self._reader) if task.step else analysed

    def _encode(self, task: Task, analysed: Analysed) -> Chunks:
        features, rate, channels, _, seconds, made_with, labels = analysed
        chunks = self.writer.encode(task.utterance, features)
        warnings = tuple(self._outcome.warnings.get(self._number, ()))
        summary = Summary(features.frames, rate, channels, seconds, warnings, made_with)
        self._summaries[self._number] = summary
        self.seconds += features.seconds
        if labels is not None:
            self._outcome.labels[self._number] = labels
        return chunks

    def _write(self, task: Task, chunks: Chunks) -> None:
        self.writer.write(task.utterance, task.fingerprint, self._summaries[self._number], chunks)

    def _for_each(
        self, inputs: dict[int, Given], stage: Callable[[Task, Given], Made]
    ) -> dict[int, Made]:
        """What a stage makes of each task's input. The tasks that fail are left out."""
        results = {}
        for number, given in inputs.items():
            self._number, task = number, self._batch[number]
            try:
                results[number] = stage(task, given)
            except LostFolder:
                raise
            except Exception as error:
                self._outcome.errors[number] = self._explain(error, task, stage == self._write)
                self._outcome.labels.pop(number, None)
        return results

    def _record_warning(self, message: str) -> None:
        if isinstance(message, Advice):
            self._outcome.advice.add(message)
        elif message not in (warnings := self._outcome.warnings.setdefault(self._number, [])):
            warnings.append(message)

    def _explain(self, error: Exception, task: Task, is_writing: bool) -> str:
        if isinstance(error, MelfeatError):
            return str(error)
        if isinstance(error, MemoryError):
            return "out of memory; allow more, or lower -j"
        if not isinstance(error, OSError):  # the other files may still be done
            return program_fault(error)
        where = f"cannot write {self.writer.location(task.utterance)}: " if is_writing else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            where = where or f"{task.utterance.source}: cannot write in TMPDIR: "
            raise DataError(where + cause(error)) from None
        return where + cause(error)
