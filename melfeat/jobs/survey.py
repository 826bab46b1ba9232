"""What is up to date and what is to do, from one `stat` of each source and each target."""

import hashlib
import marshal
import os
from itertools import chain
from typing import NamedTuple, cast

from melfeat import __version__, names
from melfeat.errors import cause, warn
from melfeat.inputs.clashes import overwrites
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter
from melfeat.inputs.paths import has_line_break
from melfeat.inputs.utterance import Failure, Utterance
from melfeat.jobs.corrections import is_corrected
from melfeat.nfs import read_bytes
from melfeat.store import protection
from melfeat.store.entry import REVISION, Entries, Entry, FileState, StoredFiles, confirm, state_of
from melfeat.store.folder import Folder
from melfeat.store.lists import Listing
from melfeat.store.run import Run
from melfeat.workers.task import Task

_IN_A_PACK: FileState | None = (0, 0)  # for an utterance that has no file of its own


class Snapshot(NamedTuple):
    """Three lists in the same order."""

    utterances: list[Utterance]
    sources: list[Fingerprint | OSError]
    files: list[FileState | None]


class Survey(NamedTuple):
    up_to_date: list[Entry]
    failed: list[Failure]  # before dispatch: the source is missing, or the name unusable
    tasks: list[Task]


def take_snapshot(folder: Folder, utterances: list[Utterance]) -> Snapshot:
    fingerprint = Fingerprinter(folder.config)
    sources: list[Fingerprint | OSError] = []
    for utterance in utterances:
        try:
            sources.append(fingerprint(utterance))
        except OSError as error:
            sources.append(error.with_traceback(None))
    is_packed = folder.config.pack
    files = (
        [_IN_A_PACK] * len(sources)
        if is_packed
        else _states(folder, utterances, fingerprint.inodes)
    )
    for utterance in fingerprint.blind:
        if os.path.exists(
            path := f"{folder.path}/{names.PACKS if is_packed else utterance.target}"
        ):
            warn(
                f"a command does not name its audio file plainly, as for {path}; so changes to "
                "its audio go unnoticed, and only deleting the features renews them"
            )
            break
    return Snapshot(utterances, sources, files)


def _states(
    folder: Folder, utterances: list[Utterance], sources: set[tuple[int, int]]
) -> list[FileState | None]:
    """Each target's size and time. None may be among the `sources`, which are (inode, device)."""
    states: list[FileState | None] = [None] * len(utterances)
    for number, utterance in enumerate(utterances if os.path.isdir(folder.path) else ()):
        try:
            status = os.stat(path := f"{folder.path}/{utterance.target}")
        except OSError:
            continue
        if (status.st_ino, status.st_dev) in sources:
            raise overwrites(path)
        states[number] = status.st_size, status.st_mtime_ns
    return states


def survey(folder: Folder, snapshot: Snapshot, entries: Entries, force: bool) -> Survey:
    """Removes what it finds from `entries`. Refuses to replace a file that must be kept."""
    result = Survey([], [], [])
    changed, unjournalled = [], set()  # the targets that exist and are to be replaced
    stored, is_packed = StoredFiles(folder.path), folder.config.pack
    holds_id = folder.config.output_format == "kaldi"
    for utterance, source, file in zip(*snapshot, strict=True):
        if isinstance(source, OSError):
            result.failed.append(Failure(utterance, cause(source)))
            continue
        if has_line_break(utterance.target):
            reason = "its name has a line break, which no list can hold; rename it"
            result.failed.append(Failure(utterance, reason))
            continue
        if file:
            path = f"{folder.path}/{utterance.target}"
            known = entries.pop(utterance.target, [])
            fitting = [entry for entry in known if entry.fingerprint == source]
            if holds_id:
                fitting = [entry for entry in fitting if entry.utterance.id == utterance.id]
            if folder.config.applied:  # the statistics are the speaker's
                fitting = [e for e in fitting if e.utterance.speaker == utterance.speaker]
            fitting = [e for e in fitting if not is_corrected(folder.config, utterance, e.file)]
            if entry := stored.confirm(fitting) if is_packed else confirm(fitting, path, file):
                checked = entry.file._replace(revision=max(REVISION, entry.file.revision))
                result.up_to_date.append(Entry(utterance, source, checked))
                continue
            if known and not is_packed:  # a pack replaces no file
                changed.append(utterance.target)
            elif not is_packed:
                unjournalled.add(utterance.target)
        result.tasks.append(Task(utterance, source))
    older = folder.entries_of_other_settings(unjournalled.__contains__) if unjournalled else {}
    protection.check_targets(folder, [*changed, *older], sorted(unjournalled - set(older)), force)
    return result


def is_unchanged(folder: Folder, listing: Listing, snapshot: Snapshot) -> bool:
    """Whether the last run ended with this very snapshot, and none has begun since.

    That spares a rerun the reading of the journal, which would take most of its time.
    """
    at_rest = [f"{folder.prefix}.done", f"{folder.prefix}.idle"]
    if [file.path for file in folder.state_files()] != at_rest:
        return False
    if folder.conflict():
        return False
    if None in snapshot.files or any(isinstance(source, OSError) for source in snapshot.sources):
        return False
    return read_bytes(f"{folder.prefix}.idle") == _digest(folder, listing, snapshot)


def record_snapshot(folder: Folder, run: Run, listing: Listing, entries: list[Entry]) -> None:
    """After a whole run in which nothing failed."""
    snapshot = Snapshot(
        [entry.utterance for entry in entries],
        [entry.fingerprint for entry in entries],
        [_IN_A_PACK if file.place else (file.size, file.modified) for _, _, file in entries],
    )
    run.write(f"{folder.prefix}.idle", [_digest(folder, listing, snapshot)])


def _digest(folder: Folder, listing: Listing, snapshot: Snapshot) -> bytes:
    lists = [state_of(f"{folder.path}/{name}") for name in (names.RECORD, *names.LISTS)]
    if folder.config.pack and os.path.isdir(packs := f"{folder.path}/{names.PACKS}"):
        lists += [state_of(f"{packs}/{name}") for name in sorted(os.listdir(packs))]
    total = hashlib.sha256(os.fsencode(f"{__version__} {REVISION} {folder.path} {listing} {lists}"))
    for start in range(0, len(snapshot.files), 4096):  # in pieces, to spare memory
        piece = slice(start, start + 4096)
        texts = [f"{u.id} {u.speaker} {u.target}\n" for u in snapshot.utterances[piece]]
        states = cast(list[tuple[int, ...]], [*snapshot.sources[piece], *snapshot.files[piece]])
        total.update(os.fsencode("".join(texts)))
        total.update(marshal.dumps([*chain.from_iterable(states)], 2))
    return total.hexdigest().encode()
