"""The utterances that an output folder already lists, which `--add` keeps."""

import os
from contextlib import suppress
from typing import NamedTuple

from melfeat.errors import UsageError
from melfeat.inputs.fingerprint import Fingerprinter, name_crc
from melfeat.inputs.utterance import File, Unknown, Utterance
from melfeat.store import lists
from melfeat.store.entry import Entries, Entry, confirm, recency, state_of
from melfeat.store.folder import Folder

STALE = "its source or its file has changed since an earlier run listed it"


class Earlier(NamedTuple):
    """The first three leave out the utterances that are also in the new plan."""

    kept: list[Entry]  # the file is whole, and its source is unchanged or out of reach
    stale: list[Utterance]  # the source has changed, or the file is damaged
    lost: list[str]  # targets that are damaged and cannot be made again
    targets: set[str]  # all that were listed


def nothing_earlier() -> Earlier:
    return Earlier([], [], [], set())


def find_earlier(folder: Folder, entries: Entries, plan: list[Utterance]) -> Earlier:
    """Refuses a plan that would put other audio into a file that is listed."""
    listed = lists.listed_targets(folder.path, entries)
    planned = {utterance.target: utterance for utterance in plan}
    fingerprint = Fingerprinter(bool(folder.config.source_command))
    earlier = Earlier([], [], [], set(listed))
    for target in dict.fromkeys(listed):
        path, known, new = f"{folder.path}/{target}", entries.get(target, []), planned.get(target)
        if new and all(_is_same_source(entry, new, fingerprint) for entry in known):
            continue
        entry = confirm(known, path, state_of(path))
        if new:
            if entry and not _is_same_source(entry, new, fingerprint):
                raise UsageError(
                    f"{path} holds {entry.utterance.source}, and --add would replace it with "
                    f"{new.source}; keep them apart with --root, or delete that file first"
                )
            continue
        latest = entry or max(known, key=recency, default=None)
        changed = latest and fingerprint.has_changed(latest.utterance, latest.fingerprint)
        if entry and not changed:
            earlier.kept.append(entry)
        elif latest and changed is not None:
            earlier.stale.append(latest.utterance)
        else:
            earlier.lost.append(target)
    return earlier


def _is_same_source(entry: Entry, new: Utterance, fingerprint: Fingerprinter) -> bool:
    """Whether the new utterance is the old one again, though its audio may have been edited."""
    old = entry.utterance
    if isinstance(old.recording, Unknown):
        return entry.fingerprint.name_crc == name_crc(new)
    if (old.span, old.channel) != (new.span, new.channel):
        return False
    if old.recording == new.recording:
        return True
    if isinstance(old.recording, File) and isinstance(new.recording, File):
        with suppress(OSError):  # the same file, by way of a link
            return os.path.samefile(old.recording.path, new.recording.path)
        return False
    return (
        fingerprint.has_changed(new, entry.fingerprint) is False
    )  # a command, from another folder
