"""Reading files that another machine may be replacing."""

import errno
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


def read_bytes(path: str) -> bytes | None:
    """A whole file; None if there is none."""

    def read() -> bytes:
        with open(path, "rb") as file:
            return file.read()

    try:
        return retry_if_stale(read)
    except (FileNotFoundError, NotADirectoryError):
        return None
