"""A cache of each archive's index, which is valid while the archive keeps its size and time.

Listing a compressed tar means reading all of it. So a run lists an archive only once, and leaves
the index in its output folder, where the next run finds it.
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
    is_audio: bool  # judged by its file extension, or else by its first bytes
    fault: str  # why it cannot be read, if it cannot


Index = dict[str, IndexEntry]  # by the files' paths in the archive


class _Known(NamedTuple):
    """A cached index, with the size and time that its archive had."""

    size: int
    modified: int
    members: Index
    fault: str = ""  # why the whole archive cannot be read, if it cannot


_known: dict[str, _Known] = {}  # by the archive's path
_output_folders: list[str] = []


def search_in(output_folders: Iterable[str]) -> None:
    """Set the output folders in which to look for the indexes that earlier runs have saved."""
    _output_folders[:] = output_folders


def forget() -> None:
    """Drop the cached indexes to free their memory, but remember which archives are unreadable.

    This is called once all tasks have their members' places.
    """
    for path in [path for path, known in _known.items() if not known.fault]:
        del _known[path]


def index_of(path: str, make: Callable[[], Index]) -> Index:
    """Return an archive's index, and call `make` only if no cached or saved one is still valid."""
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
    """Yield (path, content) for the file in the output folder `out` that saves each cached
    index."""
    for path, (size, modified, index, fault) in _known.items():
        if not fault:
            members = [[name, s.offset, s.size, s.is_audio, s.fault] for name, s in index.items()]
            record = {"format_version": INDEX_VERSION, "archive": [path, size, modified]}
            text = json.dumps(record | {"members": members}, ensure_ascii=False)
            yield _index_path(out, path), os.fsencode(text)


def _saved(path: str, size: int, modified: int) -> Index | None:
    """Return the index that an earlier run saved for an archive of this size and time, or None.

    An index that is damaged, or of another version, counts as missing.
    """
    for out in _output_folders:
        with suppress(OSError, ValueError, TypeError, LookupError):
            record = json.loads(os.fsdecode(read_bytes(_index_path(out, path)) or b""))
            if (record["format_version"], record["archive"]) == (
                INDEX_VERSION,
                [path, size, modified],
            ):
                return {
                    name: IndexEntry(offset=offset, size=length, is_audio=is_audio, fault=fault)
                    for name, offset, length, is_audio, fault in record["members"]
                }
    return None


def _index_path(out: str, path: str) -> str:
    """Return the path at which the output folder `out` keeps the index of the archive at `path`."""
    import hashlib

    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
    return f"{out}/{names.STATE}/{names.ARCHIVE_INDEX}{digest}"
