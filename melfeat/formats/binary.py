"""Random access to a file that may lie about its length, or be a pipe."""

import os
import stat
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from melfeat.dsp import Array
from melfeat.errors import DataError

WHOLE_BYTES = 1 << 21  # a file up to this size is read in one call
HEAD_BYTES = 1 << 13
BLOCK_BYTES = 1 << 20


class Binary:
    """Owns `descriptor`. `head` is the start of the file: all of it, if it is small."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        try:
            status = os.fstat(descriptor)
            if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
                self._drain()
                status = os.fstat(descriptor)
            elif not stat.S_ISREG(status.st_mode):
                raise DataError("a folder" if stat.S_ISDIR(status.st_mode) else "not a file")
            self.size = status.st_size
            wanted = self.size if self.size <= WHOLE_BYTES else HEAD_BYTES
            self.head = os.pread(descriptor, wanted, 0)
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, path: str) -> "Binary":
        return cls(os.open(path, os.O_RDONLY))

    @classmethod
    def adopt(cls, file: IO[bytes]) -> "Binary":
        """A temporary file, which lives on after it is closed."""
        file.flush()
        return cls(os.dup(file.fileno()))

    def _drain(self) -> None:
        import tempfile

        with tempfile.TemporaryFile() as copy:
            while data := os.read(self.descriptor, 1 << 20):
                copy.write(data)
            copy.flush()
            os.dup2(copy.fileno(), self.descriptor, inheritable=False)

    def read(self, offset: int, count: int) -> memoryview:
        if offset + count <= len(self.head):
            return memoryview(self.head)[offset : offset + count]
        self.require(offset + count)
        data = b""
        while len(data) < count:
            if not (more := os.pread(self.descriptor, count - len(data), offset + len(data))):
                raise DataError("cut off while it was being read")
            data += more
        return memoryview(data)

    def blocks(self, start: int, stop: int) -> Iterator[memoryview]:
        return (
            self.read(at, min(BLOCK_BYTES, stop - at)) for at in range(start, stop, BLOCK_BYTES)
        )

    def matrix(
        self, offset: int, columns: int, dtype: np.dtype[Any]
    ) -> Callable[[int, int], Array]:
        """A function that reads rows of the matrix at `offset`, also after this file is closed."""
        file, row_bytes = self, columns * dtype.itemsize
        if len(self.head) < self.size:
            file = Binary(os.dup(self.descriptor))
            weakref.finalize(file, os.close, file.descriptor)

        def rows(start: int, stop: int) -> Array:
            data = file.read(offset + start * row_bytes, (stop - start) * row_bytes)
            return np.frombuffer(data, dtype).astype(dtype.newbyteorder("=")).reshape(-1, columns)

        return rows

    def require(self, size: int) -> None:
        if size > self.size:
            raise DataError(f"cut off: it has {self.size} bytes, but its header needs {size}")

    def close(self) -> None:
        os.close(self.descriptor)
