"""Writing so that a file under its final name is always whole."""

import errno
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from melfeat.errors import DataError
from melfeat.stopping import if_stopped

Chunks = Iterable[bytes | memoryview]

PREFIX, SUFFIX = ".melfeat-", ".tmp"
STDOUT = "/dev/stdout"


def remove(path: str) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path)


def write_all(descriptor: int, data: bytes | memoryview) -> int:
    done = os.write(descriptor, data)
    while done < len(data):
        done += os.write(descriptor, memoryview(data)[done:])
    return done


def write_chunks(descriptor: int, chunks: Chunks) -> None:
    for data in joined(chunks):
        write_all(descriptor, data)


def joined(chunks: Chunks) -> Iterator[bytes]:
    """In fewer and larger pieces, each of which is worth a system call."""
    data = b""
    for chunk in chunks:
        if len(data) > 1 << 19:
            yield data
            data = b""
        data += chunk
    yield data


@contextmanager
def created(path: str) -> Iterator[int]:
    """The descriptor of a file that did not exist before."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_file(path: str, chunks: Chunks) -> None:
    """Write a file outside any output folder, through links, and straight into a device or pipe.

    The temporary name depends on the target alone, so the next try removes what a kill left.
    """
    if path == STDOUT or (os.path.exists(path) and not os.path.isfile(path)):
        with open(os.dup(1) if path == STDOUT else path, "wb", buffering=0) as device:
            write_chunks(device.fileno(), chunks)
        return
    path = os.path.realpath(path) if os.path.islink(path) else path
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f"{PREFIX}{zlib.crc32(os.fsencode(name)):08x}{SUFFIX}")
    remove(temporary)
    try:
        with if_stopped(lambda: remove(temporary)):
            try:
                _fill(temporary, chunks)
            except FileNotFoundError:
                os.makedirs(folder or ".", exist_ok=True)
                _fill(temporary, chunks)
            os.replace(temporary, path)
    except (_Displaced, FileExistsError) as error:
        if isinstance(error, FileExistsError) and error.filename != temporary:
            raise
        raise DataError(
            "another process is writing the same target; give each process its own targets"
        ) from None
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            error.filename = path  # the name that the user knows
        raise


class _Displaced(Exception):
    """The temporary name now belongs to another writer of the same target."""


def _fill(temporary: str, chunks: Chunks) -> None:
    with created(temporary) as descriptor:
        # The link count would not show a displaced file: NFS keeps an open file that is deleted
        # on the same machine, under another name, and answers ESTALE if it is deleted elsewhere.
        try:
            write_chunks(descriptor, chunks)
            is_ours = os.path.samestat(os.fstat(descriptor), os.stat(temporary))
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            is_ours = False
    if not is_ours:
        raise _Displaced
