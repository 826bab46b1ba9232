"""The utterances that an output folder already lists, which `--add` keeps."""

import os
from contextlib import suppress
from itertools import chain

from melfeat import names
from melfeat.clips.utterance import (
    Command,
    Failure,
    File,
    Recording,
    Unknown,
    Utterance,
    id_from_target,
)
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs import clashes
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter, name_crc
from melfeat.inputs.guard import Guard
from melfeat.inputs.line import file_behind
from melfeat.jobs.corrections import is_corrected
from melfeat.store import lists
from melfeat.store.entry import Entries, Entry, recency, state_of
from melfeat.store.layouts.interface import Layout
from melfeat.store.lists import Listing

STALE = "its source or its file has changed since an earlier run listed it; retry failed.scp"
LOST = (
    "its features are missing or damaged, and its source cannot be found to make them again; "
    "restore the source, and retry failed.scp"
)


class Earlier:
    """Without --add there are none. Those that are also in the new plan are only in `targets`."""

    def __init__(
        self, layout: Layout, listing: Listing, entries: Entries, plan: list[Utterance]
    ) -> None:
        """Refuses a plan that would put other audio into a file that is listed."""
        self.kept: list[Entry] = []  # the file is whole; the source is unchanged or out of reach
        self.unchecked: list[str] = []  # the targets of those kept whose source is out of reach
        self.stale: list[Utterance] = []  # the source has changed, or the file is damaged
        self.lost: list[Failure] = []  # the file is damaged, and cannot be made again
        listed = lists.last_list(layout.folder.path) if listing.add else []
        has_aliases = bool(listed and listed[0].span)  # a list that is added to keeps them
        self.style = layout.list_style(listing.aliases or has_aliases)
        self.targets = dict.fromkeys(layout.targets_in(listed, entries) if listed else ())
        if listed:
            self._sort(layout, entries, {utterance.target: utterance for utterance in plan})

    def check_clashes(self, plan: list[Utterance], out: str) -> None:
        """Among these and the plan's utterances: of ids, of files, and of targets with sources."""
        everything = [*(entry.utterance for entry in self.kept), *self.stale, *plan]
        if self.style is not ListStyle.PATHS:
            clashes.check_ids(everything, self.style.escape_id)
        sources = (str(utterance.recording) for utterance in everything)
        guard = Guard(chain(sources, (f"{out}/{name}" for name in names.RESERVED)))
        for utterance in everything:
            guard.check(f"{out}/{utterance.target}")
        clashes.check_files_differ(everything, out)

    def _sort(self, layout: Layout, entries: Entries, planned: dict[str, Utterance]) -> None:
        config = layout.folder.config
        fingerprint = Fingerprinter(config)
        for target in self.targets:
            known, new = entries.get(target, []), planned.get(target)
            if new and all(_is_same_source(entry, new, fingerprint) for entry in known):
                continue
            entry = layout.confirm(known)
            if new and entry and not _is_same_source(entry, new, fingerprint):
                raise UsageError(
                    f"{layout.folder.path}/{target} holds {entry.utterance.source}, and --add "
                    f"would replace it with {new.source}. If they are different utterances, keep "
                    "them apart with --root; if the new one is to replace the old, give the whole "
                    "corpus without --add"
                )
            if new:
                continue
            if not known:
                unknown = Utterance(id_from_target(target), Unknown("an unrecorded source"), target)
                self.lost.append(Failure(unknown, LOST))
                continue
            latest = entry or max(known, key=recency)
            changed = is_outdated(latest, config, fingerprint)
            is_in_reach = changed is not None
            if entry and not changed:
                self.kept.append(entry)
                if not is_in_reach:
                    self.unchecked.append(target)
            elif is_in_reach:
                self.stale.append(latest.utterance)
            else:
                self.lost.append(Failure(latest.utterance, LOST))


def is_outdated(entry: Entry, config: Config, fingerprint: Fingerprinter) -> bool | None:
    """Whether it would come out otherwise now. None if its source is out of reach."""
    changed = fingerprint.has_changed(entry.utterance, entry.fingerprint)
    if changed is False:
        return is_corrected(config, entry.utterance, entry.summary.revision)
    return changed


def _is_same_source(entry: Entry, new: Utterance, fingerprint: Fingerprinter) -> bool:
    """Whether the new utterance is the old one again, though its audio may have been edited."""
    old = entry.utterance
    if isinstance(old.recording, Unknown):
        return entry.fingerprint.name_crc == name_crc(new)
    was, is_now = ((str(u.segment), u.channel, u.speed, u.cut) for u in (old, new))
    if was != is_now:
        return False
    if old.recording == new.recording or _as_file(old.recording) == _as_file(new.recording):
        return True
    if isinstance(old.recording, File) and isinstance(new.recording, File):
        try:
            is_same_file = _is_same_file(old.recording.path, entry.fingerprint, new.recording.path)
        except OSError:
            return False
        return is_same_file and old.recording[1:] == new.recording[1:]
    # The same command may be given from another folder.
    return fingerprint.has_changed(new, entry.fingerprint) is False


def _as_file(recording: Recording) -> Recording:
    """One of the usual pipes is the same source whether it is run or not."""
    from melfeat.sources.usual_pipes import Unsupported

    with suppress(Unsupported):
        return file_behind(recording) if isinstance(recording, Command) else recording
    return recording


def _is_same_file(old: str, then: Fingerprint, new: str) -> bool:
    """By way of a link; or moved, which leaves its name, size and time as they were."""
    if os.path.exists(old):
        return os.path.samefile(old, new)
    is_alike = state_of(new) == (then.size, then.modified)
    return is_alike and os.path.basename(old) == os.path.basename(new)
