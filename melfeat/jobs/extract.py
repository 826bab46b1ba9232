"""One run into an output folder: survey, claim, dispatch, publish."""

import os
from contextlib import ExitStack, suppress
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats import feature_lists
from melfeat.inputs.utterance import Failure, Utterance
from melfeat.jobs import survey
from melfeat.jobs.earlier import find_earlier
from melfeat.jobs.publish import publish, sample_rate_mismatches
from melfeat.jobs.survey import Snapshot
from melfeat.jobs.work import Options, Work, find_work, open_folder, part_of
from melfeat.store import cleanup, lists, owner, shards
from melfeat.store.entry import Entry, FileState, Written, state_of
from melfeat.store.folder import WHOLE, Folder, digest
from melfeat.store.run import Run
from melfeat.workers import dispatch
from melfeat.workers.task import Output, Pool, Progress, RunContext, Task


class Tally(NamedTuple):
    utterances: int  # that were this run's part
    up_to_date: int


class Request(NamedTuple):
    """What one output folder is to hold."""

    out: str
    config: Config
    plan: list[Utterance]  # the whole corpus, also for a shard unless the list is long
    prefix: str = ""  # tells it from the other folders of --each, in messages


def extract(requests: list[Request], options: Options, progress: Progress) -> Tally:
    """Several requests share one pass over the audio. A usage error leaves all as it was."""
    jobs = [_Job(request, options) for request in requests]
    # In one order for every run, so that two runs never wait for each other.
    to_do = sorted((job for job in jobs if job.survey()), key=lambda job: job.folder.path)
    with ExitStack() as stack:
        tasks = [task for job in to_do for task in job.work.tasks]
        pool = stack.enter_context(dispatch.open_pool(tasks, options.workers))
        del tasks
        for job in to_do:
            job.claim(stack)  # nothing has been written before this
        _dispatch(to_do, pool, progress)
        for job in to_do:
            job.publish(progress)
    return Tally(*map(sum, zip(*(job.counts for job in jobs), strict=True)))


class _Job:
    """One output folder's way through the steps."""

    counts: Tally
    work: Work
    run: Run

    def __init__(self, request: Request, options: Options) -> None:
        self.prefix, self._plan, self._options = request.prefix, request.plan, options
        self.folder = folder = open_folder(request.out, request.config, options)
        lists = options.text_files if options.shard else ()
        self._text_crcs = shards.crcs_of_lists(lists, folder.path)
        self._journals_before = _journals_of_other_runs(folder)
        self._utterances = part_of(folder, request.plan, options)

    def survey(self) -> bool:
        """What is up to date, and what is to do? False if nothing need be written."""
        snapshot = survey.take_snapshot(self.folder, self._utterances)
        if survey.is_unchanged(self.folder, self._options.listing, snapshot):
            self.counts = Tally(len(self._utterances), len(self._utterances))
            lists.warn_of_old_statistics(self.folder.path)
            return False
        self._find_work(snapshot)
        return not _is_complete_but_read_only(self.folder, self.work, self._options)

    def _find_work(self, snapshot: Snapshot) -> None:
        self.work = find_work(self.folder, self._plan, snapshot, self._options)
        self.counts = Tally(self.work.size, len(self.work.up_to_date))

    def claim(self, stack: ExitStack) -> None:
        """Own the folder until the stack closes."""
        claim = owner.claim(self.folder, self._options.may_replace_settings)
        self.run, met_other_runs = stack.enter_context(claim)
        if met_other_runs or _journals_of_other_runs(self.folder) != self._journals_before:
            # Another run has written here since the survey, which is therefore out of date.
            self._find_work(survey.take_snapshot(self.folder, self._utterances))
        _delete_outdated(self.folder, self.run, self.work, self._plan, self._utterances)

    def publish(self, progress: Progress) -> None:
        """Write the lists, or leave that to the merge."""
        folder, run, options = self.folder, self.run, self._options
        finished, failed, _, earlier = self.work
        mismatches = sample_rate_mismatches(finished, earlier)
        for utterance, reason in mismatches:
            progress.fail(self.prefix + utterance.label, reason)
        if options.shard:
            _write_report(folder, run, self._plan, options, finished, failed, self._text_crcs)
            return
        failed += mismatches
        listed = publish(folder, run, options.listing, finished, failed, earlier)
        if not (failed or options.listing.add):
            survey.record_snapshot(folder, run, options.listing, listed)


def _dispatch(jobs: list[_Job], pool: Pool, progress: Progress) -> None:
    """Make what is missing. Each task joins its job's work as up to date, or as failed."""
    tasks: list[Task] = []
    for number, job in enumerate(jobs):
        for utterance, reason in job.work.failed:
            progress.fail(job.prefix + utterance.label, reason)
        tasks += (task._replace(output=number) if number else task for task in job.work.tasks)
        job.work.tasks.clear()  # to spare memory
    if not tasks:
        return
    context = RunContext([_output(job) for job in jobs], os.getcwd())
    for task, result in dispatch.run(context, tasks, pool, progress):
        work = jobs[task.output].work
        if isinstance(result, Written):
            work.up_to_date.append(Entry(task.utterance, task.fingerprint, result))
        else:
            work.failed.append(Failure(task.utterance, str(result)))


def _output(job: _Job) -> Output:
    """The layouts are imported only now, as they load NumPy."""
    config = job.folder.config
    if config.pack:
        from melfeat.store.layouts.pack_writer import Packs

        return Output(config, Packs(config, job.run), job.prefix)
    from melfeat.store.layouts.file_per_utterance import FilePerUtterance

    return Output(config, FilePerUtterance(config, job.run), job.prefix)


def _is_complete_but_read_only(folder: Folder, work: Work, options: Options) -> bool:
    """Such as an archived folder of melfeat 1.0, whose records cannot be brought up to date."""
    if work.tasks or work.failed or options.shard or os.access(folder.path, os.W_OK):
        return False
    paths = [f"{folder.path}/{entry.path}" for entry in (*work.up_to_date, *work.earlier.kept)]
    with suppress(UsageError):
        listed = feature_lists.read(f"{folder.path}/{names.LIST}")
        return sorted(file.path for file in listed) == sorted(paths)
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
    if listed.stale or listed.lost:
        return True
    if not folder.config.pack:
        return False
    # A run that was killed may have made an utterance again, in a pack that the list lacks.
    try:
        named = {
            os.path.basename(f.path) for f in feature_lists.read(f"{folder.path}/{names.LIST}")
        }
    except UsageError:  # another shard has just withdrawn it
        return True
    return named != {os.path.basename(entry.path) for entry in listed.kept}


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
    if first := options.first_of_list:  # nobody has planned the whole
        seen = digest(f"{shards.sum_of_inputs([first])} {sorted(text_crcs.values())}")
        all_inputs, own = None, plan
    else:
        seen, all_inputs = shards.digest_of_targets(plan), shards.sum_of_inputs(plan)
        own = options.shard.pick(plan)
    report = shards.ShardReport(
        options.shard,
        seen,
        all_inputs,
        shards.sum_of_inputs(own),
        options.tag,
        text_crcs,
        options.listing,
        finished,
        failed,
    )
    run.write(f"{folder.prefix}.json", [report.encode()])
