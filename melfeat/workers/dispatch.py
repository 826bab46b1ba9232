"""Running jobs: in batches, here or on a pool of workers."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import groupby
from typing import TYPE_CHECKING

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError
from melfeat.inputs.plan import Source
from melfeat.store.journal import Fact
from melfeat.workers.task import Job, Progress, Task, Workers

if TYPE_CHECKING:
    from melfeat.workers.pools import Pool

BATCH_FILES = 128
BATCH_BYTES = 16 << 20
# Below both, starting a pool takes longer than the work.
SMALL_RUN_FILES, SMALL_RUN_BYTES = 500, 8 << 20


def check_commands(config: Config, allowed: bool) -> None:
    if config.source_command and not allowed:
        raise UsageError("HWAVEFILTER (source_command) runs only with --allow-commands")


def check_config(config: Config, first: Source) -> None:
    """Refuse now what would fail for every file."""
    from melfeat.pipeline.extractor import NO_SHIFT, prepared

    if config.shift_ms is None:
        if os.path.isfile(first.path) and not sniff.is_features(first.path):
            raise UsageError(NO_SHIFT)
    elif (rate := config.sample_rate or config.source_rate) and config.method != "user":
        try:
            prepared(config, rate)
        except DataError as error:
            raise UsageError(str(error)) from None


def open_pool(jobs: list[Job], workers: Workers) -> AbstractContextManager["Pool | None"]:
    """None where this process should do the work itself."""
    small = len(jobs) < SMALL_RUN_FILES and sum(job.size for job in jobs) < SMALL_RUN_BYTES
    alone = len(jobs) == 1 or workers.size == 1 or (small and not workers.size)
    if not jobs or (alone and not workers.scheduler):
        return nullcontext()
    from melfeat.workers import pools

    if workers.scheduler:
        return closing(pools.Cluster(workers.scheduler, workers.size))
    pool = pools.Local(workers.size, len(jobs))
    return closing(pool) if pool.size > 1 else nullcontext()


def batches(jobs: list[Job], workers: int) -> list[list[Job]]:
    """Several for each worker, with the segments of a recording together and in order."""
    files = min(BATCH_FILES, len(jobs) // (8 * workers))
    size = min(BATCH_BYTES, sum(job.size for job in jobs) // (8 * workers) + 1)
    result: list[list[Job]] = []
    filled = size
    in_order = sorted(jobs, key=lambda job: (job.source.path, job.source.span or ()))
    for _, group in groupby(in_order, lambda job: job.source.path):
        if filled >= size or len(result[-1]) >= files:
            result.append([])
            filled = 0
        result[-1] += group
        filled += result[-1][-1].size
    # Neighbours write into the same folder, and would wait for its lock if they ran at once.
    stride = -(-len(result) // workers)
    return [batch for start in range(stride) for batch in result[start::stride]]


def run(
    task: Task, jobs: list[Job], pool: "Pool | None", progress: Progress
) -> Iterator[tuple[Source, Fact | str]]:
    from melfeat.workers.worker import work

    progress.begin(len(jobs))
    parts = batches(jobs, pool.size if pool else 1)
    outcomes = pool.map(task, parts) if pool else ((part, work(task, part)) for part in parts)
    for batch, outcome in outcomes:
        for message, name in outcome.warnings.items():
            progress.warn(message, name)
        progress.advance(len(batch), outcome.seconds)
        for job, result in zip(batch, outcome.results, strict=True):
            if isinstance(result, str):
                progress.fail(job.source.label, result)
            yield job.source, result
