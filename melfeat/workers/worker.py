"""Doing a parcel of tasks, in whichever process: read, analyse, encode, write.

Tasks are read one after another. A long signal is analysed as it is read, and written at once. A
short one is copied into a `SignalBatch`, which is analysed and written when it is full. So the
memory that a worker needs depends neither on how many tasks it has, nor on what they decode to.
"""

import errno
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from melfeat import __version__, dsp
from melfeat.clips.clip import Clip
from melfeat.clips.reading import ClipReader, decoding_of
from melfeat.config import Config
from melfeat.errors import Advice, DataError, LostFolder, MelfeatError, cause, listener
from melfeat.formats.atomic import Chunks
from melfeat.installation import program_fault
from melfeat.pipeline.batch import FeatureBatch, SignalBatch
from melfeat.pipeline.extractor import Extractor
from melfeat.store.entry import Summary
from melfeat.transforms import Resample
from melfeat.workers.analyser import Analysed, Analyser, AudioFacts, ShortSignal
from melfeat.workers.task import Outcome, Output, Parcel, RunContext, Task

# Each output has an open batch for each speed, rate and warp factor. These limit them all together.
MOST_OPEN_BATCHES, MOST_WAITING_SAMPLES = 128, 1 << 23
PROGRESS_SECONDS = 0.25  # between reports of how far the worker has come
NO_CORE = (
    "running on the NumPy fallback, which is many times slower; "
    "install a C compiler, and then melfeat again"
)

# Once glibc has freed a block this large, it keeps smaller ones instead of returning them to the
# system, from where each file's arrays would come back a page fault at a time.
np.empty(24 << 20, np.uint8)


def work(
    context: RunContext,
    tasks: Parcel,
    report_progress: Callable[[int, float], object] = lambda *_: None,
) -> Outcome:
    """Run a parcel's tasks, and return their outcome.

    A bad file fails alone; only a full disk or a lost output folder ends the whole parcel. While
    tasks are left, `report_progress` is called at intervals with how many are done, and their
    seconds of audio.
    """
    if context.version != __version__:
        raise DataError(
            f"a worker has melfeat {__version__}, but this is {context.version}; "
            "install the same on both"
        )
    tally = _Tally(tasks)
    with ExitStack() as stack:
        stack.callback(listener.reset, listener.set(tally.warn))
        workers = _open_workers(context, tally, stack)
        last_report = time.monotonic()
        for number, task in enumerate(tasks):
            is_late = time.monotonic() - last_report >= PROGRESS_SECONDS
            # A source without a size may be a named pipe, and reading that may block.
            may_block = not task.fingerprint.size
            if is_late or may_block or tally.holds_too_much():
                for worker in workers.values():
                    worker.flush()
            if is_late and tally.done:
                report_progress(tally.done, max(worker.seconds for worker in workers.values()))
                last_report = time.monotonic()
            is_needed_again = number + 1 < len(tasks) and _is_a_variant(tasks[number + 1], task)
            workers[task.output].take(number, is_needed_again)
        for worker in workers.values():
            worker.finish()
    return tally.outcome._replace(seconds=max(worker.seconds for worker in workers.values()))


def _is_a_variant(task: Task, before: Task) -> bool:
    """Return whether a task needs the same samples as the one before it, for another output,
    channel or speed."""
    clip, other = task.utterance.clip, before.utterance.clip
    return clip.shares_samples_with(other) and (task.output != before.output or clip != other)


