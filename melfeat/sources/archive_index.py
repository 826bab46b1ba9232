"""What an archive holds, remembered for as long as the archive has the same size and time.

To list a compressed tar is to read all of it. So a run lists an archive only once, and leaves the
index in its output folder, where the next run finds it.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from melfeat import names
from melfeat.errors import DataError
from melfeat.nfs import read_bytes

INDEX_VERSION = 1


class IndexEntry(NamedTuple):
    """A file in an archive. A link has the offset and size of the file that it leads to."""

    offset: int
    size: int
    is_audio: bool  # by its ending, or else by its first bytes
    fault: str  # why it cannot be read, if it cannot


Index = dict[str, IndexEntry]  # by the files' paths in the archive


class _Known(NamedTuple):
    size: int
    modified: int
    members: Index
    fault: str = ""  # of the whole archive


_known: dict[str, _Known] = {}  # by the archive's path
_output_folders: list[str] = []


def search_in(output_folders: Iterable[str]) -> None:
    """From now on, look in these folders for the indexes that earlier runs have left."""
    _output_folders[:] = output_folders


def forget() -> None:
    """Free the memory of the indexes that have been saved, once all tasks have their places."""
    for path in [path for path, known in _known.items() if not known.fault]:
        del _known[path]


def index_of(path: str, make: Callable[[], Index]) -> Index:
    """Return an archive's index, and call `make` only if none is known that is still true."""
    status = os.stat(path)
    state = status.st_size, status.st_mtime_ns
    if not (known := _known.get(path)) or (known.size, known.modified) != state:
        try:
            index = _saved(path, *state)
            known = _Known(*state, make() if index is None else index)
        except DataError as error:
            known = _Known(*state, {}, str(error))
        _known[path] = known
    if known.fault:
        raise DataError(known.fault)
    return known.members


def files_to_save(out: str) -> Iterator[tuple[str, bytes]]:
    """Yield the path in an output folder, and the content, of each index that is known."""
    for path, (size, modified, index, fault) in _known.items():
        if not fault:
            members = [[name, s.offset, s.size, s.is_audio, s.fault] for name, s in index.items()]
            record = {"format_version": INDEX_VERSION, "archive": [path, size, modified]}
            text = json.dumps(record | {"members": members}, ensure_ascii=False)
            yield _place(out, path), os.fsencode(text)


def _saved(path: str, size: int, modified: int) -> Index | None:
    """An index that is damaged, or of another version, counts as missing."""
    for out in _output_folders:
        with suppress(OSError, ValueError, TypeError, LookupError):
            record = json.loads(os.fsdecode(read_bytes(_place(out, path)) or b""))
            if (record["format_version"], record["archive"]) == (
                INDEX_VERSION,
                [path, size, modified],
            ):
                return {
                    name: IndexEntry(offset=offset, size=length, is_audio=is_audio, fault=fault)
                    for name, offset, length, is_audio, fault in record["members"]
                }
    return None


def _place(out: str, path: str) -> str:
    import hashlib

    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
    return f"{out}/{names.STATE}/{names.ARCHIVE_INDEX}{digest}"
