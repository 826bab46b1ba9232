"""The end of a whole run, or of a merge: decide what is listed, and write the lists."""

from collections import Counter

from melfeat import names
from melfeat.clips.utterance import Failure
from melfeat.errors import counted, counted_are, warn
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.inputs.lists.failed import read_record
from melfeat.jobs.existing import ExistingUtterances
from melfeat.store import cleanup, lists
from melfeat.store.entry import Entry
from melfeat.store.folder import Folder
from melfeat.store.layouts import every_layout, layout_of
from melfeat.store.listing import ListingOptions
from melfeat.store.run import Run
from melfeat.store.shards import utterances_of


def sample_rate_mismatches(finished: list[Entry], existing: ExistingUtterances) -> list[Failure]:
    """Return a failure for each utterance whose sample rate differs from the folder's.

    The folder's rate is that of the files that were listed before, if any are kept. Otherwise it is
    the rate of most files, and in a tie that of the first.
    """
    entries = [entry for entry in (*finished, *existing.kept) if entry.summary.rate]
    if len({entry.summary.rate for entry in entries}) < 2:
        return []
    voters = (
        [entry for entry in existing.kept if entry.summary.rate]
        or [entry for entry in entries if entry.utterance.target in existing.targets]
        or entries
    )
    votes = Counter(entry.summary.rate for entry in voters)
    first = min(voters, key=lambda entry: (-votes[entry.summary.rate], entry.utterance.target))
    usual, example = first.summary.rate, first.utterance
    name = example.clip if example.clip.source.is_known else example.target
    others = f"{name} and {votes[usual] - 1} more have" if votes[usual] > 1 else f"{name} has"
    reason = f"but {others} {usual:g} Hz; to resample, add --set sample_rate={usual:g} --force"
    return [
        Failure(entry.utterance, f"sample rate {entry.summary.rate:g} Hz, {reason}")
        for entry in entries
        if entry.summary.rate != usual
    ]


def publish(
    folder: Folder,
    run: Run,
    listing: ListingOptions,
    finished: list[Entry],
    failed: list[Failure],
    existing: ExistingUtterances,
    keep_reports: bool = False,
) -> list[Entry]:
    """Write a folder's lists, delete its outdated features, and compact its packs and journals.

    Returns the listed entries: the finished and the kept ones, except any among the `failed`.
    """
    failed_targets = {utterance.target for utterance, _ in failed}
    listed = [e for e in (*finished, *existing.kept) if e.utterance.target not in failed_targets]
    listed.sort(key=lambda entry: entry.utterance.target)
    if existing.unchecked:
        warn(
            f"{counted_are(len(existing.unchecked))} kept unchecked, "
            f"such as {existing.unchecked[0]}: "
            "the source is out of reach, or melfeat 1.0 did not record it"
        )
    unrepaired = _unrepaired_failures(folder, listed, failed) if listing.add else []
    # The old features of a failed source are deleted, unless the source is merely unavailable.
    fingerprint = Fingerprinter(folder.config)
    to_delete = {
        utterance.target
        for utterance, _ in failed
        if not fingerprint.is_unavailable(utterance) or not utterance.clip.source.is_known
    }
    layout, unused = layout_of(folder), set[str]()
    for each in every_layout(folder):
        listed, its_unused = each.compact(run, listed, to_delete)
        unused |= its_unused
    lists.write_all(run, layout, listed, failed + unrepaired, existing.style, listing)
    if unused:
        cleanup.remove_unless_read(run, unused, utterances_of(listed, failed))
    if to_delete:
        layout.remove(run, folder.entries(to_delete.__contains__))
    unlisted = cleanup.compact_journals(folder, run, listed, keep_reports)
    if count := len(unlisted - failed_targets):
        what = counted(count, "utterance" if layout.shares_files else "file")
        stay = "stays in the folder, but is" if count == 1 else "stay in the folder, but are"
        warn(
            f"{what} from earlier runs {stay} not in {names.LIST}; "
            "to list them again, repeat the command that made them, with --add"
        )
    lists.warn_of_outdated_files(folder.path)
    return listed


def _unrepaired_failures(
    folder: Folder, listed: list[Entry], failed: list[Failure]
) -> list[Failure]:
    """Return the failures of earlier runs that this run has not tried again, and warn of them.

    They must stay in failed.scp, or they would be forgotten.
    """
    if not (failures := read_record(folder.path)):
        return []
    tried = utterances_of(listed, failed)
    # A recording that failed as a whole may since have been made as one utterance for each channel.
    targets, clips = {u.target for u in tried}, {u.clip.with_channel(None).key for u in tried}
    archives = {u.clip.source.file for u in tried if u.clip.source.is_archive}
    unrepaired = [
        Failure(u, reason)
        for u, reason in failures
        if u.target not in targets and u.clip.key not in clips and u.clip.name not in archives
    ]
    if unrepaired:
        found = f"{counted(len(unrepaired), 'failure')} of earlier runs"
        remain = "remains" if len(unrepaired) == 1 else "remain"
        warn(f"{found} {remain} in {folder.path}/{names.REASONS}")
    return unrepaired
