"""Clearing an output folder of what is outdated: old features, dead runs' files, and logs."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from melfeat.formats import atomic
from melfeat.inputs.utterance import File, Utterance
from melfeat.store import journal, protection
from melfeat.store.entry import Entries, Entry, confirm, state_of
from melfeat.store.folder import WHOLE, Folder, StateFile
from melfeat.store.journal import Filter
from melfeat.store.run import Run


def remove_features(run: Run, entries: Entries) -> None:
    """Delete the files that these entries describe, whole or cut short. A file that someone has
    since put in the place of one is left alone. Packs are left to `compaction`."""
    for target, all_known in entries.items():
        if not (known := [entry for entry in all_known if not entry.file.place]):
            continue
        path = f"{run.out}/{target}"
        sizes = [entry.file.size for entry in known]
        if confirm(known, path, state_of(path)) or protection.is_remnant(path, sizes):
            run.remove(path)


def remove_other_settings(
    folder: Folder, run: Run, wanted: Filter | None, current: list[Entry], plan: list[Utterance]
) -> None:
    """Delete the features made with other settings, unless they are `current` or are sources."""
    if not (outdated := folder.entries_of_other_settings(wanted)):
        return
    for entry in current:
        outdated.pop(entry.utterance.target, None)
    sources = {_inode(u.recording.path) for u in plan if isinstance(u.recording, File)}
    unused = (target for target in outdated if _inode(f"{folder.path}/{target}") not in sources)
    remove_features(run, {target: outdated[target] for target in unused})


def _inode(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_dev


def _superseded(folder: Folder) -> list[StateFile]:
    """A whole run replaces what any run has left; a shard, only what its own part has."""
    files = folder.state_files()
    return [file for file in files if file.ending != "run" and folder.part in (WHOLE, file.part)]


def remove_stray_temporaries(folder: Folder, targets: Iterable[str]) -> None:
    """Those that dead runs left beside the targets: on another file system, or by melfeat 1.0."""
    starts = tuple({f"{atomic.PREFIX}{file.run}." for file in _superseded(folder) if file.run})
    if not starts:
        return
    for below in {os.path.dirname(target) for target in targets}:
        with suppress(OSError), os.scandir(f"{folder.path}/{below}") as scan:
            for item in list(scan):
                if item.name.startswith(starts) and item.name.endswith(atomic.SUFFIX):
                    atomic.remove(item.path)


def compact_journals(
    folder: Folder, run: Run, current: list[Entry], keep_reports: bool
) -> set[str]:
    """Replace the logs, and the journals that this run supersedes, with one journal.

    Returns the targets that it also keeps: those that are not `current`, but still exist.
    """
    old, done = _superseded(folder), f"{folder.prefix}.done"
    ours = [file for file in old if file.settings == folder.settings]
    journals = [file for file in ours if file.is_journal]
    paths, kept = [file.path for file in journals], []
    if all(file.run == run.name for file in journals) and journal.count(paths) == len(current):
        run.write(done, journal.joined(paths))  # a first run's logs say just what is current
    else:
        kept = _others_that_exist(folder, paths, current)
        run.write(done, journal.chunks([*current, *kept]))
    for file in old:
        if file.settings == folder.settings:
            keep = file.path == done or (file.ending == "json" and keep_reports)
        else:  # the other shards, and then the merge, must still find those settings' features
            keep = folder.part != WHOLE and file.is_journal
        if not keep:
            run.remove(file.path)
    targets = {entry.utterance.target for entry in kept}
    return targets and targets.difference(entry.utterance.target for entry in current)


def _others_that_exist(folder: Folder, journals: list[str], current: list[Entry]) -> list[Entry]:
    targets = {entry.utterance.target for entry in current}
    # The merge must also learn of the packs that a shard has superseded, to delete them.
    keeps_all = folder.config.pack and folder.part != WHOLE
    others = journal.read(journals, None if keeps_all else lambda t: t not in targets)
    exists, written = cache(os.path.exists), set(current if keeps_all else ())
    return [
        entry
        for target in sorted(others)
        for entry in dict.fromkeys(others[target])
        if entry not in written and exists(f"{folder.path}/{entry.path}")
    ]
