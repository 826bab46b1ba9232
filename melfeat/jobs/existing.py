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
from melfeat.paths import LONGEST_NAME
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
    """The utterances that a folder already lists, classified by whether `--add` can keep them.

    Without --add there are none. One that is also in the new plan appears only in `targets`.
    """

    def __init__(
        self, layout: Layout, listing: ListingOptions, entries: Entries, plan: list[Utterance]
    ) -> None:
        """Read the folder's last list, and classify its utterances.

        Raises UsageError if the plan would put other audio into a file that is listed.
        """
        self.kept: list[Entry] = []  # the file is intact; the source is unchanged or out of reach
        self.unchecked: list[str] = []  # the targets of those kept whose source is out of reach
        self.stale: list[Utterance] = []  # the source has changed, or the file is damaged
        self.lost: list[Failure] = []  # the file is damaged, and cannot be made again
        listed = lists.last_list(layout.folder.path) if listing.add else []
        # A list that has aliases keeps them when it is added to.
        has_aliases = bool(listed and listed[0].span)
        self.style = layout.list_style(listing.aliases or has_aliases)
        self.targets = dict.fromkeys(layout.targets_in(listed, entries) if listed else ())
        if listed:
            self._classify(layout, entries, {utterance.target: utterance for utterance in plan})

    def check_clashes(self, plan: list[Utterance], out: str) -> None:
        """Raise UsageError if the existing and the planned utterances clash.

        Two may not share a file, or an id if the list shows ids, and no target may be a source.
        """
        everything = [*(entry.utterance for entry in self.kept), *self.stale, *plan]
        # A longer name fails anyway, and resolving its path could take very long.
        everything = [u for u in everything if len(u.target) <= LONGEST_NAME]
        if self.style is not ListStyle.PATHS:
            clashes.check_ids(everything, self.style.escape_id)
        sources = (utterance.clip.source.file for utterance in everything)
        guard = InputGuard(chain(sources, (f"{out}/{name}" for name in names.RESERVED)))
        for utterance in everything:
            guard.check(f"{out}/{utterance.target}")
        clashes.check_files_differ(everything, out)

    def _classify(self, layout: Layout, entries: Entries, planned: dict[str, Utterance]) -> None:
        """Put each listed utterance that is not `planned` into `kept`, `stale` or `lost`."""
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
    """Return whether an entry's audio is gone from its archive or table, as when another download
    has taken that file's name.

    A row of a table is known only by its number, so in a changed table it cannot be trusted.
    """
    source, member = entry.utterance.clip.recording
    if isinstance(source, Table):
        return fingerprint(entry.utterance)[:2] != entry.fingerprint[:2]
    return not source.holds(member)


def _is_same_source(entry: Entry, new: Utterance, fingerprint: Fingerprinter) -> bool:
    """Return whether a new utterance has an entry's source, even if the audio has been edited."""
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
    """Return whether the path `new` is the file that was at `old` with the fingerprint `then`.

    It may be a link to that file. Or the file may have been moved, which preserves its name, size
    and modification time.
    """
    if os.path.exists(old):
        return os.path.samefile(old, new)
    is_alike = state_of(new) == (then.size, then.modified)
    return is_alike and os.path.basename(old) == os.path.basename(new)
