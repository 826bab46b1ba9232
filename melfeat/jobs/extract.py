"""One run into an output folder: survey, claim, dispatch, publish."""

import os
from contextlib import suppress
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats import feature_lists
from melfeat.inputs.utterance import Failure, Utterance
from melfeat.jobs import survey
from melfeat.jobs.earlier import find_earlier
from melfeat.jobs.publish import publish, sample_rate_mismatches
from melfeat.jobs.work import Options, Work, find_work, open_folder, part_of
from melfeat.store import cleanup, lists, owner, shards
from melfeat.store.entry import Entry, FileState, Written, state_of
from melfeat.store.folder import WHOLE, Folder
from melfeat.store.run import Run
from melfeat.workers import dispatch
from melfeat.workers.task import Pool, Progress, RunContext


class Counts(NamedTuple):
    utterances: int  # that were this run's part
    up_to_date: int


def extract(
    out: str, config: Config, plan: list[Utterance], options: Options, progress: Progress
) -> Counts:
    """`plan` is the whole corpus, also for a shard. A usage error leaves the folder as it was."""
    # Survey: what is up to date, and what is to do?
    folder = open_folder(out, config, options)
    text_crcs = shards.crcs_of_lists(options.text_files, out) if options.shard else {}
    journals_before = _journals_of_other_runs(folder)
    utterances = part_of(folder, plan, options)
    snapshot = survey.take_snapshot(folder, utterances)
    if survey.is_unchanged(folder, options.listing, snapshot):
        return Counts(len(utterances), len(utterances))
    work = find_work(folder, plan, snapshot, options)
    del snapshot  # its lists are large
    if _is_complete_but_read_only(folder, work, options):
        return Counts(work.size, work.size)

    # Claim: nothing has been written before this.
    with (
        dispatch.open_pool(work.tasks, options.workers) as pool,
        owner.claim(folder, options.may_replace_settings) as (run, met_other_runs),
    ):
        if met_other_runs or _journals_of_other_runs(folder) != journals_before:
            # Another run has written here since the survey, which is therefore out of date.
            work = find_work(folder, plan, survey.take_snapshot(folder, utterances), options)
        counts = Counts(work.size, len(work.up_to_date))
        _delete_outdated(folder, run, work, plan, utterances)

        # Dispatch: make the missing files.
        finished, failed = _run_tasks(folder, run, work, pool, progress)
        mismatches = sample_rate_mismatches(finished, work.earlier)
        for utterance, reason in mismatches:
            progress.fail(utterance.label, reason)

        # Publish: write the lists, or leave that to the merge.
        if options.shard:
            _write_report(folder, run, plan, options, finished, failed, text_crcs)
        else:
            failed += mismatches
            listed = publish(folder, run, options.listing, finished, failed, work.earlier)
            if not (failed or options.listing.add):
                survey.record_snapshot(folder, run, options.listing, listed)
    return counts


def _run_tasks(
    folder: Folder, run: Run, work: Work, pool: Pool, progress: Progress
) -> tuple[list[Entry], list[Failure]]:
    """Everything that is finished now, and everything that has failed."""
    finished, failed = work.up_to_date, work.failed
    for utterance, reason in failed:
        progress.fail(utterance.label, reason)
    if not work.tasks:
        return finished, failed
    from melfeat.store.file_per_utterance import FilePerUtterance  # only now, as it loads NumPy

    context = RunContext(folder.config, FilePerUtterance(folder.config, run), os.getcwd())
    for task, result in dispatch.run(context, work.tasks, pool, progress):
        if isinstance(result, Written):
            finished.append(Entry(task.utterance, task.fingerprint, result))
        else:
            failed.append(Failure(task.utterance, str(result)))
    work.tasks.clear()  # to spare memory
    return finished, failed


def _is_complete_but_read_only(folder: Folder, work: Work, options: Options) -> bool:
    """Such as an archived folder of melfeat 1.0, whose records cannot be brought up to date."""
    if work.tasks or work.failed or options.shard or os.access(folder.path, os.W_OK):
        return False
    targets = {entry.utterance.target for entry in (*work.up_to_date, *work.earlier.kept)}
    with suppress(UsageError):
        listed = feature_lists.read(f"{folder.path}/{names.LIST}")
        return {file.path for file in listed} == {f"{folder.path}/{t}" for t in targets}
    return False


def _journals_of_other_runs(folder: Folder) -> list[tuple[str, FileState | None]]:
    """This changes if any run but a sibling shard writes into the folder."""
    files = (f for f in folder.state_files() if f.is_journal and not folder.is_sibling(f))
    return [(file.path, state_of(file.path)) for file in files]


def _delete_outdated(
    folder: Folder, run: Run, work: Work, plan: list[Utterance], utterances: list[Utterance]
) -> None:
    """What says that this run's part is finished, and the features made with other settings."""
    for ending in "json", "idle":
        run.remove(f"{folder.prefix}.{ending}")
    is_shard = folder.part != WHOLE
    has_list = os.path.exists(f"{folder.path}/{names.LIST}")
    if is_shard and has_list and (work.tasks or work.failed or _list_is_outdated(folder)):
        lists.withdraw(run)
    cleanup.remove_stray_temporaries(folder, (utterance.target for utterance in utterances))
    # Shards run at the same time, so each deletes only among its own targets.
    wanted = {utterance.target for utterance in utterances}.__contains__ if is_shard else None
    cleanup.remove_other_settings(folder, run, wanted, work.up_to_date, plan)


def _list_is_outdated(folder: Folder) -> bool:
    listed = find_earlier(folder, folder.entries(), [])
    return bool(listed.stale or listed.lost)


def _write_report(
    folder: Folder,
    run: Run,
    plan: list[Utterance],
    options: Options,
    finished: list[Entry],
    failed: list[Failure],
    text_crcs: dict[str, int],
) -> None:
    assert options.shard
    finished.sort(key=lambda entry: entry.utterance.target)
    failed.sort(key=lambda failure: failure.utterance.target)
    cleanup.compact_journals(folder, run, finished, keep_reports=True)
    report = shards.Report(
        options.shard,
        shards.digest_of_targets(plan),
        shards.sum_of_inputs(plan),
        shards.sum_of_inputs(options.shard.pick(plan)),
        options.tag,
        text_crcs,
        options.listing,
        finished,
        failed,
    )
    run.write(f"{folder.prefix}.json", [report.encode()])
