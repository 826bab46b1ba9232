"""The utterances that an output folder already lists, which `--add` keeps."""

import os
from contextlib import suppress
from itertools import chain

from melfeat import frozen_spellings, names
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Failure, Utterance, id_from_target
from melfeat.errors import UsageError
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs import clashes
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter
from melfeat.inputs.guard import InputGuard
from melfeat.jobs.staleness import has_gone_stale
from melfeat.sources.table import Table
from melfeat.sources.unknown import Unknown
from melfeat.store import lists
from melfeat.store.entry import Entries, Entry, recency, state_of
from melfeat.store.layouts.interface import Layout
from melfeat.store.listing import ListingOptions

STALE = "its source or its file has changed since an earlier run listed it; retry failed.scp"
LOST = (
    "its features are missing or damaged, and its source cannot be found to make them again; "
    "restore the source, and retry failed.scp"
)
_UNRECORDED = Clip(Unknown("an unrecorded source"))


class ExistingUtterances:
    """Without --add there are none. Those that are also in the new plan are only in `targets`."""

    def __init__(
        self, layout: Layout, listing: ListingOptions, entries: Entries, plan: list[Utterance]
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
        sources = (utterance.clip.source.file for utterance in everything)
        guard = InputGuard(chain(sources, (f"{out}/{name}" for name in names.RESERVED)))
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
                    f"{layout.folder.path}/{target} holds {entry.utterance.clip}, and --add "
                    f"would replace it with {new.clip}. If they are different utterances, keep "
                    "them apart with --root; if the new one is to replace the old, give the whole "
                    "corpus without --add"
                )
            if new:
                continue
            if not known:
                unknown = Utterance(id_from_target(target), _UNRECORDED, target)
                self.lost.append(Failure(unknown, LOST))
                continue
            latest = entry or max(known, key=recency)
            changed = has_gone_stale(config, latest, fingerprint)
            if changed and _has_left_its_archive(latest, fingerprint):
                changed = None
            is_available = changed is not None
            if entry and not changed:
                self.kept.append(entry)
                if not is_available:
                    self.unchecked.append(target)
            elif is_available:
                self.stale.append(latest.utterance)
            else:
                self.lost.append(Failure(latest.utterance, LOST))


def _has_left_its_archive(entry: Entry, fingerprint: Fingerprinter) -> bool:
    """Whether another download has taken the name of the archive that had the entry's audio.

    A row of a table is known only by its number, so in a changed table it cannot be trusted.
    """
    source, member = entry.utterance.clip.recording
    if isinstance(source, Table):
        return fingerprint(entry.utterance)[:2] != entry.fingerprint[:2]
    return not source.holds(member)


def _is_same_source(entry: Entry, new: Utterance, fingerprint: Fingerprinter) -> bool:
    """Whether the new utterance is the old one again, though its audio may have been edited."""
    if entry.utterance.clip == new.clip:
        return True
    if not entry.utterance.clip.source.is_known:
        return entry.fingerprint.name_crc == frozen_spellings.name_crc(str(new.clip))
    # A length that a manifest states for a whole file is no part of which audio it is.
    was, now = (clip.with_trim(clip.segment).key for clip in (entry.utterance.clip, new.clip))
    if was == now or (was.member, was.transforms) != (now.member, now.transforms):
        return was == now
    if was.source.path_of(was.member) and now.source.path_of(now.member):
        with suppress(OSError):
            return _is_same_file(was.source.file, entry.fingerprint, now.source.file)
        return False
    # The same command may be given from another folder.
    return fingerprint.retake(new, entry.fingerprint) == entry.fingerprint


def _is_same_file(old: str, then: Fingerprint, new: str) -> bool:
    """By way of a link; or moved, which leaves its name, size and time as they were."""
    if os.path.exists(old):
        return os.path.samefile(old, new)
    is_alike = state_of(new) == (then.size, then.modified)
    return is_alike and os.path.basename(old) == os.path.basename(new)
