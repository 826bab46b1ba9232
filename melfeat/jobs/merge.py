"""Joining the shards' reports into the lists that one run would have written."""

import os
from collections.abc import Container

from melfeat import names
from melfeat.clips.utterance import Failure
from melfeat.errors import DataError, UsageError, warn
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.jobs.existing import STALE, ExistingUtterances
from melfeat.jobs.publish import publish, sample_rate_mismatches
from melfeat.jobs.staleness import has_gone_stale
from melfeat.store import cleanup, owner, shards
from melfeat.store.entry import Entry, crc_of
from melfeat.store.folder import Folder, output_subfolders, recorded
from melfeat.store.layouts import layout_of
from melfeat.store.layouts.interface import Layout
from melfeat.store.shards import ShardReport


class NothingToMerge(UsageError):
    """The folder has no shards to merge, since a run without --shard made it."""


class OfAnotherJob(DataError):
    """The folder has a finished list, but no report from a shard with the requested tag."""


def merge(path: str, tag: str | None) -> tuple[list[Entry], list[Failure]]:
    """Write a folder's lists from its shards' reports, and return the listed entries and failures.

    Nothing is written unless every shard's report is there, and is still true.
    """
    if not (config := recorded(path)):
        raise UsageError(
            f"{path}: not an output folder: it has no {names.RECORD}; "
            "give the folder that the shards had as -o"
        )
    folder = Folder(path, config)
    # The reports are checked before the claim too, since that would wait for unfinished shards.
    _complete_reports(folder, tag)
    with owner.claim(folder, force=False) as (run, _):
        reports, layout = _complete_reports(folder, tag), layout_of(folder)
        _follow_moves(layout, reports)
        listing = reports[-1].listing
        finished = [entry for report in reports for entry in report.finished]
        failed = [failure for report in reports for failure in report.failed]
        plan = build_plan(shards.utterances_of(finished, failed))
        # Two lines of a long list may spell one utterance differently, and go to two shards.
        finished = list({entry.utterance.target: entry for entry in finished}.values())
        failed = list({failure.utterance.target: failure for failure in failed}.values())
        existing = ExistingUtterances(
            layout, listing, folder.entries() if listing.add else {}, plan
        )
        existing.check_clashes(plan, path)
        mismatches = sample_rate_mismatches(finished, existing)
        _check_current(layout, reports, deleted={utterance.target for utterance, _ in mismatches})

        cleanup.remove_stray_temporaries(folder, (utterance.target for utterance in plan))
        cleanup.remove_other_settings(folder, run, None, [*finished, *existing.kept], plan)
        failed += (
            mismatches + existing.lost + [Failure(utterance, STALE) for utterance in existing.stale]
        )
        listed = publish(folder, run, listing, finished, failed, existing, keep_reports=True)
    return listed, failed


def sharded_subfolders(path: str, tag: str | None) -> list[str]:
    """Return the output subfolders that have shards to merge; none if the folder itself has any."""

    def has_shards(folder: str) -> bool:
        reports = (
            shards.read_reports(Folder(folder, config)) if (config := recorded(folder)) else []
        )
        return any(tag in (None, report.tag) for report in reports)

    inside = output_subfolders(path)
    return list(filter(has_shards, inside)) if inside and not has_shards(path) else []


def _complete_reports(folder: Folder, tag: str | None) -> list[ShardReport]:
    """Return one report for each shard, all made from the same inputs, with the latest last.

    Raises an error if a shard has not finished, or ran on other inputs than the latest one.
    """
    reports = shards.read_reports(folder)
    has_no_unfinished_run = not any(file.run for file in folder.state_files())
    is_finished = has_no_unfinished_run and os.path.exists(f"{folder.path}/{names.LIST}")
    if tag is not None:
        reports = [report for report in reports if report.tag == tag]
        if not reports:
            problem = f"{folder.path}: no shard with --tag {tag} has finished; see their logs"
            raise OfAnotherJob(problem) if is_finished else DataError(problem)
    if not reports:
        if is_finished:
            raise NothingToMerge(f"{folder.path}: has no shards to merge; its {names.LIST} stands")
        raise DataError(
            f"{folder.path}: every shard is missing: none has finished; "
            "see their logs, and run them"
        )
    latest, total = reports[-1], reports[-1].shard.total
    reports = [r for r in reports if (r.targets, r.shard.total) == (latest.targets, total)]
    # A change in one shard's lines of a list leaves the other shards' reports true.
    inputs = [report.all_inputs for report in reports if report.all_inputs is not None]
    if inputs and len(reports) == total and sum(r.own_inputs for r in reports) != inputs[-1]:
        reports = [report for report in reports if report.all_inputs == inputs[-1]]
    present = {report.shard.number for report in reports}
    if missing := [f"{n}/{total}" for n in range(1, total + 1) if n not in present]:
        raise _missing(folder, missing, "not finished, or run on other inputs")
    return reports


def _follow_moves(layout: Layout, reports: list[ShardReport]) -> None:
    """Update the reports' entries with their present places, which the journal has.

    An earlier merge may have moved utterances into new packs.
    """
    gone = []
    for entries in (report.finished for report in reports):
        for number, entry in enumerate(entries):
            entries[number] = (confirmed := layout.confirm([entry])) or entry
            if not confirmed:
                gone.append((entries, number))
    targets = {entries[number].utterance.target for entries, number in gone}
    journal = layout.folder.entries(targets.__contains__) if gone else {}
    for entries, number in gone:
        utterance, source, _, _ = entries[number]
        known = journal.get(utterance.target, [])
        same = [e for e in known if (e.utterance.id, e.fingerprint) == (utterance.id, source)]
        if found := layout.confirm(same):
            entries[number] = found._replace(utterance=utterance)


def _check_current(layout: Layout, reports: list[ShardReport], deleted: Container[str]) -> None:
    """Raise DataError unless every input list, source and feature file is as the reports say.

    The files of the `deleted` targets may be missing. They are not to be listed, so an earlier
    merge may have deleted them.
    """
    for path, crc in reports[-1].lists.items():
        if os.path.isfile(path) and crc_of(path) != crc:
            raise DataError(f"{path} has changed since the shards read it; run them again")
    folder = layout.folder
    fingerprint = Fingerprinter(folder.config)
    faults: dict[int, str] = {}  # the first fault of each shard
    out_of_reach: dict[int, str] = {}
    any_in_reach = False
    for report in reports:
        for entry in report.finished:
            utterance, number = entry.utterance, report.shard.number
            changed = has_gone_stale(folder.config, entry, fingerprint)
            any_in_reach |= changed is not None
            if changed:
                faults.setdefault(number, f"{utterance.clip} has changed since, or melfeat has")
            elif not (utterance.target in deleted or layout.confirm([entry])):
                path = f"{folder.path}/{entry.place.file.path}"
                faults.setdefault(number, f"{path} has been lost or changed since")
            elif changed is None:
                out_of_reach.setdefault(number, f"{utterance.clip} has gone since")
    # The machine that merges need not see the audio. But if it sees some, the rest has gone.
    if any_in_reach:
        faults = out_of_reach | faults
    if faults:
        outdated = [f"{number}/{reports[0].shard.total}" for number in sorted(faults)]
        raise _missing(folder, outdated, f"out of date: {faults[min(faults)]}")
    if out_of_reach:
        warn("none of the audio can be reached from here, so changes to it cannot be noticed")


def _missing(folder: Folder, which: list[str], why: str) -> DataError:
    """Return the error that names the shards which must be run before the merge, and why."""
    shown = " ".join(which)
    return DataError(f"{folder.path}: missing shards: {shown} ({why}); run them, then merge again")
