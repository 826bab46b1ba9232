"""Seeing that a rerun has nothing to do, without reading the journal, which would take most of
its time. A whole run that ends without failures leaves a digest of all that it saw and wrote."""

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
    """Whether the last run ended with just these, and no run has begun since."""
    at_rest = [f"{folder.prefix}.done", f"{folder.prefix}.idle"]
    if [file.path for file in folder.state_files()] != at_rest or folder.conflict():
        return False
    return read_bytes(at_rest[1]) == _digest(folder, listing, utterances, sources, files)


def record(folder: Folder, run: Run, listing: ListingOptions, listed: list[Entry]) -> None:
    files = layout_of(folder).stat_files([], InputGuard())  # the shared ones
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
    lists = [state_of(f"{folder.path}/{name}") for name in (names.RECORD, *names.LISTS)]
    total = hashlib.sha256(os.fsencode(f"{__version__} {REVISION} {folder.path} {listing} {lists}"))
    texts = chain((f"{u.id} {u.speaker} {u.target}" for u in utterances), files)
    numbers: Iterable[int] = chain.from_iterable(chain(sources, files.values()))
    while text := "\n".join(islice(texts, 4096)):  # in pieces, to spare memory
        total.update(os.fsencode(text))
    while some := list(islice(numbers, 4096)):
        total.update(marshal.dumps(some, 2))
    return total.hexdigest().encode()
