"""Writing so that a file under its final name is always whole."""

import os
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress

from melfeat.errors import DataError

Chunks = Iterable[bytes | memoryview]

PREFIX, SUFFIX = ".melfeat-", ".tmp"
STDOUT = "/dev/stdout"
_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL
_unfinished: set[str] = set()


def remove(path: str) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path)


def abandon() -> None:
    """Remove this process's temporary files, as it is about to exit."""
    for path in list(_unfinished):
        remove(path)


def write_all(descriptor: int, data: bytes) -> None:
    done = os.write(descriptor, data)
    while done < len(data):
        done += os.write(descriptor, memoryview(data)[done:])


def _pour(descriptor: int, chunks: Chunks) -> int:
    """Write the chunks in few calls. Returns their CRC-32."""
    crc, data = 0, b""
    for chunk in chunks:
        if len(data) > 1 << 19:
            crc = zlib.crc32(data, crc)
            write_all(descriptor, data)
            data = b""
        data += chunk
    write_all(descriptor, data)
    return zlib.crc32(data, crc)


def write_via(
    temporary: str,
    path: str,
    chunks: Chunks,
    before_rename: Callable[[int, int], object] = lambda descriptor, crc: None,
) -> None:
    """Write to `temporary`, making its folder if need be, and rename that to `path`."""
    _unfinished.add(temporary)
    try:
        try:
            descriptor = os.open(temporary, _CREATE, 0o666)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(temporary), exist_ok=True)
            descriptor = os.open(temporary, _CREATE, 0o666)
        try:
            before_rename(descriptor, _pour(descriptor, chunks))
        finally:
            os.close(descriptor)
        os.replace(temporary, path)
    except _Displaced:
        raise
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    finally:
        _unfinished.discard(temporary)


class _Displaced(DataError):
    """The temporary name now belongs to another writer."""


def write_file(path: str, chunks: Chunks) -> None:
    """Write a file outside any output folder, through links, and straight into a device or pipe.

    The temporary name depends on the target alone, so the next try removes what a kill left.
    """
    if path == STDOUT or (os.path.exists(path) and not os.path.isfile(path)):
        with open(os.dup(1) if path == STDOUT else path, "wb", buffering=0) as device:
            _pour(device.fileno(), chunks)
        return
    path = os.path.realpath(path) if os.path.islink(path) else path
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f"{PREFIX}{zlib.crc32(os.fsencode(name)):08x}{SUFFIX}")

    def check_still_ours(descriptor: int, crc: int) -> None:
        if not os.fstat(descriptor).st_nlink:
            raise _Displaced("another process is writing the same target")

    remove(temporary)
    write_via(temporary, path, chunks, check_still_ours)
