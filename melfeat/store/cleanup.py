"""Deleting what is outdated in an output folder: old features, the temporary files of killed runs,
and logs."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from itertools import filterfalse

from melfeat.clips.utterance import Utterance
from melfeat.formats import atomic
from melfeat.inputs.guard import InputGuard
from melfeat.store import journal
from melfeat.store.entry import Entry
from melfeat.store.folder import WHOLE, Folder, StateFile
from melfeat.store.journal import Filter
from melfeat.store.layouts import every_layout
from melfeat.store.run import Run


def remove_other_settings(
    folder: Folder, run: Run, wanted: Filter | None, current: list[Entry], plan: list[Utterance]
) -> None:
    """Delete the features that were made with other settings.

    The targets of the `current` entries are kept, and so is any file that the `plan` reads. If
    `wanted` is given, only the targets that it accepts are deleted.
    """
    if not (outdated := folder.entries_of_other_settings(wanted)):
        return
    for entry in current:
        outdated.pop(entry.utterance.target, None)
    sources = _sources_of(plan)
    unread = (target for target in outdated if not sources.covers(f"{folder.path}/{target}"))
    to_delete = {target: outdated[target] for target in unread}
    for layout in every_layout(folder):
        layout.remove(run, to_delete)


def remove_unless_read(run: Run, paths: Iterable[str], plan: list[Utterance]) -> None:
    """Delete the files at `paths`, except those that are sources of the `plan`.

    The paths are relative to the output folder.
    """
    sources = _sources_of(plan)
    for path in filterfalse(sources.covers, (f"{run.out}/{path}" for path in paths)):
        run.remove(path)


def _sources_of(plan: list[Utterance]) -> InputGuard:
    """Return a guard that recognises the source files of the plan."""
    return InputGuard().add({u.clip.source.file for u in plan} - {""})


def _superseded(folder: Folder) -> list[StateFile]:
    """Return the state files that this run supersedes, not counting private folders.

    A whole run supersedes what any run has left. A shard supersedes only the files of its own part.
    """
    files = folder.state_files()
    return [file for file in files if file.ending != "run" and folder.part in (WHOLE, file.part)]


def remove_stray_temporaries(folder: Folder, targets: Iterable[str]) -> None:
    """Delete the temporary files that killed runs have left beside the targets.

    A run puts them there if a target is on another file system, and so did melfeat 1.0.
    """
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

    The new journal also keeps earlier entries whose files still exist. Returns the targets of those
    entries, except the ones that are `current`.
    """
    old, done = _superseded(folder), f"{folder.prefix}.done"
    ours = [file for file in old if file.settings == folder.settings]
    journals = [file for file in ours if file.is_journal]
    paths, kept = [file.path for file in journals], []
    if all(file.run == run.name for file in journals) and journal.count(paths) == len(current):
        # All the logs are this run's own, and they hold exactly the current entries.
        run.write(done, journal.joined(paths))
    else:
        kept = _others_that_exist(folder, paths, current)
        run.write(done, journal.chunks([*current, *kept]))
    for file in old:
        if file.settings == folder.settings:
            keep = file.path == done or (file.ending == "json" and keep_reports)
        else:
            # The other shards, and then the merge, must still find those settings' features.
            keep = folder.part != WHOLE and file.is_journal
        if not keep:
            run.remove(file.path)
    if not kept:
        return set()
    return {e.utterance.target for e in kept}.difference(e.utterance.target for e in current)


def _others_that_exist(folder: Folder, journals: list[str], current: list[Entry]) -> list[Entry]:
    """Return the entries in `journals` that are not `current`, but whose files still exist.

    A shard also keeps the entries of packs that it has superseded, for the merge to delete.
    """
    targets = {entry.utterance.target for entry in current}
    files = {entry.place.file.path for entry in current}
    # A target with a file of its own leaves no superseded file, since that was overwritten.
    replaced = targets if folder.part == WHOLE else targets & files
    others = journal.read(journals, lambda target: target not in replaced)
    exists = cache(os.path.exists)
    return [
        entry
        for target in sorted(others)
        for entry in dict.fromkeys(others[target])
        if not (target in targets and entry.place.file.path in files)
        and exists(f"{folder.path}/{entry.place.file.path}")
    ]
