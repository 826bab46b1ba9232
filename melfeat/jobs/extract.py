"""One run into an output folder: survey, claim, dispatch, publish."""

import os
from contextlib import ExitStack, suppress
from functools import partial

from melfeat import names
from melfeat.clips.utterance import Failure
from melfeat.errors import UsageError, warn
from melfeat.formats import feature_lists
from melfeat.jobs.existing import ExistingUtterances
from melfeat.jobs.publish import publish, sample_rate_mismatches
from melfeat.jobs.survey import Survey
from melfeat.sources import archive_index
from melfeat.store import cleanup, lists, owner, protection, shards, stamp
from melfeat.store.entry import Entry
from melfeat.store.folder import WHOLE, digest
from melfeat.store.listing import ListingOptions
from melfeat.store.run import Run
from melfeat.workers import dispatch
from melfeat.workers.task import Output, Pool, Progress, RunContext, Task


def extract(surveys: list[Survey], progress: Progress) -> tuple[int, int]:
    """Make the missing features of each surveyed output folder, and write its lists.

    Several folders share one pass over the audio. A usage error leaves everything as it was.
    Returns how many utterances were this run's part, and how many of those were up to date.
    """
    to_do, untouched, refused = [], 0, 0
    for survey in surveys:
        if not survey.scan(may_stop_early=True):
            lists.warn_of_outdated_files(survey.folder.path)
            untouched += len(survey.utterances)
        elif _is_complete_but_read_only(survey):
            untouched += len(survey.finished)
        elif survey.finds_no_audio() and lists.has_features(survey.folder.path):
            _report_failures(survey, progress)
            _warn_of_missing_audio(survey)
            refused += len(survey.failed)
        else:
            to_do.append(survey)
    # Folders are claimed in a fixed order, so that two runs cannot deadlock.
    to_do.sort(key=lambda survey: survey.folder.path)
    with ExitStack() as stack:
        workers = surveys[0].options.workers
        pool = stack.enter_context(
            dispatch.open_pool([t for s in to_do for t in s.tasks], workers, len(to_do))
        )
        # Nothing has been written before this point.
        runs = [_claim(survey, stack) for survey in to_do]
        up_to_date = untouched + sum(len(survey.finished) for survey in to_do)
        others = sum(len(survey.tasks) + len(survey.failed) for survey in to_do)
        archive_index.forget()
        _dispatch(to_do, runs, pool, progress)
        for survey, run in zip(to_do, runs, strict=True):
            _publish(survey, run, progress)
    return up_to_date + others + refused, up_to_date


def _report_failures(survey: Survey, progress: Progress) -> None:
    for utterance, reason in survey.failed:
        progress.fail(survey.prefix + utterance.label, reason)


def _warn_of_missing_audio(survey: Survey) -> None:
    warn(
        f"none of the audio was found, so {survey.folder.path} is left as it was; if that folder "
        "has been moved, `melfeat relist` renews its lists without the audio"
    )


def _is_complete_but_read_only(survey: Survey) -> bool:
    """Return whether a folder is read-only, and already lists exactly the features wanted.

    An example is an archived folder of melfeat 1.0, whose records cannot be brought up to date.
    """
    out = survey.folder.path
    if survey.tasks or survey.failed or survey.options.shard or os.access(out, os.W_OK):
        return False
    paths = [f"{out}/{e.place.file.path}" for e in (*survey.finished, *survey.existing.kept)]
    with suppress(UsageError):
        listed = feature_lists.read(f"{out}/{names.LIST}")
        return sorted(file.path for file in listed) == sorted(paths)
    return False


def _claim(survey: Survey, stack: ExitStack) -> Run:
    """Take ownership of the folder until the stack closes, and delete what is outdated in it."""
    folder, options = survey.folder, survey.options
    # With --add, replacing the settings would lose the files that are to be kept.
    may_replace_settings = options.force and not options.listing.add
    run, met_other_runs = stack.enter_context(owner.claim(folder, may_replace_settings))
    if met_other_runs or survey.is_out_of_date():
        survey.scan()
    if options.shard and _finds_list_outdated(survey):
        lists.withdraw(run)
    # Otherwise a kill could leave old cuts that point to the features of other audio.
    if survey.replaces_files:
        protection.remove_cut_list(run)
    # The report and the stamp say that this part is finished, so they are removed only once the
    # folder has been claimed.
    for ending in "json", "idle":
        run.remove(f"{folder.prefix}.{ending}")
    for path, index in archive_index.files_to_save(folder.path):
        run.write(path, [index])
    if survey.plan.cut_lists:
        from melfeat.store import cuts

        cuts.prepare(run, survey.plan.cut_lists, options.force)
    # Shards run at the same time, so each deletes only among its own targets.
    targets = {u.target for u in survey.utterances}.__contains__ if options.shard else None
    cleanup.remove_stray_temporaries(folder, (utterance.target for utterance in survey.utterances))
    cleanup.remove_other_settings(folder, run, targets, survey.finished, survey.plan.utterances)
    return run


