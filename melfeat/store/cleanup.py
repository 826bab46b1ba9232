"""Clearing an output folder of what is outdated: old features, dead runs' files, and logs."""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

from melfeat.formats import atomic
from melfeat.store import journal, protection
from melfeat.store.entry import Entries, Entry, confirm, state_of
from melfeat.store.folder import WHOLE, Folder, StateFile
from melfeat.store.run import Run

JOURNAL_CHUNK = 1024  # entries


def remove_features(run: Run, entries: Entries, spare: Container[str] = ()) -> None:
    """Delete the files that these entries describe, whole or cut short, except the paths in
    `spare`. A file that someone has since put in the place of one is left alone."""
    for target, known in entries.items():
        path = f"{run.out}/{target}"
        if path in spare or not (now := state_of(path)):
            continue
        size, _ = now
        is_cut_short = size < known[-1].file.size and protection.may_be_our_file(path)
        if is_cut_short or confirm(known, path, now):
            run.remove(path)


def _superseded(folder: Folder) -> list[StateFile]:
    """A whole run replaces what any run has left; a shard, only what its own part has."""
    files = folder.state_files()
    return [file for file in files if file.ending != "run" and folder.part in (WHOLE, file.part)]


def remove_stray_temporaries(folder: Folder, targets: Iterable[str]) -> None:
    """Those that dead runs left beside the targets: on another file system, or by melfeat 1.0."""
    starts = tuple({f"{atomic.PREFIX}{file.run}." for file in _superseded(folder) if file.run})
    for below in {os.path.dirname(target) for target in targets} if starts else ():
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
    targets = {entry.utterance.target for entry in current}
    others = journal.read((f.path for f in ours if f.is_journal), lambda t: t not in targets)
    unlisted = {target for target in others if os.path.exists(f"{folder.path}/{target}")}
    kept = (entry for target in sorted(unlisted) for entry in dict.fromkeys(others[target]))
    run.write(done, _journal([*current, *kept]))
    for file in old:
        if file.settings == folder.settings:
            keep = file.path == done or (file.ending == "json" and keep_reports)
        else:  # the other shards, and then the merge, must still find those settings' features
            keep = folder.part != WHOLE and file.is_journal
        if not keep:
            run.remove(file.path)
    return unlisted


def _journal(entries: list[Entry]) -> Iterator[bytes]:
    yield journal.HEADER
    for start in range(0, len(entries), JOURNAL_CHUNK):
        yield journal.encode(entries[start : start + JOURNAL_CHUNK])