class _Tally:
    """The results of a parcel's tasks so far, and counts of what is waiting in batches."""

    def __init__(self, tasks: Parcel) -> None:
        self.tasks = tasks
        self.outcome = Outcome({}, {}, {}, {}, {NO_CORE} if dsp.IS_CORE_MISSING else set())
        self.current = 0  # the number of the task to which a warning belongs
        self.done = self.open_batches = self.waiting_samples = 0

    def holds_too_much(self) -> bool:
        """Return whether so many batches or samples are waiting that they should be flushed."""
        return self.open_batches >= MOST_OPEN_BATCHES or self.waiting_samples > MOST_WAITING_SAMPLES

    def warn(self, message: str) -> None:
        """Record a warning for the current task, or advice for the whole parcel."""
        if isinstance(message, Advice):
            self.outcome.advice.add(message)
        elif message not in (warnings := self.outcome.warnings.setdefault(self.current, [])):
            warnings.append(message)

    def fail(self, number: int, error: Exception, place: str = "") -> None:
        """Record why a task failed, or raise an error if the disk is full or the folder is lost.

        `place` is the path that was being written, if any.
        """
        if isinstance(error, LostFolder):
            raise error
        where = f"cannot write {place}: " if place else ""
        if isinstance(error, MelfeatError):
            reason = str(error)
        elif isinstance(error, MemoryError):
            reason = "out of memory; allow more, or lower -j"
        elif not isinstance(error, OSError):
            # This is a bug in melfeat. It is reported, and the other files are still done.
            reason = program_fault(error)
        elif error.errno in (errno.ENOSPC, errno.EDQUOT):
            where = where or f"{self.tasks[number].utterance.clip}: cannot write in TMPDIR: "
            raise DataError(where + cause(error)) from None
        else:
            reason = where + cause(error)
        self.outcome.errors[number] = reason
        self.outcome.labels.pop(number, None)
        self.done += 1


def _open_workers(context: RunContext, tally: _Tally, stack: ExitStack) -> dict[int, "_Worker"]:
    """Return a worker for each output that has tasks. Those that decode alike share a reader."""
    overlap = any(_is_a_resampled_cut(task.utterance.clip) for task in tally.tasks)
    readers: dict[object, ClipReader] = {}
    workers = {}
    for number in sorted({task.output for task in tally.tasks}):
        output = context.outputs[number]
        # A step such as `cmvn apply` takes stored features as they are.
        config = Config(method="same") if output.config.applied else output.config
        if (decoding := decoding_of(config)) not in readers:
            reader = ClipReader(config, context.working_folder, overlap)
            readers[decoding] = stack.enter_context(closing(reader))
        workers[number] = _Worker(output, Analyser(config, readers[decoding]), tally)
        stack.callback(workers[number].writer.close)
    return workers


def _is_a_resampled_cut(clip: Clip) -> bool:
    """Return whether a clip is a cut with a resampling step.

    It may then be one speed of a cut, whose samples overlap those of the other speeds.
    """
    return any(isinstance(step, Resample) for step in clip.cut)


class _Waiting(NamedTuple):
    """Short signals that one extractor is to analyse together."""

    extractor: Extractor
    signals: SignalBatch
    tasks: dict[int, AudioFacts]  # by their numbers, in the order of the signals


class _Encoded(NamedTuple):
    """An utterance's serialised features and their summary, ready to be written."""

    summary: Summary
    chunks: Chunks


