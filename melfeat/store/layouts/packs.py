"""The layout with many utterances in each file, which is called a pack.

A pack never changes once it has its name. `compact` keeps the packs few and full: it copies what is
still needed of the poor ones into new ones. The old ones are deleted only after the new list is in
place, so a kill at any point leaves a list that names whole data.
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
# A pack is small if it is below both. The frames are two hours at the usual frame shift.
SMALL_FRAMES, SMALL_UTTERANCES = 720_000, 1000
MOST_SMALL_PACKS = 4
_OVERHEAD = 14  # bytes of HTK's header and checksum


class Packs(Layout):
    shares_files = True

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._as_it_is = cache(self._as_it_is)  # type: ignore[method-assign]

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
        """A line is known by its id. If the journal lacks that, the id stands for the target."""
        entries = sorted(chain.from_iterable(known.values()), key=recency)
        targets = {entry.utterance.id: entry.utterance.target for entry in entries}
        true_id = unescaping(targets)
        return [targets.get(true_id(file.id_without_ending), file.id) for file in listed]

    def remove(self, run: Run, entries: Entries) -> None:
        """Nothing, since their packs hold others too. `compact` finds the waste."""

    def compact(
        self, run: Run, listed: list[Entry], to_delete: Container[str]
    ) -> tuple[list[Entry], set[str]]:
        """Utterances of earlier runs that are not `listed` are kept too."""
        if not (present := set(self._present())):
            return listed, set()
        targets, unlisted, needed = {entry.utterance.target for entry in listed}, [], set()
        for known in self.folder.entries(
            lambda t: t not in targets and t not in to_delete
        ).values():
            if entry := self.confirm(known):
                unlisted.append(entry)
            else:  # its pack is damaged, but there is nothing better
                needed.add(max(known, key=recency).place.file.path)
        if poor := _poor_packs(chain(listed, unlisted), present):
            from melfeat.store.layouts.pack_writer import copy_into_new_packs

            moved = copy_into_new_packs(self.folder.config, run, poor)
            listed, unlisted = (
                [e._replace(place=moved.get(e.utterance.target, e.place)) for e in entries]
                for entries in (listed, unlisted)
            )
        needed |= {entry.place.file.path for entry in chain(listed, unlisted)}
        return listed, self._superseded(present - needed, set(poor), listed)

    def _present(self) -> list[str]:
        with suppress(FileNotFoundError, NotADirectoryError):
            found = sorted(os.listdir(f"{self.folder.path}/{names.PACKS}"))
            pattern = rf"{names.PACK_PREFIX}[0-9a-f]{{16}}\..+"
            return [f"{names.PACKS}/{name}" for name in found if re.fullmatch(pattern, name)]
        return []

    def _superseded(self, spare: set[str], moved: set[str], listed: list[Entry]) -> set[str]:
        """Those of the `spare` packs that are known to be ours, and to hold nothing of value."""
        if not spare:
            return spare
        if unknown := spare - moved:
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
        return spare - unknown

    def _replaced_in_list(self, listed: list[Entry]) -> set[str]:
        """The packs of the last list whose utterances have all been made again. In a folder that
        was copied without its journal, only the list shows that they are ours."""
        try:
            files = feature_lists.read(f"{self.folder.path}/{names.LIST}")
        except UsageError:
            return set()
        ids = {as_alias(entry.utterance.id) for entry in listed}
        needed = {file.path for file in files if as_alias(file.id_without_ending) not in ids}
        return {f"{names.PACKS}/{os.path.basename(f.path)}" for f in files if f.path not in needed}


def _poor_packs(entries: Iterable[Entry], present: set[str]) -> dict[str, list[Entry]]:
    """Those with too much waste, and the small ones if they are too many; each with its entries."""
    packs: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.place.file.path in present:
            packs[entry.place.file.path].append(entry)
    poor = {path for path, held in packs.items() if _is_wasteful(held)}
    small = {path for path, held in packs.items() if _is_small(held)}
    if len(small) > MOST_SMALL_PACKS:
        poor |= small
    return {path: held for path, held in packs.items() if path in poor}


def _is_wasteful(held: list[Entry]) -> bool:
    used = _OVERHEAD + sum(entry.place.size or 0 for entry in held)
    return used < (1 - MOST_WASTE) * held[0].place.file.size


def _is_small(held: list[Entry]) -> bool:
    return len(held) < SMALL_UTTERANCES and sum(e.summary.frames for e in held) < SMALL_FRAMES
