"""One batch of files, in whichever process."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

import numpy as np

from melfeat import __version__
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError, cause, listener
from melfeat.formats import atomic, feature_files
from melfeat.formats.atomic import Chunks
from melfeat.formats.scp import key_of
from melfeat.inputs.plan import Source
from melfeat.pipeline.features import Features, join
from melfeat.store import journal
from melfeat.store.journal import Fact
from melfeat.workers.reader import Coded, Reader, Short, code_all, trim
from melfeat.workers.task import Job, Outcome, Task

A = TypeVar("A")
B = TypeVar("B")

GROUP_FILES, GROUP_BYTES = 48, 1 << 19  # so that a group stays in the processor's cache
EAGER_FRAMES = 4096  # longer features are encoded while they are written

# Once glibc has freed a block this large, it keeps smaller ones instead of returning them to the
# system, from where each file's arrays would come back a page fault at a time.
np.empty(24 << 20, np.uint8)


def work(task: Task, batch: list[Job]) -> Outcome:
    """A bad file fails alone. Only a full disk or an unusable folder ends the batch."""
    if task.version != __version__:
        raise DataError(f"a worker has melfeat {__version__}, but this is {task.version}")
    with closing(_Worker(task)) as worker:
        results = [result for group in _groups(batch) for result in worker.do(group)]
    return Outcome(results, worker.seconds, worker.warnings)


def _groups(batch: list[Job]) -> Iterator[list[Job]]:
    start = filled = 0
    for end, job in enumerate(batch):
        filled += job.size or GROUP_BYTES  # a pipe has no size
        if end > start and (filled > GROUP_BYTES or end - start == GROUP_FILES):
            yield batch[start:end]
            start, filled = end, job.size or GROUP_BYTES
    yield batch[start:]


class _Worker:
    """Takes a group of small files through each step in turn. That is nearly twice as fast as
    taking each file through all steps, between which system calls leave the caches cold."""

    def __init__(self, task: Task) -> None:
        reading = Config(method="same") if task.config.applied else task.config
        self._task, self._writer = task, _Writer(task)
        self._reader = Reader(reading, task.working_folder)
        self.seconds, self.warnings = 0.0, dict[str, str]()
        self._source = Source("", "")
        self._token = listener.set(lambda text: self.warnings.setdefault(text, self._source.name))

    def close(self) -> None:
        listener.reset(self._token)
        self._reader.close()
        self._writer.close()

    def do(self, group: list[Job]) -> list[Fact | str]:
        if len(group) > 1:
            self._reader.fetch([job.source.path for job in group if not job.source.span])
        read = self._each(lambda job, _: self._reader.read(job.source), group, [None] * len(group))
        short = iter(code_all([item for item in read if isinstance(item, Short)]))
        coded = [next(short) if isinstance(item, Short) else item for item in read]
        return self._each(self._write, group, self._each(self._encode, group, coded))

    def _each(
        self, step: Callable[[Job, A], B], group: list[Job], items: Sequence[A | str]
    ) -> list[B | str]:
        """A string stands for a file that has failed, and says why."""
        results: list[B | str] = []
        for job, item in zip(group, items, strict=True):
            self._source = job.source
            try:
                results.append(item if isinstance(item, str) else step(job, item))
            except MelfeatError as error:
                results.append(str(error))
            except OSError as error:
                target = os.path.join(self._task.out, job.source.target)
                writing = f"cannot write {target}: " if step == self._write else ""
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    where = writing or f"{job.source.name}: cannot write in TMPDIR: "
                    raise DataError(where + cause(error)) from None
                results.append(writing + cause(error))
            except Exception as error:  # a library's, or our own fault: still no loss of the rest
                results.append(f"unexpected {type(error).__name__}: {error}")
        return results

    def _encode(self, job: Job, coded: Coded) -> tuple[Chunks, Fact]:
        features, rate = coded
        if job.transform:
            features = job.transform(features)
        if job.source.joined or any(self._task.trim):
            parts = features, *map(self._read_part, job.source.joined)
            features = join([trim(part, *self._task.trim) for part in parts])
        chunks = feature_files.encode(features, self._task.config, key_of(job.source.target))
        self.seconds += features.frames * features.period / 1e7
        fact = Fact(job.stamp, "", "", str(features.frames), f"{rate:g}", job.source.target)
        return [b"".join(chunks)] if features.frames < EAGER_FRAMES else chunks, fact

    def _read_part(self, part: Source) -> Features:
        try:
            item = self._reader.read(part)
        except (MelfeatError, OSError) as error:
            raise DataError(f"+ {part.name}: {cause(error)}") from None
        return (code_all([item])[0] if isinstance(item, Short) else item)[0]

    def _write(self, job: Job, encoded: tuple[Chunks, Fact]) -> Fact:
        return self._writer.write(*encoded)


class _Writer:
    """In an output folder, logs each file's fact just before the file gets its name."""

    def __init__(self, task: Task) -> None:
        self._task = task
        if task.out:
            batch = os.urandom(6).hex()
            self._temporary = f"{atomic.PREFIX}{task.run}.{batch}{atomic.SUFFIX}"
            path = f"{task.log}.{task.run}.{batch}.log"
            self._log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            atomic.write_all(self._log, journal.HEADER)

    def close(self) -> None:
        if self._task.out:
            os.close(self._log)

    def write(self, chunks: Chunks, fact: Fact) -> Fact:
        """Returns the fact with its seal and CRC."""
        stamp, _, _, frames, rate, target = fact
        if not self._task.out:
            atomic.write_file(target, chunks)
            return fact

        def log(descriptor: int, crc: int) -> None:
            nonlocal fact
            fact = Fact(
                stamp, journal.seal(os.fstat(descriptor)), f"{crc:08x}", frames, rate, target
            )
            atomic.write_all(self._log, journal.encode([fact]))

        path = f"{self._task.out}/{target}"
        atomic.write_via(path[: path.rindex("/") + 1] + self._temporary, path, chunks, log)
        return fact