def _finds_list_outdated(survey: Survey) -> bool:
    """Return whether a shard should withdraw the folder's feats.scp as outdated.

    A shard that has already been merged checks only its own part of the list.
    """
    folder = survey.folder
    if not os.path.exists(f"{folder.path}/{names.LIST}"):
        return False
    killed_runs = (file for file in folder.state_files() if file.part == WHOLE and file.run)
    if survey.tasks or survey.failed or any(file.is_journal for file in killed_runs):
        return True  # Files are about to change, or have changed since the list was written.
    if os.path.exists(f"{folder.prefix}.json"):
        return False  # The shard's report is still there, so the list came from its merge.
    # The list is another run's, so check all of it, as --add would.
    listed = ExistingUtterances(survey.layout, ListingOptions(add=True), folder.entries(), [])
    return bool(listed.stale or listed.lost)


def _dispatch(surveys: list[Survey], runs: list[Run], pool: Pool, progress: Progress) -> None:
    """Run the tasks of all the surveys, and add each result to its survey's `finished` or
    `failed`."""
    tasks: list[Task] = []
    outputs = []
    for number, (survey, run) in enumerate(zip(surveys, runs, strict=True)):
        _report_failures(survey, progress)
        tasks += (task._replace(output=number) if number else task for task in survey.tasks)
        survey.tasks.clear()
        config, layout = survey.folder.config, survey.layout
        open_writer = partial(layout.open_writer, config, run)
        outputs.append(Output(config, open_writer, layout.shares_files, survey.prefix))
    if not tasks:
        return
    for parcel, outcome in dispatch.run(RunContext(outputs, os.getcwd()), tasks, pool, progress):
        for number, (summary, place) in outcome.stored.items():
            utterance, source, _, output = parcel[number]
            surveys[output].finished.append(Entry(utterance, source, summary, place))
        for number, reason in outcome.errors.items():
            surveys[parcel[number].output].failed.append(Failure(parcel[number].utterance, reason))


def _publish(survey: Survey, run: Run, progress: Progress) -> None:
    """Write a folder's lists and its stamp or, for a shard, write the report for the merge."""
    folder, listing = survey.folder, survey.options.listing
    mismatches = sample_rate_mismatches(survey.finished, survey.existing)
    for utterance, reason in mismatches:
        progress.fail(survey.prefix + utterance.label, reason)
    if survey.options.shard:
        _write_report(survey, survey.options.shard, run)
        return
    if survey.finds_no_audio() and lists.has_features(folder.path):
        # The scan could not detect this, because the sources' commands had to be run first.
        _warn_of_missing_audio(survey)
        return
    failed = survey.failed + mismatches
    listed = publish(folder, run, listing, survey.finished, failed, survey.existing)
    if not (failed or listing.add):
        stamp.record(folder, run, listing, listed)


def _write_report(survey: Survey, shard: shards.Shard, run: Run) -> None:
    """Compact a shard's journals, and write its report for the merge."""
    plan, options = survey.plan.utterances, survey.options
    survey.finished.sort(key=lambda entry: entry.utterance.target)
    survey.failed.sort(key=lambda failure: failure.utterance.target)
    cleanup.compact_journals(survey.folder, run, survey.finished, keep_reports=True)
    if first := survey.plan.first_of_list:
        # Each shard plans only its part of a long list, so the list's text stands for the whole.
        texts = [*sorted(survey.text_crcs.values()), *survey.plan.speeds]
        seen = digest(f"{shards.sum_of_inputs([first])} {texts}")
        all_inputs = None
    else:
        seen, all_inputs = shards.digest_of_targets(plan), shards.sum_of_inputs(plan)
    report = shards.ShardReport(
        shard,
        seen,
        all_inputs,
        shards.sum_of_inputs(survey.part),
        options.tag,
        survey.text_crcs,
        options.listing,
        survey.finished,
        survey.failed,
    )
    run.write(f"{survey.folder.prefix}.json", [report.encode()])
