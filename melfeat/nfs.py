"""Reading files that another machine may be replacing."""

import errno
import os
import stat
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

PAUSES = 0.01, 0.05, 0.2, 0.5, 1, 2  # seconds


def retry_if_stale(read: Callable[[], Result]) -> Result:
    """Call `read`, which must open its file afresh, until NFS no longer answers ESTALE.

    A local file stays readable after it is replaced. On NFS, a file that another machine replaces
    is gone at once, and the reader has to look up the name again.
    """
    for pause in PAUSES:
        try:
            return read()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
        time.sleep(pause)
    return read()


def read_bytes(path: str, limit: int | None = None) -> bytes | None:
    """Return the contents of a regular file, or None if the path does not exist.

    Raises OSError if it is not a regular file, or has more than `limit` bytes.
    """

    def read() -> bytes:
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        with open(
            path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)
        ) as file:
            if not stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
                raise OSError(errno.EINVAL, "not a regular file", path)
            if limit and status.st_size > limit:
                raise OSError(errno.EFBIG, f"larger than the limit of {limit >> 20} MiB", path)
            return file.read()

    try:
        return retry_if_stale(read)
    except (FileNotFoundError, NotADirectoryError):
        return None
