"""Random access to a file's bytes, with checks for truncation. The file may also be a pipe."""

import io
import os
import re
import stat
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import IO, TYPE_CHECKING, Any

from melfeat.errors import DataError

# Planning imports this module, and a run with nothing to do should not load NumPy.
if TYPE_CHECKING:
    import numpy as np

    from melfeat.dsp import Array

WHOLE_BYTES = 1 << 21  # a file up to this size is read in one call
HEAD_BYTES = 1 << 13
BLOCK_BYTES = 1 << 20
MOST_SPOOLED = 16 << 30  # limit on the bytes copied from a pipe or a command to a temporary file
_IN_MEMORY = -1  # in place of a descriptor

Patch = tuple[int, bytes]  # an offset in a file, and the bytes to put there


class Binary:
    """A read-only view of a file, of a part of one, or of bytes in memory.

    `head` holds its first bytes, or all of them if it is small.
    """

    def __init__(
        self, descriptor: int, start: int, size: int, name: str = "", reads_only_part: bool = False
    ) -> None:
        """Make a view of `size` bytes of an open file, from the offset `start`.

        `open` and `adopt` make a view that owns its descriptor, and `of` one that needs none.
        `reads_only_part` says that only a part will be read, so that a small file is not read
        whole.
        """
        self._descriptor, self._start, self._name = descriptor, start, name
        self.size = size
        is_whole = size <= (HEAD_BYTES if reads_only_part else WHOLE_BYTES)
        self.head = os.pread(descriptor, size if is_whole else HEAD_BYTES, start)

    @classmethod
    def of(cls, data: bytes, name: str = "") -> "Binary":
        """Wrap bytes in memory as a file. `name` is used only for its file extension."""
        file = cls.__new__(cls)
        file._descriptor, file._start, file._name = _IN_MEMORY, 0, name
        file.size, file.head = len(data), data
        return file

    @classmethod
    def open(cls, path: str, reads_only_part: bool = False) -> "Binary":
        """Open a regular file, or copy a pipe or socket to a temporary file and open that."""
        descriptor = os.open(path, os.O_RDONLY)
        try:
            status = os.fstat(descriptor)
            if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
                _replace_with_a_copy(descriptor)
                status = os.fstat(descriptor)
            elif not stat.S_ISREG(status.st_mode):
                raise DataError("a folder" if stat.S_ISDIR(status.st_mode) else "not a file")
            return cls(descriptor, 0, status.st_size, path, reads_only_part)
        except BaseException:
            os.close(descriptor)
            raise

    @classmethod
    def adopt(cls, file: IO[bytes]) -> "Binary":
        """Wrap an open temporary file, duplicating its descriptor so that the caller may close
        it.
        """
        file.flush()
        return cls(os.dup(file.fileno()), 0, os.fstat(file.fileno()).st_size)

    def close(self) -> None:
        """Close the descriptor, which a file shares with all the parts that were made from it."""
        if self._descriptor != _IN_MEMORY:
            os.close(self._descriptor)

    @property
    def ending(self) -> str:
        """The file extension, in lower case and without the dot."""
        return os.path.splitext(self._name)[1][1:].lower()

    def part(
        self,
        start: int,
        size: int | None = None,
        name: str | None = None,
        reads_only_part: bool = False,
    ) -> "Binary":
        """Return `size` bytes from `start` as a file of their own; by default, all the rest."""
        size, name = self.size - start if size is None else size, name or self._name
        if (start, size, name) == (0, self.size, self._name):
            return self
        if len(self.head) == self.size:
            return Binary.of(self.head[start : start + size], name)
        return Binary(self._descriptor, self._start + start, size, name, reads_only_part)

    def require(self, size: int) -> None:
        """Raise DataError, reporting truncation, if the file has fewer than `size` bytes."""
        if size > self.size:
            raise DataError(f"cut off: it has {self.size} bytes, but its header needs {size}")

    def read(self, offset: int, count: int) -> memoryview:
        """Return exactly `count` bytes from `offset`, or raise DataError if the file is too
        short.
        """
        if offset + count <= len(self.head):
            return memoryview(self.head)[offset : offset + count]
        self.require(offset + count)
        data, at = b"", self._start + offset
        while len(data) < count:
            if not (more := os.pread(self._descriptor, count - len(data), at + len(data))):
                raise DataError("cut off while it was being read; wait until it is complete")
            data += more
        return memoryview(data)

    def peek(self, offset: int, count: int) -> bytes:
        """Return up to `count` bytes from `offset`: fewer, or none, at the end of the file."""
        return (
            bytes(self.read(offset, min(count, self.size - offset))) if offset < self.size else b""
        )

    def blocks(self, start: int, stop: int) -> Iterator[memoryview]:
        """Yield the bytes from `start` to `stop`, in blocks of at most `BLOCK_BYTES`."""
        for at in range(start, stop, BLOCK_BYTES):
            yield self.read(at, min(BLOCK_BYTES, stop - at))

    def search(self, pattern: bytes, start: int, longest: int) -> int | None:
        """Return the offset of a regular expression's first match from `start` on, or None.

        `longest` is the most bytes that a match can have.
        """
        for at in range(start, self.size, BLOCK_BYTES):
            block = self.read(at, min(BLOCK_BYTES + longest, self.size - at))
            if match := re.search(pattern, block):
                return at + match.start()
        return None

    def find(self, text: bytes, start: int) -> int | None:
        """Return the offset of the first occurrence of `text` from `start` on, or None."""
        return self.search(re.escape(text), start, len(text))

    def matrix(
        self, offset: int, columns: int, dtype: "np.dtype[Any]"
    ) -> Callable[[int, int], "Array"]:
        """Return a function that reads a range of rows of the matrix stored at `offset`.

        The function still works after this file is closed.
        """
        import numpy as np

        file, row_bytes = self, columns * dtype.itemsize
        if len(self.head) < self.size:
            file = Binary(descriptor := os.dup(self._descriptor), self._start, self.size, "", True)
            weakref.finalize(file, os.close, descriptor)

        def rows(start: int, stop: int) -> "Array":
            data = file.read(offset + start * row_bytes, (stop - start) * row_bytes)
            return np.frombuffer(data, dtype).astype(dtype.newbyteorder("=")).reshape(-1, columns)

        return rows

    def stream(self) -> IO[bytes]:
        """Return a Python file object that reads these bytes, with a position of its own."""
        if len(self.head) == self.size:
            return io.BytesIO(self.head)
        return io.BufferedReader(_Stream(self), 1 << 16)

    def for_library(self, patches: Sequence[Patch] = ()) -> "int | Patched":
        """Return this file in a form that a C library can read, with any patches applied.

        That is a new descriptor for a whole file without patches, and otherwise a file object.
        """
        has_descriptor = self._descriptor != _IN_MEMORY
        if has_descriptor and not patches and self.size == os.fstat(self._descriptor).st_size:
            return os.dup(self._descriptor)
        return Patched(self, patches)


