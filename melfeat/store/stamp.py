"""The stamp, by which a rerun detects that it has nothing to do without reading the journal.

Reading the journal would take most of such a rerun's time. So a whole run that ends without
failures, and without --add, leaves a digest of its inputs and outputs in `.melfeat/*.idle`.
"""

import hashlib
import marshal
import os
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from melfeat import __version__, names
from melfeat.clips.utterance import Utterance
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.guard import InputGuard
from melfeat.nfs import read_bytes
from melfeat.store.entry import REVISION, Entry, FileState, state_of
from melfeat.store.folder import Folder
from melfeat.store.layouts import layout_of
from melfeat.store.listing import ListingOptions
from melfeat.store.run import Run


def is_unchanged(
    folder: Folder,
    listing: ListingOptions,
    utterances: list[Utterance],
    sources: list[Fingerprint],
    files: dict[str, FileState],
) -> bool:
    """Return whether the last run ended with exactly these options, utterances, sources and feature
    files, and no run has begun since."""
    expected_paths = [f"{folder.prefix}.done", f"{folder.prefix}.idle"]
    if [file.path for file in folder.state_files()] != expected_paths or folder.conflict():
        return False
    return read_bytes(expected_paths[1]) == _digest(folder, listing, utterances, sources, files)


def record(folder: Folder, run: Run, listing: ListingOptions, listed: list[Entry]) -> None:
    """Write the stamp of a run that has finished with the `listed` entries."""
    # Given no utterances, this finds only the files that utterances share, which are the packs.
    files = layout_of(folder).stat_files([], InputGuard())
    files.update((file.path, (file.size, file.modified)) for file in (e.place.file for e in listed))
    utterances, sources = [e.utterance for e in listed], [e.fingerprint for e in listed]
    run.write(f"{folder.prefix}.idle", [_digest(folder, listing, utterances, sources, files)])


def _digest(
    folder: Folder,
    listing: ListingOptions,
    utterances: Sequence[Utterance],
    sources: Sequence[Fingerprint],
    files: dict[str, FileState],
) -> bytes:
    """Return the content of a stamp: a hash of the arguments, of melfeat's version, and of the
    sizes and times of the folder's record and lists."""
    lists = [state_of(f"{folder.path}/{name}") for name in (names.RECORD, *names.LISTS)]
    total = hashlib.sha256(os.fsencode(f"{__version__} {REVISION} {folder.path} {listing} {lists}"))
    texts = chain((f"{u.id} {u.speaker} {u.target}" for u in utterances), files)
    numbers: Iterable[int] = chain.from_iterable(chain(sources, files.values()))
    # The data is hashed in pieces, to save memory.
    while text := "\n".join(islice(texts, 4096)):
        total.update(os.fsencode(text))
    while some := list(islice(numbers, 4096)):
        total.update(marshal.dumps(some, 2))
    return total.hexdigest().encode()
