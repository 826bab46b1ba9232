"""Keeping an output folder's packs few and full. Only a whole run or a merge does this.

What is still needed of a poor pack is copied into a new one. The old pack is deleted only after the
new list is in place, so a kill at any point leaves a list that names whole data.
"""

import os
import re
from collections import defaultdict
from collections.abc import Container
from contextlib import closing, suppress
from itertools import chain
from typing import NamedTuple

from melfeat import names
from melfeat.errors import DataError, LostFolder, UsageError, cause, warn
from melfeat.formats import feature_lists
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs.utterance import File
from melfeat.store import journal
from melfeat.store.entry import Entry, StoredFiles, Written, crc_of, recency
from melfeat.store.folder import Folder
from melfeat.store.run import Run

MOST_WASTE = 0.2  # the share of a pack that may be superseded
SMALL_FRAMES = 720_000  # two hours at the usual frame shift
MOST_SMALL_PACKS = 4
_OVERHEAD = 14  # bytes of HTK's header and checksum

_ByPack = dict[str, list[Entry]]


class Compacted(NamedTuple):
    listed: list[Entry]  # with their new places
    unused: set[str]  # packs, below the folder, which can go once the list has been replaced


def compact(folder: Folder, run: Run, listed: list[Entry], stale: Container[str]) -> Compacted:
    """Utterances of earlier runs that are not `listed` are kept too, unless they are `stale`."""
    if not (present := _packs_in(folder)):
        return Compacted(listed, set())
    targets, stored = {entry.utterance.target for entry in listed}, StoredFiles(folder.path)
    unlisted, needed = [], set()
    for known in folder.entries(lambda t: t not in targets and t not in stale).values():
        if entry := stored.confirm(known):
            unlisted.append(entry)
        else:  # its pack is damaged, but there is nothing better
            needed.add(max(known, key=recency).path)
    poor = _poor_packs([*listed, *unlisted])
    if moved := _move(folder, run, poor):
        listed, unlisted = (
            [e._replace(file=moved.get(e.utterance.target, e.file)) for e in entries]
            for entries in (listed, unlisted)
        )
    needed |= {entry.path for entry in (*listed, *unlisted)}
    return Compacted(listed, _superseded(folder, present - needed, set(poor), listed))


def _packs_in(folder: Folder) -> set[str]:
    with suppress(FileNotFoundError, NotADirectoryError):
        found = os.listdir(f"{folder.path}/{names.PACKS}")
        pattern = rf"{names.PACK_PREFIX}[0-9a-f]{{16}}\..+"
        return {f"{names.PACKS}/{name}" for name in found if re.fullmatch(pattern, name)}
    return set()


def _poor_packs(entries: list[Entry]) -> _ByPack:
    """Those with too much waste, and the small ones if they are too many."""
    packs: _ByPack = defaultdict(list)
    used: dict[str, int] = defaultdict(lambda: _OVERHEAD)
    for entry in entries:
        if place := entry.file.place:
            packs[path := entry.path].append(entry)
            used[path] += place.size
    poor = {path for path in packs if used[path] < (1 - MOST_WASTE) * packs[path][0].file.size}
    small = {path for path in packs if sum(e.file.frames for e in packs[path]) < SMALL_FRAMES}
    if len(small) > MOST_SMALL_PACKS:
        poor |= small
    return {path: held for path, held in packs.items() if path in poor}


def _move(folder: Folder, run: Run, packs: _ByPack) -> dict[str, Written]:
    """Each target's new place."""
    if not packs:
        return {}
    from melfeat.formats.binary import Binary  # only now, as these load NumPy
    from melfeat.store.layouts.interface import Encoded
    from melfeat.store.layouts.pack_writer import PackWriter, stored_chunks

    for path, entries in packs.items():
        _check_whole(f"{folder.path}/{path}", entries[0].file.crc)
    is_htk = folder.config.output_format == "htk"
    try:
        with closing(PackWriter(folder.config, run, is_durable=True)) as writer:
            for path, entries in packs.items():
                with closing(Binary.open(f"{folder.path}/{path}")) as pack:
                    for utterance, source, file in entries:
                        assert file.place
                        chunks = stored_chunks(pack, file.place, is_htk)
                        writer.write(Encoded(utterance, source, chunks, file))
            return writer.finish()
    except LostFolder:
        raise
    except (OSError, DataError) as error:  # the disk may lack room for the copy
        warn(f"{len(packs)} small or outdated packs could not be joined: {cause(error)}")
        return {}


def _check_whole(path: str, crc: int) -> None:
    """A copy would give damaged data a new checksum that fits."""
    if crc_of(path) != crc:
        os.utime(path)  # so that the next run reads it, and finds the same
        raise DataError(f"{path} is damaged; extract again, which makes its utterances anew")


def _superseded(folder: Folder, spare: set[str], moved: set[str], listed: list[Entry]) -> set[str]:
    """Those of the `spare` packs that are known to be ours, and to hold nothing of value."""
    if not spare:
        return spare
    journals = (file.path for file in folder.state_files() if file.is_journal)
    unknown = spare - moved
    for entry in chain.from_iterable(map(journal.entries_in, journals if unknown else ())):
        unknown.discard(entry.path)
    if unknown := unknown and unknown - _replaced_in_list(folder, listed):
        example = f"{folder.path}/{min(unknown)}"
        warn(f"{len(unknown)} packs are in no list or journal, such as {example}; they are left")
    sources = (entry.utterance.recording for entry in listed)
    read = {os.path.basename(source.path) for source in sources if isinstance(source, File)}
    return {path for path in spare - unknown if os.path.basename(path) not in read}


def _replaced_in_list(folder: Folder, listed: list[Entry]) -> set[str]:
    """The packs of the last list whose utterances have all been made again. It is all that tells,
    in a folder that was copied without its journal."""
    try:
        files = feature_lists.read(f"{folder.path}/{names.LIST}")
    except UsageError:
        return set()
    spell = ListStyle.RANGES.escape_id
    ids = {spell(entry.utterance.id) for entry in listed}
    needed = {file.path for file in files if spell(file.id_without_ending) not in ids}
    return {f"{names.PACKS}/{os.path.basename(f.path)}" for f in files if f.path not in needed}