class _Worker:
    """The part of a worker that analyses and writes a parcel's tasks for one output."""

    def __init__(self, output: Output, analyser: Analyser, tally: _Tally) -> None:
        self._analyser, self._tally, self._tasks = analyser, tally, tally.tasks
        # The batches are keyed by their extractor and the size of a sample in bytes.
        self._waiting: dict[tuple[Extractor, int], _Waiting] = {}
        self._written: dict[int, Summary] = {}
        self.seconds = 0.0
        self.writer = output.open_writer()

    def take(self, number: int, is_needed_again: bool) -> None:
        """Read a task's audio, and either write its features or add it to a batch."""
        self._tally.current = number
        try:
            result = self._analyser.read(self._tasks[number].utterance, True, is_needed_again)
        except Exception as error:
            self._tally.fail(number, error)
            return
        if isinstance(result, ShortSignal):
            self._add(number, result)
        else:
            # Waiting signals are written first, so that a pack keeps the order of the tasks.
            self.flush()
            self._write(self._encode_each({number: result}))

    def flush(self) -> None:
        """Analyse, encode and write all the signals that are waiting."""
        encoded: dict[int, _Encoded] = {}
        while self._waiting:
            extractor, signals, tasks = self._waiting.popitem()[1]
            self._tally.open_batches -= 1
            self._tally.waiting_samples -= signals.size
            try:
                encoded |= self._encode_batch(extractor.of_batch(signals), tasks)
            except Exception as error:
                # No single signal can cause this error, so all in the batch fail.
                for number in tasks:
                    self._tally.fail(number, error)
        self._write(encoded)

    def finish(self) -> None:
        """Write whatever is still waiting, and add each stored task's place to the outcome."""
        self.flush()
        places = self.writer.finish()
        # Equal summaries share one object, to save memory in the parent.
        shared: dict[Summary, Summary] = {}
        for number, summary in self._written.items():
            if place := places.get(self._tasks[number].utterance.target):
                self._tally.outcome.stored[number] = shared.setdefault(summary, summary), place

    def _add(self, number: int, signal: ShortSignal) -> None:
        """Add a short signal to its extractor's batch. If that is full, flush and start another."""
        extractor, pieces, facts = signal
        waiting = self._waiting.get(key := (extractor, pieces[0].itemsize))
        if not (waiting and (added := waiting.signals.add(pieces))):
            if waiting:
                self.flush()
            waiting = self._waiting[key] = _Waiting(
                extractor, extractor.new_batch(pieces[0].dtype), {}
            )
            self._tally.open_batches += 1
            added = waiting.signals.add(pieces)
            assert added, "a short signal fits into an empty batch"
        waiting.tasks[number] = facts
        self._tally.waiting_samples += added

    def _encode_batch(
        self, batch: FeatureBatch, facts: dict[int, AudioFacts]
    ) -> dict[int, _Encoded]:
        """Encode a batch's features: all at once, unless they need further steps of their own."""
        tasks = [self._tasks[number] for number in facts]
        has_more_steps = self._analyser.has_statistics or any(task.step for task in tasks)
        utterances = [task.utterance for task in tasks]
        if has_more_steps or not (chunks := self.writer.encode_batch(utterances, batch)):
            analysed = map(Analysed, batch.each(), facts.values())
            return self._encode_each(dict(zip(facts, analysed, strict=True)))
        offsets = batch.offsets
        self.seconds += offsets[-1] * batch.period / 1e7
        return {
            number: _Encoded(self._summary(number, offsets[n + 1] - offsets[n], audio), chunks[n])
            for n, (number, audio) in enumerate(facts.items())
        }

    def _encode_each(self, results: dict[int, Analysed]) -> dict[int, _Encoded]:
        """Normalise each result, apply its task's step, and encode it. Failures are left out."""
        encoded = {}
        for number, analysed in results.items():
            self._tally.current, task = number, self._tasks[number]
            try:
                analysed = self._analyser.normalised(analysed, task.utterance)
                features, audio, labels = (
                    task.step(analysed, self._analyser) if task.step else analysed
                )
                chunks = self.writer.encode(task.utterance, features)
            except Exception as error:
                self._tally.fail(number, error)
                continue
            encoded[number] = _Encoded(self._summary(number, features.frames, audio), chunks)
            self.seconds += features.seconds
            if labels is not None:
                self._tally.outcome.labels[number] = labels
        return encoded

    def _summary(self, number: int, frames: int, audio: AudioFacts) -> Summary:
        """Return the summary of a task's features, with the warnings that it has had so far."""
        warnings = tuple(self._tally.outcome.warnings.get(number, ()))
        return Summary(frames, audio.rate, audio.channels, audio.seconds, warnings, audio.made_with)

    def _write(self, encoded: dict[int, _Encoded]) -> None:
        """Write encoded features in the order of their tasks, and record each success or
        failure."""
        for number in sorted(encoded):
            self._tally.current, task = number, self._tasks[number]
            summary, chunks = encoded[number]
            try:
                self.writer.write(task.utterance, task.fingerprint, summary, chunks)
            except Exception as error:
                self._tally.fail(number, error, self.writer.location(task.utterance))
            else:
                self._written[number] = summary
                self._tally.done += 1
