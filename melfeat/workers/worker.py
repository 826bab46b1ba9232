"""One batch of tasks, in whichever process: read, analyse, encode, write."""

import errno
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

import numpy as np

from melfeat import __version__, dsp
from melfeat.config import Config
from melfeat.errors import DataError, LostFolder, MelfeatError, cause, listener
from melfeat.inputs.utterance import Utterance
from melfeat.pipeline.features import Features, join
from melfeat.store.entry import Written
from melfeat.store.layouts import Encoded
from melfeat.workers.reader import Analysed, Reader, ShortSignal, analyse_together, trim
from melfeat.workers.task import Batch, Task, Outcome, RunContext

Before = TypeVar("Before")
After = TypeVar("After")

GROUP_FILES, GROUP_BYTES = 48, 1 << 19  # so that a group stays in the processor's cache

# Once glibc has freed a block this large, it keeps smaller ones instead of returning them to the
# system, from where each file's arrays would come back a page fault at a time.
np.empty(24 << 20, np.uint8)


def work(context: RunContext, batch: Batch) -> Outcome:
    """A bad file fails alone. Only a full disk or a lost output folder ends the batch."""
    if context.version != __version__:
        raise DataError(f"a worker has melfeat {__version__}, but this is {context.version}")
    with closing(_Worker(context, batch)) as worker:
        results = [result for group in _groups(batch) for result in worker.do(group)]
    return Outcome(results, worker.seconds, worker.warnings, dsp.IS_UNASKED_FALLBACK)


def _groups(batch: Batch) -> Iterator[range]:
    """The places in the batch of the tasks that go through the steps together."""
    start = filled = 0
    for end, task in enumerate(batch):
        size = task.fingerprint.size or GROUP_BYTES  # a pipe has no size
        filled += size
        if end > start and (filled > GROUP_BYTES or end - start == GROUP_FILES):
            yield range(start, end)
            start, filled = end, size
    yield range(start, len(batch))


class _Worker:
    """Takes a group of small files through each step in turn. That is nearly twice as fast as
    taking each file through all steps, between which system calls leave the caches cold."""

    def __init__(self, context: RunContext, batch: Batch) -> None:
        self._context, self._batch = context, batch
        self._writer = context.layout.open_writer()
        reading = Config(method="same") if context.config.applied else context.config
        self._reader = Reader(reading, context.working_folder)
        self.seconds = 0.0
        self.warnings: dict[int, list[str]] = {}
        self._place = 0  # of the task that is being worked on
        self._token = listener.set(self._hear)

    def close(self) -> None:
        listener.reset(self._token)
        self._reader.close()
        self._writer.close()

    def do(self, group: range) -> list[Written | DataError]:
        if len(group) > 1:
            self._reader.read_ahead([self._batch[place].utterance for place in group])
        read = self._each(self._read, group, [None] * len(group))
        short = iter(analyse_together([item for item in read if isinstance(item, ShortSignal)]))
        analysed = [next(short) if isinstance(item, ShortSignal) else item for item in read]
        encoded = self._each(self._encode, group, analysed)
        return self._each(self._write, group, encoded)

    def _each(
        self,
        step: Callable[[Task, Before], After],
        group: range,
        items: Sequence[Before | DataError],
    ) -> list[After | DataError]:
        """One step for each task. A task that has failed keeps its error through the later steps."""
        results: list[After | DataError] = []
        for self._place, item in zip(group, items, strict=True):
            task = self._batch[self._place]
            try:
                results.append(item if isinstance(item, DataError) else step(task, item))
            except LostFolder:
                raise
            except Exception as error:
                results.append(self._explain(error, task.utterance, step == self._write))
        return results

    def _explain(self, error: Exception, utterance: Utterance, writing: bool) -> DataError:
        if isinstance(error, MelfeatError):
            return DataError(str(error))
        if isinstance(error, MemoryError):
            return DataError("out of memory")
        if not isinstance(error, OSError):  # a library's fault or ours: the rest is still done
            return DataError(f"unexpected {type(error).__name__}: {error}")
        where = f"cannot write {self._context.layout.path_of(utterance)}: " if writing else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            where = where or f"{utterance.source}: cannot write in TMPDIR: "
            raise DataError(where + cause(error)) from None
        return DataError(where + cause(error))

    def _hear(self, message: str) -> None:
        heard = self.warnings.setdefault(self._place, [])
        if message not in heard:
            heard.append(message)

    def _read(self, task: Task, nothing: None) -> Analysed | ShortSignal:
        return self._reader.read(task.utterance)

    def _encode(self, task: Task, analysed: Analysed) -> Encoded:
        features, rate = analysed
        if task.transform:
            features = task.transform(features)
        if task.joined or any(self._context.trim):
            parts = features, *map(self._read_joined, task.joined)
            features = join([trim(part, *self._context.trim) for part in parts])
        chunks = self._writer.encode(task.utterance, features)
        self.seconds += features.seconds
        warnings = self.warnings.get(self._place, ())
        return Encoded(task.utterance, task.fingerprint, chunks, features.frames, rate, warnings)

    def _read_joined(self, part: Utterance) -> Features:
        try:
            item = self._reader.read(part)
        except (MelfeatError, OSError) as error:
            raise DataError(f"+ {part.source}: {cause(error)}") from None
        return (analyse_together([item])[0] if isinstance(item, ShortSignal) else item).features

    def _write(self, task: Task, encoded: Encoded) -> Written:
        return self._writer.write(encoded)