def too_much_from_a_pipe() -> DataError:
    """Return the error for a pipe that delivers more than `MOST_SPOOLED` bytes."""
    limit = f"{MOST_SPOOLED >> 30} GiB"
    return DataError(f"its pipe gives more than the limit of {limit}; save the audio as a file")


def _replace_with_a_copy(pipe: int) -> None:
    """Copy all of a pipe to a temporary file, and make its descriptor refer to that file."""
    import tempfile

    with tempfile.TemporaryFile() as copy:
        while data := os.read(pipe, BLOCK_BYTES):
            copy.write(data)
            if copy.tell() > MOST_SPOOLED:
                raise too_much_from_a_pipe()
        copy.flush()
        os.dup2(copy.fileno(), pipe, inheritable=False)


class _Stream(io.RawIOBase):
    """A seekable raw stream that reads from a `Binary`."""

    def __init__(self, file: Binary) -> None:
        self._file, self._at = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, self._file.size)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._file.peek(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class Patched(io.BufferedReader):
    """A file object with some bytes replaced, for a library that reads it through callbacks.

    An exception cannot propagate through such a library. So a failed read looks like the end of the
    file, and `check` raises its error afterwards.
    """

    def __init__(self, file: Binary, patches: Sequence[Patch]) -> None:
        self._patched = _PatchedStream(file, patches)
        super().__init__(self._patched, 1 << 16)

    def check(self) -> None:
        """Raise the error of a failed read, if there was one."""
        if self._patched.error:
            raise self._patched.error


class _PatchedStream(_Stream):
    """A raw stream that applies patches as it reads, and stores errors instead of raising them."""

    def __init__(self, file: Binary, patches: Sequence[Patch]) -> None:
        super().__init__(file)
        self._patches = patches
        self.error: Exception | None = None

    def readinto(self, buffer: Any) -> int:
        start = self._at
        try:
            count = super().readinto(buffer)
        except (DataError, OSError) as error:
            self.error = error
            return 0
        for place, data in self._patches:
            low, high = max(place, start), min(place + len(data), start + count)
            if low < high:
                buffer[low - start : high - start] = data[low - place : high - place]
        return count
