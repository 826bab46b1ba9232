"""The utterances that an output folder already lists, which `--add` keeps."""

import os
from typing import NamedTuple

from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter, name_crc
from melfeat.inputs.utterance import Failure, File, Unknown, Utterance, id_from_target
from melfeat.jobs.corrections import is_corrected
from melfeat.store import lists
from melfeat.store.entry import Entries, Entry, StoredFiles, recency, state_of
from melfeat.store.folder import Folder
from melfeat.store.lists import Listing

STALE = "its source or its file has changed since an earlier run listed it; retry failed.scp"
LOST = (
    "its features are missing or damaged, and its source cannot be found to make them again; "
    "restore the source, and retry failed.scp"
)


class Earlier(NamedTuple):
    """The first three leave out the utterances that are also in the new plan."""

    kept: list[Entry]  # the file is whole, and its source is unchanged or out of reach
    stale: list[Utterance]  # the source has changed, or the file is damaged
    lost: list[Failure]  # the file is damaged, and cannot be made again
    targets: set[str]  # all that were listed
    unchecked: list[str]  # those of the kept whose source is out of reach
    has_aliases: bool = False

    def style(self, listing: Listing, config: Config) -> ListStyle:
        """A list that is added to keeps its aliases."""
        return listing._replace(aliases=listing.aliases or self.has_aliases).style(config)


def nothing_earlier() -> Earlier:
    return Earlier([], [], [], set(), [])


def find_earlier(folder: Folder, entries: Entries, plan: list[Utterance]) -> Earlier:
    """Refuses a plan that would put other audio into a file that is listed."""
    files = lists.last_list(folder.path, entries, folder.config.pack)
    listed = [file.path for file in files]
    planned = {utterance.target: utterance for utterance in plan}
    fingerprint, stored = Fingerprinter(folder.config), StoredFiles(folder.path)
    earlier = Earlier([], [], [], set(listed), [], any(file.span for file in files[:1]))
    for target in dict.fromkeys(listed):
        path, known, new = f"{folder.path}/{target}", entries.get(target, []), planned.get(target)
        if new and all(_is_same_source(entry, new, fingerprint) for entry in known):
            continue
        entry = stored.confirm(known)
        if new:
            if entry and not _is_same_source(entry, new, fingerprint):
                raise UsageError(
                    f"{path} holds {entry.utterance.source}, and --add would replace it with "
                    f"{new.source}. If they are different utterances, keep them apart with --root; "
                    "if the new one is to replace the old, give the whole corpus without --add"
                )
            continue
        latest = entry or max(known, key=recency, default=None)
        changed = latest and is_outdated(latest, folder.config, fingerprint)
        if entry and not changed:
            earlier.kept.append(entry)
            if changed is None:
                earlier.unchecked.append(target)
        elif latest and changed is not None:
            earlier.stale.append(latest.utterance)
        else:
            unknown = Utterance(id_from_target(target), Unknown("an unrecorded source"), target)
            earlier.lost.append(Failure(latest.utterance if latest else unknown, LOST))
    return earlier


def is_outdated(entry: Entry, config: Config, fingerprint: Fingerprinter) -> bool | None:
    """Whether it would come out otherwise now. None if its source is out of reach."""
    changed = fingerprint.has_changed(entry.utterance, entry.fingerprint)
    return is_corrected(config, entry.utterance, entry.file) if changed is False else changed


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
        try:
            is_same_file = _is_same_file(old.recording.path, entry.fingerprint, new.recording.path)
        except OSError:
            return False
        return is_same_file and old.recording.offset == new.recording.offset
    # The same command may be given from another folder.
    return fingerprint.has_changed(new, entry.fingerprint) is False


def _is_same_file(old: str, then: Fingerprint, new: str) -> bool:
    """By way of a link; or moved, which leaves its name, size and time as they were."""
    if os.path.exists(old):
        return os.path.samefile(old, new)
    is_alike = state_of(new) == (then.size, then.modified)
    return is_alike and os.path.basename(old) == os.path.basename(new)
