"""The layout with many utterances in each file, which is called a pack.

A pack never changes once it has its name. `compact` keeps the packs few and full: it copies what is
still needed from small or wasteful packs into new ones. The old ones are deleted only after the new
list is in place, so a kill at any point leaves a list that names complete data.
"""

import os
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from contextlib import suppress
from functools import cache
from itertools import chain

from melfeat import names
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import UsageError, counted_are, warn
from melfeat.formats import feature_lists, htk_header
from melfeat.formats.feature_lists import Listed, ListStyle, as_alias, unescaping
from melfeat.inputs.guard import InputGuard
from melfeat.store import journal
from melfeat.store.entry import Entries, Entry, FileState, recency, state_of
from melfeat.store.folder import Folder
from melfeat.store.layouts.interface import Layout, Writer
from melfeat.store.run import Run

MOST_WASTE = 0.2  # the share of a pack that may be superseded
# A pack is small if it is below both limits. The frames make two hours at the usual frame shift.
SMALL_FRAMES, SMALL_UTTERANCES = 720_000, 1000
MOST_SMALL_PACKS = 4
_OVERHEAD = 14  # bytes of HTK's header and checksum


class Packs(Layout):
    shares_files = True

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._confirm_file = cache(self._confirm_file)  # type: ignore[method-assign]

    @staticmethod
    def open_writer(config: Config, run: Run) -> Writer:
        from melfeat.store.layouts.pack_writer import PackWriter

        return PackWriter(config, run)

    def location(self, utterance: Utterance) -> str:
        return f"{self.folder.path}/{names.PACKS}"

    def stat_files(self, utterances: list[Utterance], sources: InputGuard) -> dict[str, FileState]:
        states = ((path, state_of(f"{self.folder.path}/{path}")) for path in self._present())
        return {path: state for path, state in states if state}

    def list_style(self, aliases: bool) -> ListStyle:
        return ListStyle.KALDI if self.folder.config.output_format == "kaldi" else ListStyle.RANGES

    def first_frame(self, entry: Entry) -> int:
        _, start, size = entry.place
        assert size
        return (start - htk_header.SIZE) // (size // entry.summary.frames)

    def targets_in(self, listed: list[Listed], known: Entries) -> list[str]:
        """Return the target of each line of the list, by looking its id up in the journal.

        If the journal lacks an id, the id itself is used as the target.
        """
        entries = sorted(chain.from_iterable(known.values()), key=recency)
        targets = {entry.utterance.id: entry.utterance.target for entry in entries}
        true_id = unescaping(targets)
        return [targets.get(true_id(file.id_without_ending), file.id) for file in listed]

    def remove(self, run: Run, entries: Entries) -> None:
        """Do nothing, since a pack holds other utterances too. `compact` reclaims the space."""

    def compact(
        self, run: Run, listed: list[Entry], to_delete: Container[str]
    ) -> tuple[list[Entry], set[str]]:
        """Rewrite small and wasteful packs, and return the updated entries and unneeded packs.

        Utterances of earlier runs are kept even if they are not `listed`, unless in `to_delete`.
        """
        if not (present := set(self._present())):
            return listed, set()
        targets, unlisted, needed = {entry.utterance.target for entry in listed}, [], set()
        for known in self.folder.entries(
            lambda t: t not in targets and t not in to_delete
        ).values():
            if entry := self.confirm(known):
                unlisted.append(entry)
            else:
                # The pack is damaged, but it is kept because there is no better copy.
                needed.add(max(known, key=recency).place.file.path)
        if to_rewrite := _packs_to_rewrite(chain(listed, unlisted), present):
            from melfeat.store.layouts.pack_writer import copy_into_new_packs

            moved = copy_into_new_packs(self.folder.config, run, to_rewrite)
            listed, unlisted = (
                [e._replace(place=moved.get(e.utterance.target, e.place)) for e in entries]
                for entries in (listed, unlisted)
            )
        needed |= {entry.place.file.path for entry in chain(listed, unlisted)}
        return listed, self._superseded(present - needed, set(to_rewrite), listed)

    def _present(self) -> list[str]:
        """Return the paths of the packs that exist, relative to the output folder."""
        with suppress(FileNotFoundError, NotADirectoryError):
            found = sorted(os.listdir(f"{self.folder.path}/{names.PACKS}"))
            pattern = rf"{names.PACK_PREFIX}[0-9a-f]{{16}}\..+"
            return [f"{names.PACKS}/{name}" for name in found if re.fullmatch(pattern, name)]
        return []

    def _superseded(self, candidates: set[str], moved: set[str], listed: list[Entry]) -> set[str]:
        """Return which of the unneeded `candidates` are safe to delete, and warn of the others.

        A pack is safe to delete if its utterances have just been `moved`, if a journal names it, or
        if all its utterances in the last list have been made again.
        """
        if not candidates:
            return candidates
        if unknown := candidates - moved:
            journals = (file.path for file in self.folder.state_files() if file.is_journal)
            entries = chain.from_iterable(map(journal.entries_in, journals))
            unknown -= {entry.place.file.path for entry in entries}
        if unknown:
            unknown -= self._replaced_in_list(listed)
        if unknown:
            example = f"{self.folder.path}/{min(unknown)}"
            warn(
                f"{counted_are(len(unknown), 'pack')} in no list or journal, such as {example}; "
                "such packs are left"
            )
        return candidates - unknown

    def _replaced_in_list(self, listed: list[Entry]) -> set[str]:
        """Return the packs of the last list whose utterances have all been made again.

        In a folder that was copied without its journal, only the list shows that melfeat made them.
        """
        try:
            files = feature_lists.read(f"{self.folder.path}/{names.LIST}")
        except UsageError:
            return set()
        ids = {as_alias(entry.utterance.id) for entry in listed}
        needed = {file.path for file in files if as_alias(file.id_without_ending) not in ids}
        return {f"{names.PACKS}/{os.path.basename(f.path)}" for f in files if f.path not in needed}


def _packs_to_rewrite(entries: Iterable[Entry], present: set[str]) -> dict[str, list[Entry]]:
    """Return the packs that should be rewritten, each with its entries.

    These are the packs with too much wasted space, and the small ones if there are too many.
    """
    packs: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.place.file.path in present:
            packs[entry.place.file.path].append(entry)
    to_rewrite = {path for path, held in packs.items() if _is_wasteful(held)}
    small = {path for path, held in packs.items() if _is_small(held)}
    if len(small) > MOST_SMALL_PACKS:
        to_rewrite |= small
    return {path: held for path, held in packs.items() if path in to_rewrite}


def _is_wasteful(held: list[Entry]) -> bool:
    """Return whether the entries that are still needed fill too little of their pack."""
    used = _OVERHEAD + sum(entry.place.size or 0 for entry in held)
    return used < (1 - MOST_WASTE) * held[0].place.file.size


def _is_small(held: list[Entry]) -> bool:
    """Return whether a pack with these entries has both few utterances and few frames."""
    return len(held) < SMALL_UTTERANCES and sum(e.summary.frames for e in held) < SMALL_FRAMES
