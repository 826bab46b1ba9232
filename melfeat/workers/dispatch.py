"""Running tasks: in batches, in this process or on a pool of workers."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, collected_warnings
from melfeat.inputs.utterance import Utterance
from melfeat.workers.batches import batches
from melfeat.workers.task import Batch, Outcome, Pool, Progress, RunContext, Task, Workers

# Below both, starting a pool takes longer than the work.
SMALL_RUN_FILES, SMALL_RUN_BYTES = 500, 8 << 20


def check_commands(config: Config, allowed: bool) -> None:
    if config.source_command and not allowed:
        raise UsageError("HWAVEFILTER (source_command) runs only with --allow-commands")


def check_config(config: Config, first: Utterance) -> None:
    """Refuse now what would fail for every file."""
    from melfeat.pipeline.extractor import cached_extractor
    from melfeat.pipeline.framing import NO_SHIFT

    if config.bitstream:
        from melfeat.audio import amr_tables

        amr_tables.load()
    elif config.shift_ms is None:
        if os.path.isfile(path := str(first.recording)) and not sniff.is_features(path):
            raise UsageError(NO_SHIFT)
    elif (rate := config.sample_rate or config.source_rate) and config.method not in (
        "user",
        "anon",
    ):
        try:
            with collected_warnings():  # they come again with each file
                cached_extractor(config, rate)
        except DataError as error:
            raise UsageError(str(error)) from None


class InProcess:
    """The `Pool` that does the work itself."""

    size = 1

    def map(self, context: RunContext, batches: list[Batch]) -> Iterator[tuple[Batch, Outcome]]:
        from melfeat.workers.worker import work

        return ((batch, work(context, batch)) for batch in batches)

    def close(self) -> None:
        pass


def open_pool(tasks: list[Task], workers: Workers) -> AbstractContextManager[Pool]:
    if tasks and workers.scheduler:
        from melfeat.workers.cluster import Cluster

        return closing(Cluster(workers.scheduler, workers.size))
    small = len(tasks) < SMALL_RUN_FILES and sum(task.size for task in tasks) < SMALL_RUN_BYTES
    if len(tasks) < 2 or workers.size == 1 or (small and not workers.size):
        return closing(InProcess())
    from melfeat.workers.cpus import usable_cpus
    from melfeat.workers.processes import Processes

    size = min(workers.size or usable_cpus(), len(tasks))
    return closing(Processes(size) if size > 1 else InProcess())


def run(
    context: RunContext, tasks: list[Task], pool: Pool, progress: Progress
) -> Iterator[tuple[Batch, Outcome]]:
    """In any order. `progress` hears of all warnings and failures.

    To spare memory, this empties `tasks`, and each batch once it has been yielded.
    """
    progress.begin(len(tasks))
    to_do = batches(context, tasks, pool.size)
    tasks.clear()
    for batch, outcome in pool.map(context, to_do):
        for message in sorted(outcome.advice):
            progress.advise(message)
        for number, messages in sorted(outcome.warnings.items()):
            for message in messages:
                progress.warn(context.label(batch[number]), message)
        progress.advance(len(batch), outcome.seconds)
        for number, reason in sorted(outcome.errors.items()):
            progress.fail(context.label(batch[number]), reason)
        yield batch, outcome
        batch.clear()
