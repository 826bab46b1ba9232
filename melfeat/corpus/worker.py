"""One batch of files, in whichever process."""

import errno
import os
from contextlib import ExitStack, closing

from melfeat import __version__
from melfeat.config import Config
from melfeat.corpus import journal
from melfeat.corpus.journal import Fact
from melfeat.corpus.reader import Reader, join, trim
from melfeat.corpus.sources import Source
from melfeat.corpus.task import Job, Outcome, Task
from melfeat.errors import DataError, MelfeatError, cause, listener
from melfeat.formats import atomic, stored
from melfeat.pipeline.features import Features


def work(task: Task, batch: list[Job]) -> Outcome:
    """A bad file fails alone. Only a full disk or an unusable folder ends the batch."""
    if task.version != __version__:
        raise DataError(f"a worker has melfeat {__version__}, but this is {task.version}")
    results: list[Fact | str] = []
    seconds, warnings = 0.0, dict[str, str]()
    reading = Config(method="same") if task.config.applied else task.config
    with ExitStack() as stack:
        reader = stack.enter_context(closing(Reader(reading, task.working_folder)))
        writer = stack.enter_context(closing(_Writer(task)))
        token = listener.set(lambda message: warnings.setdefault(message, source.name))
        stack.callback(listener.reset, token)
        for source, stamp, _, transform in batch:
            doing = ""
            try:
                features, rate = _features(task, reader, source)
                features = transform(features) if transform else features
                doing = f"cannot write {os.path.join(task.out, source.target)}: "
                results.append(writer.write(features, source.target, stamp, rate))
                seconds += features.frames * features.period / 1e7
            except MelfeatError as error:
                results.append(str(error))
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    where = doing or f"{source.name}: cannot write a temporary file (TMPDIR): "
                    raise DataError(where + cause(error)) from None
                results.append(doing + cause(error))
            except Exception as error:  # a library's, or our own fault: still no loss of the rest
                results.append(f"unexpected {type(error).__name__}: {error}")
    return Outcome(results, seconds, warnings)


def _features(task: Task, reader: Reader, source: Source) -> tuple[Features, float]:
    features, rate = reader.read(source)
    if any(task.trim):
        features = trim(features, *task.trim)
    if not source.joined:
        return features, rate
    parts = [features]
    for part in source.joined:
        try:
            parts.append(_features(task, reader, part)[0])
        except (MelfeatError, OSError) as error:
            raise DataError(f"+ {part.name}: {cause(error)}") from None
    return join(parts), rate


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

    def write(self, features: Features, target: str, stamp: str, rate: float) -> Fact:
        chunks = stored.encode(features, self._task.config, target)
        fact = Fact(stamp, "", "", str(features.frames), f"{rate:g}", target)
        if not self._task.out:
            atomic.write_file(target, chunks)
            return fact

        def log(descriptor: int, crc: int) -> None:
            nonlocal fact
            fact = Fact(stamp, journal.seal(os.fstat(descriptor)), f"{crc:08x}", *fact[3:])
            atomic.write_all(self._log, os.fsencode(" ".join(fact) + "\n"))

        path = f"{self._task.out}/{target}"
        atomic.write_via(path[: path.rindex("/") + 1] + self._temporary, path, chunks, log)
        return fact
