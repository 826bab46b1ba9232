"""One run into an output folder: see what is missing, make it, and write the lists."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs import clashes
from melfeat.inputs.utterance import Failure, File, Utterance
from melfeat.jobs import survey
from melfeat.jobs.earlier import STALE, Earlier, find_earlier, nothing_earlier
from melfeat.jobs.publish import publish, sample_rate_mismatches
from melfeat.jobs.survey import Snapshot
from melfeat.store import cleanup, lists, owner, shards
from melfeat.store.entry import Entry, FileState, Written, state_of
from melfeat.store.folder import WHOLE, Folder
from melfeat.store.lists import Listing
from melfeat.store.run import Run
from melfeat.store.shards import Shard
from melfeat.workers import dispatch
from melfeat.workers.task import Pool, Progress, RunContext, Transform, Workers


class Options(NamedTuple):
    workers: Workers = Workers()
    shard: Shard | None = None
    tag: str | None = None  # goes into a shard's report
    force: bool = False
    listing: Listing = Listing()
    allow_commands: bool = False
    transforms: Mapping[str, Transform] | None = None  # by target, in place of any analysis


class Counts(NamedTuple):
    utterances: int  # that were this run's part
    up_to_date: int


def extract(
    out: str, config: Config, plan: list[Utterance], options: Options, progress: Progress
) -> Counts:
    """`plan` is the whole corpus, also for a shard. A usage error leaves the folder as it was."""
    if os.path.exists(out) and not os.path.isdir(out):
        raise UsageError(f"{out}: not a folder")
    folder = Folder(out, config, options.shard.part if options.shard else WHOLE)
    force = options.force and not options.listing.add
    if options.listing.add:
        folder.check_settings(False, "Give the whole corpus, with --force")
    has_other_settings = folder.check_settings(force)
    mine = options.shard.pick(plan) if options.shard else plan

    others_before = _work_of_others(folder)
    snapshot = survey.take_snapshot(folder, mine)
    if not has_other_settings and survey.is_unchanged(folder, options.listing, snapshot):
        return Counts(len(mine), len(mine))
    work = _Work(folder, plan, snapshot, options)
    del snapshot  # its lists are large

    with (
        dispatch.open_pool(work.tasks, options.workers) as pool,
        owner.claim(folder, force) as claim,
    ):
        if claim.met_rivals or _work_of_others(folder) != others_before:
            work = _Work(folder, plan, survey.take_snapshot(folder, mine), options)
        counts = work.counts()
        _clear_the_way(folder, claim.run, work, plan, mine)
        for utterance, reason in work.failed:
            progress.fail(utterance.label, reason)
        if work.tasks:
            _run_tasks(folder, claim.run, work, pool, progress)
        odd = sample_rate_mismatches(work.finished, work.earlier)
        for utterance, reason in odd:
            progress.fail(utterance.label, reason)
        if options.shard:
            _report(folder, claim.run, work, plan, mine, options)
        else:
            failed = [*work.failed, *odd]
            listed = publish(
                folder, claim.run, options.listing, work.finished, failed, work.earlier
            )
            if not (failed or options.listing.add):
                survey.record_snapshot(folder, claim.run, options.listing, listed)
    return counts


class _Work:
    """What a run has to do. Working that out raises every usage error, and writes nothing."""

    def __init__(
        self, folder: Folder, plan: list[Utterance], snapshot: Snapshot, options: Options
    ) -> None:
        add = options.listing.add
        mine = {u.target for u in snapshot.utterances} if options.shard and not add else None
        entries = folder.entries(mine.__contains__ if mine else None)
        self.earlier = find_earlier(folder, entries, plan) if add else nothing_earlier()
        _check_clashes(folder, plan, self.earlier, options.listing)

        # The stale utterances of earlier runs are made again. Shards leave them to the merge.
        again, refused = [], []
        for utterance in () if options.shard else self.earlier.stale:
            if options.allow_commands or isinstance(utterance.recording, File):
                again.append(utterance)
            else:
                refused.append(Failure(utterance, f"{STALE}; --allow-commands would renew it"))
        if again:
            snapshot = survey.take_snapshot(folder, snapshot.utterances + again)
        found = survey.survey(folder, snapshot, entries, options.force)
        self.finished, self.failed, self.tasks = found.current, found.failed + refused, found.tasks
        if transforms := options.transforms:
            self.tasks = [j._replace(transform=transforms[j.utterance.target]) for j in self.tasks]
        elif self.tasks:
            dispatch.check_config(folder.config, self.tasks[0].utterance)

    def counts(self) -> Counts:
        return Counts(len(self.finished) + len(self.failed) + len(self.tasks), len(self.finished))


def _check_clashes(
    folder: Folder, plan: list[Utterance], earlier: Earlier, listing: Listing
) -> None:
    everything = [*(entry.utterance for entry in earlier.kept), *earlier.stale, *plan]
    if (style := listing.style(folder.config)) is not ListStyle.PATHS:
        clashes.check_ids(everything, style.escape_id)
    clashes.check_sources_are_spared(everything, folder.path)
    clashes.check_files_differ(everything, folder.path)


def _work_of_others(folder: Folder) -> list[tuple[str, FileState | None]]:
    """This changes if any run but a sibling shard writes into the folder."""
    files = (f for f in folder.state_files() if f.is_journal and not folder.is_sibling(f))
    return [(file.path, state_of(file.path)) for file in files]


def _clear_the_way(
    folder: Folder, run: Run, work: _Work, plan: list[Utterance], mine: list[Utterance]
) -> None:
    for ending in "json", "idle":  # until this run ends, its part counts as unfinished
        run.remove(f"{folder.prefix}.{ending}")
    is_shard = folder.part != WHOLE
    has_list = os.path.exists(f"{folder.path}/{names.LIST}")
    if is_shard and has_list and (work.tasks or work.failed or _list_is_outdated(folder)):
        lists.withdraw(run)
    cleanup.remove_stray_temporaries(folder, (utterance.target for utterance in mine))
    # Shards run at the same time, so each deletes only among its own targets.
    wanted = {utterance.target for utterance in mine}.__contains__ if is_shard else None
    if outdated := folder.entries_of_other_settings(wanted):
        spare = {f"{folder.path}/{entry.utterance.target}" for entry in work.finished}
        spare.update(str(utterance.recording) for utterance in plan)
        cleanup.remove_features(run, outdated, spare)


def _list_is_outdated(folder: Folder) -> bool:
    listed = find_earlier(folder, folder.entries(), [])
    return bool(listed.stale or listed.lost)


def _run_tasks(folder: Folder, run: Run, work: _Work, pool: Pool, progress: Progress) -> None:
    # Imported here because it loads NumPy, which an idle run never needs.
    from melfeat.store.file_per_utterance import FilePerUtterance

    context = RunContext(folder.config, FilePerUtterance(folder.config, run), os.getcwd())
    for task, result in dispatch.run(context, work.tasks, pool, progress):
        if isinstance(result, Written):
            work.finished.append(Entry(task.utterance, task.fingerprint, result))
        else:
            work.failed.append(Failure(task.utterance, str(result)))
    work.tasks.clear()


def _report(
    folder: Folder,
    run: Run,
    work: _Work,
    plan: list[Utterance],
    mine: list[Utterance],
    options: Options,
) -> None:
    """A shard's end. The merge writes the lists from the reports."""
    assert options.shard
    work.finished.sort(key=lambda entry: entry.utterance.target)
    cleanup.compact_journals(folder, run, work.finished, keep_reports=True)
    report = shards.Report(
        options.shard,
        shards.digest_of_targets(plan),
        shards.sum_of_inputs(plan),
        shards.sum_of_inputs(mine),
        options.tag,
        options.listing,
        work.finished,
        sorted(work.failed, key=lambda failure: failure.utterance.target),
    )
    run.write(f"{folder.prefix}.json", [report.encode()])
