"""The end of a whole run, or of a merge: decide what is listed, and write the lists."""

import os
from collections import Counter

from melfeat import names
from melfeat.errors import warn
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.inputs.utterance import Failure, File, Unknown, Utterance
from melfeat.jobs.earlier import Earlier
from melfeat.store import cleanup, compaction, lists
from melfeat.store.entry import Entry, state_of
from melfeat.store.folder import Folder
from melfeat.store.lists import Listing
from melfeat.store.run import Run
from melfeat.store.shards import utterances_of


def sample_rate_mismatches(finished: list[Entry], earlier: Earlier) -> list[Failure]:
    """The files that differ from the folder's sample rate.

    That is the rate of the files that were listed before, if any are kept. Otherwise it is the
    rate of most files, and in a tie that of the first.
    """
    entries = [entry for entry in (*finished, *earlier.kept) if entry.file.rate]
    if len({entry.file.rate for entry in entries}) < 2:
        return []
    voters = (
        [entry for entry in earlier.kept if entry.file.rate]
        or [entry for entry in entries if entry.utterance.target in earlier.targets]
        or entries
    )
    votes = Counter(entry.file.rate for entry in voters)
    first = min(voters, key=lambda entry: (-votes[entry.file.rate], entry.utterance.target))
    usual, example = first.file.rate, first.utterance
    name = example.target if isinstance(example.recording, Unknown) else example.source
    others = f"{name} and {votes[usual] - 1} more have" if votes[usual] > 1 else f"{name} has"
    reason = f"but {others} {usual:g} Hz; to resample, add --set sample_rate={usual:g} --force"
    return [
        Failure(entry.utterance, f"sample rate {entry.file.rate:g} Hz, {reason}")
        for entry in entries
        if entry.file.rate != usual
    ]


def publish(
    folder: Folder,
    run: Run,
    listing: Listing,
    finished: list[Entry],
    failed: list[Failure],
    earlier: Earlier,
    keep_reports: bool = False,
) -> list[Entry]:
    """Returns what is now listed. An entry whose utterance is among the `failed` is not."""
    failed_targets = {utterance.target for utterance, _ in failed}
    listed = [e for e in (*finished, *earlier.kept) if e.utterance.target not in failed_targets]
    listed.sort(key=lambda entry: entry.utterance.target)
    _warn_of_earlier(earlier)
    unrepaired = _earlier_failures(folder, listed, failed) if listing.add else []
    # Features of what a source used to be are stale. If it is merely away, they are kept.
    fingerprint = Fingerprinter(folder.config)
    stale = {utterance.target for utterance, _ in failed if not _is_away(utterance, fingerprint)}
    listed, unused_packs = compaction.compact(folder, run, listed, stale)
    style = earlier.style(listing, folder.config)
    lists.write_all(run, folder.config, listed, failed + unrepaired, style)
    _warn_of_old_statistics(folder, listed)
    for pack in unused_packs:
        run.remove(f"{folder.path}/{pack}")
    if stale:
        cleanup.remove_features(run, folder.entries(stale.__contains__))
    unlisted = cleanup.compact_journals(folder, run, listed, keep_reports)
    if not listing.add and (count := len(unlisted - failed_targets)):
        what = "utterances" if folder.config.pack else "files"
        warn(
            f"{count} {what} from earlier runs stay in the folder, but are not in {names.LIST}; "
            "--add keeps them listed"
        )
    return listed


def _warn_of_old_statistics(folder: Folder, listed: list[Entry]) -> None:
    """`cmvn stats --format kaldi` is usually told to write beside the features."""
    state = state_of(path := f"{folder.path}/cmvn.ark")
    if state and any(entry.file.modified > state[1] for entry in listed):
        warn(f"{path} is older than the features; run `melfeat cmvn stats` again")


def _is_away(utterance: Utterance, fingerprint: Fingerprinter) -> bool:
    """Whether its audio, or its speaker's statistics, cannot be reached just now."""
    recording = utterance.recording
    try:
        fingerprint(utterance)
    except OSError:
        return not isinstance(recording, Unknown)
    return isinstance(recording, File) and not os.path.exists(recording.path)


def _earlier_failures(folder: Folder, listed: list[Entry], failed: list[Failure]) -> list[Failure]:
    """Those that this run has not tried again. They stay in failed.scp, or they would be lost."""
    if not (failures := lists.read_failures(folder.path)):
        return []
    tried = utterances_of(listed, failed)
    targets, sources = {u.target for u in tried}, {(u.recording, u.span) for u in tried}
    unrepaired = [
        Failure(u, reason)
        for u, reason in failures
        if u.target not in targets and (u.channel or (u.recording, u.span) not in sources)
    ]
    if unrepaired:
        warn(f"{len(unrepaired)} failures of earlier runs remain in {folder.path}/{names.REASONS}")
    return unrepaired


def _warn_of_earlier(earlier: Earlier) -> None:
    if earlier.lost:
        why = "missing or damaged, and have no source to be made from"
        warn(f"{len(earlier.lost)} files leave the list, such as {earlier.lost[0]}: they are {why}")
    if earlier.unchecked:
        warn(
            f"{len(earlier.unchecked)} files are kept unchecked, such as {earlier.unchecked[0]}: "
            "their sources are out of reach, or melfeat 1.0 did not record them"
        )
