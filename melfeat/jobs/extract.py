"""One run into an output folder: see what is missing, make it, write the lists."""

import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from melfeat.config import Config
from melfeat.errors import DataError, UsageError
from melfeat.formats import atomic
from melfeat.inputs.plan import Source
from melfeat.jobs import survey
from melfeat.store import journal, shards
from melfeat.store.folder import Folder
from melfeat.store.journal import Fact
from melfeat.store.lists import Failed, Finished, Listing, odd_rates, publish
from melfeat.store.shards import Shard
from melfeat.workers import dispatch
from melfeat.workers.task import Job, Progress, Task, Transform, Workers

if TYPE_CHECKING:
    from melfeat.workers.pools import Pool


class Options(NamedTuple):
    workers: Workers = Workers()
    shard: Shard | None = None
    force: bool = False
    listing: Listing = Listing()
    transforms: Mapping[str, Transform] | None = None  # by target


def run(
    out: str, config: Config, plan: list[Source], options: Options, progress: Progress
) -> tuple[int, int]:
    """Returns how many files were its part, and how many of them were up to date.

    Nothing is written before the last usage error.
    """
    if os.path.exists(out) and not os.path.isdir(out):
        raise UsageError(f"{out}: not a folder")
    shard, listing = options.shard, options.listing
    folder = Folder(out, config, shard.part if shard else journal.WHOLE)
    if (conflict := folder.conflict()) and (listing.add or not options.force):
        advice = "Give the whole corpus, with --force" if listing.add else "--force replaces it"
        raise UsageError(f"{out} was made with other settings: {conflict}. {advice}")
    mine = shard.pick(plan) if shard else plan
    seen, targets = survey.look(folder, mine), [source.target for source in mine]
    if not conflict and folder.is_idle(listing, targets, *seen):
        return len(mine), len(mine)  # spares reading the journal

    facts = folder.facts()
    finished, failed, jobs = survey.sort_out(folder, mine, seen, facts, options.force)
    known, current = set(facts), len(finished)
    del facts, seen
    if options.transforms:
        jobs = [job._replace(transform=options.transforms[job.source.target]) for job in jobs]
    elif jobs:
        dispatch.check_config(config, jobs[0].source)
    with dispatch.open_pool(jobs, options.workers) as pool:
        folder.claim()
        folder.sweep()
        spare = chain((f"{out}/{source.target}" for source, _ in finished), (s.path for s in plan))
        folder.remove_foreign(mine if shard else None, spare)
        for source, reason in failed:
            progress.fail(source.label, reason)
        if jobs:
            _work(folder, jobs, pool, progress, finished, failed)

    if shard:
        folder.write(f"{folder.prefix}.json", shards.report(shard, plan, finished, failed, listing))
        odd = odd_rates(finished)
    else:
        finished, odd = publish(folder, finished, failed, listing, known)
    for source, reason in odd:
        progress.fail(source.label, reason)
    facts_now = [fact for _, fact in finished]
    folder.settle(facts_now, keep_reports=bool(shard))
    if not (shard or failed or odd or listing.add):
        columns = (fact.stamp for fact in facts_now), (fact.seal for fact in facts_now)
        folder.write(f"{folder.prefix}.idle", folder.fingerprint(listing, targets, *columns))
    return len(mine), current


def _work(
    folder: Folder,
    jobs: list[Job],
    pool: "Pool | None",
    progress: Progress,
    finished: Finished,
    failed: Failed,
) -> None:
    """Do the jobs, and add each to `finished` or `failed`."""
    os.makedirs(folder.state, exist_ok=True)
    for stale in "json", "idle":  # until this run ends, its part counts as unfinished
        atomic.remove(f"{folder.prefix}.{stale}")
    task = Task(folder.config, os.getcwd(), folder.path, folder.prefix, folder.run)
    tidy = False
    try:
        for source, result in dispatch.run(task, jobs, pool, progress):
            if isinstance(result, Fact):
                finished.append((source, result))
            else:
                failed.append((source, result))
        tidy = not pool or pool.is_tidy
    finally:
        if not tidy:
            if pool:
                pool.close()
            with suppress(OSError):
                folder.sweep(own=True)
    if folder.conflict():
        raise DataError(f"{folder.path}: another run has taken it over with other settings")
