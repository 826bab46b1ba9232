"""Running tasks: in parcels, in this process or on a pool of workers."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing
from functools import partial

from melfeat.audio import sniff
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, collected_warnings
from melfeat.workers.parcels import parcels
from melfeat.workers.task import (
    OnProgress,
    Outcome,
    Parcel,
    Pool,
    Progress,
    RunContext,
    Task,
    Workers,
)

# Below both of these limits, starting a pool takes longer than the work.
SMALL_RUN_FILES, SMALL_RUN_BYTES = 500, 8 << 20


def check_commands(config: Config, allowed: bool) -> None:
    """Raise UsageError if the config has a source command, and commands are not allowed."""
    if config.source_command and not allowed:
        raise UsageError("HWAVEFILTER (source_command) runs only with --allow-commands")


def check_config(config: Config, first: Utterance) -> None:
    """Raise an error before any work starts if the config would fail for every file."""
    from melfeat.pipeline.extractor import cached_extractor
    from melfeat.pipeline.framing import NO_SHIFT

    if config.bitstream:
        from melfeat.audio.bitstream import amr_tables

        amr_tables.load()
    elif config.shift_ms is None:
        if os.path.isfile(path := first.clip.own_file) and not sniff.is_features(path):
            raise UsageError(NO_SHIFT)
    elif (rate := config.sample_rate or config.source_rate) and config.method not in (
        "user",
        "anon",
    ):
        try:
            # Warnings are dropped here, since they are repeated for each file.
            with collected_warnings():
                cached_extractor(config, rate)
        except DataError as error:
            raise UsageError(str(error)) from None


class InProcess:
    """A `Pool` that runs the parcels one after another, in this process."""

    size = 1

    def map(
        self, context: RunContext, parcels: list[Parcel], on_progress: OnProgress
    ) -> Iterator[tuple[Parcel, Outcome]]:
        from melfeat.workers.worker import work

        return ((parcel, work(context, parcel, partial(on_progress, parcel))) for parcel in parcels)

    def close(self) -> None:
        pass


def open_pool(
    tasks: list[Task], workers: Workers, outputs: int = 1
) -> AbstractContextManager[Pool]:
    """Open the pool that suits the tasks: this process, local processes, or a Dask cluster.

    `outputs` is the number of output folders, each of which needs open files.
    """
    size = _local_workers(tasks, workers)
    if size > 1 or outputs > 1:
        from melfeat.workers.open_files import raise_limit_for

        size = raise_limit_for(size, outputs)
    if tasks and workers.scheduler:
        from melfeat.workers.cluster import Cluster

        return closing(Cluster(workers.scheduler, workers.size))
    if size == 1:
        return closing(InProcess())
    from melfeat.workers.processes import Processes

    return closing(Processes(size))


def _local_workers(tasks: list[Task], workers: Workers) -> int:
    """Return how many local processes to use. 1 means that none needs to be started."""
    if len(tasks) < 2 or workers.scheduler:
        return 1
    if workers.size:
        return min(workers.size, len(tasks))
    if len(tasks) < SMALL_RUN_FILES and sum(task.size for task in tasks) < SMALL_RUN_BYTES:
        return 1
    from melfeat.cpus import usable_cpus

    return min(usable_cpus(), len(tasks))


def run(
    context: RunContext, tasks: list[Task], pool: Pool, progress: Progress
) -> Iterator[tuple[Parcel, Outcome]]:
    """Run the tasks on a pool, and yield each parcel with its outcome, in any order.

    All warnings and failures are reported to `progress`. To save memory, this empties `tasks`, and
    each parcel once it has been yielded.
    """
    progress.begin(len(tasks))
    to_do = parcels(context, tasks, pool.size)
    tasks.clear()
    # This holds the tasks and seconds reported so far for each running parcel, by its `id`.
    counted: dict[int, tuple[int, float]] = {}

    def on_progress(parcel: Parcel, done: int, seconds: float) -> None:
        done_before, seconds_before = counted.get(id(parcel), (0, 0))
        progress.advance(done - done_before, seconds - seconds_before)
        counted[id(parcel)] = done, seconds

    for parcel, outcome in pool.map(context, to_do, on_progress):
        for message in sorted(outcome.advice):
            progress.advise(message)
        for number, messages in sorted(outcome.warnings.items()):
            for message in messages:
                progress.warn(context.label(parcel[number]), message)
        on_progress(parcel, len(parcel), outcome.seconds)
        del counted[id(parcel)]
        for number, reason in sorted(outcome.errors.items()):
            progress.fail(context.label(parcel[number]), reason)
        yield parcel, outcome
        parcel.clear()
