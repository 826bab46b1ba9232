"""Writing files atomically, so that a file under its final name is always complete."""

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
    """Delete a file if it exists."""
    with suppress(FileNotFoundError):
        os.unlink(path)


def write_all(descriptor: int, data: bytes | memoryview) -> int:
    """Write all the data, continuing after any short write, and return the number of bytes."""
    done = os.write(descriptor, data)
    while done < len(data):
        done += os.write(descriptor, memoryview(data)[done:])
    return done


def write_chunks(descriptor: int, chunks: Chunks) -> None:
    for data in joined(chunks):
        write_all(descriptor, data)


def joined(chunks: Chunks) -> Iterator[bytes]:
    """Yield the chunks joined into fewer and larger pieces, to save system calls."""
    data = b""
    for chunk in chunks:
        if len(data) > 1 << 19:
            yield data
            data = b""
        data += chunk
    yield data


@contextmanager
def created(path: str) -> Iterator[int]:
    """Create a file that must not exist yet, and provide its descriptor inside the block."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_file(path: str, chunks: Chunks) -> None:
    """Write a file that is outside any output folder, atomically, by renaming a temporary file.

    A symbolic link is followed, and a device or pipe is written directly. The temporary name
    depends only on the target, so the next attempt removes a file that a killed process left.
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
                _write_temporary(temporary, chunks)
            except FileNotFoundError:
                os.makedirs(folder or ".", exist_ok=True)
                _write_temporary(temporary, chunks)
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
            # Report the target's name, since the user does not know the temporary one.
            error.filename = path
        raise


class _Displaced(Exception):
    """The error raised when another writer of the same target has taken over the temporary name."""


def _write_temporary(temporary: str, chunks: Chunks) -> None:
    """Create and write the temporary file, and raise `_Displaced` if it was replaced meanwhile."""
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
