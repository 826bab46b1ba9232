"""A tar file as a source: plain, or compressed with gzip, bzip2 or xz."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import IO, cast

from melfeat.audio import sniff
from melfeat.errors import DataError, cause
from melfeat.formats.binary import Binary
from melfeat.sources.archive import Archive, ArchiveEntry, at_offset, expanded
from melfeat.sources.interface import Member, OpenSource

BLOCK = 512
LONGEST_HEADER = 1 << 20  # bytes of a long name, or of a member's extended attributes
# An archive may expand to SURE_BYTES plus MOST_RATIO times its own size.
SURE_BYTES, MOST_RATIO = 8 << 30, 200
MOST_PADDING = (1 << 17) + 2 * BLOCK  # zeros at the end, as `tar -b 256` may write them
# This maps the signature of a compressed file to the module that reads it.
_COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_DOWNLOAD_AGAIN = "download or copy it again"


class Tar(Archive):
    __slots__ = ()

    kind = "tar"
    endings = "tar|tar.gz|tgz|tar.bz2|tbz2|tbz|tar.xz|txz|tar.zst"

    @classmethod
    def fits(cls, path: str, head: bytes) -> bool:
        if _compression_of(head):
            with suppress(DataError, OSError), _explaining_errors(), _stream(path) as stream:
                head = stream.read(BLOCK)
        return _starts_with_a_header(head)

    @property
    def is_sequential(self) -> bool:
        return bool(_compression_of(sniff.read_head(self.path)[0]))

    def contents(self) -> Iterator[ArchiveEntry]:
        import tarfile

        if sniff.read_head(self.path)[0].startswith(b"\x28\xb5\x2f\xfd"):
            raise DataError("Zstandard is not read; turn it into a plain tar with `zstd -d`")
        most_bytes = SURE_BYTES + MOST_RATIO * os.path.getsize(self.path)
        with _explaining_errors(), _stream(self.path) as stream:
            headers = _Headers(stream)
            try:
                tar = tarfile.open(fileobj=cast(IO[bytes], headers), mode="r:")  # noqa: SIM115
                while info := tar.next():
                    tar.members.clear()  # type: ignore[attr-defined]
                    if info.size < 0:
                        raise tarfile.ReadError
                    if info.offset_data + info.size > most_bytes:
                        raise DataError(
                            f"the archive expands to more than the limit of {SURE_BYTES >> 30} GiB "
                            f"plus {MOST_RATIO} times its size; unpack it if you trust it"
                        )
                    if info.issym() or info.islnk():
                        yield ArchiveEntry(info.name, link=info.linkname, is_hard_link=info.islnk())
                    elif info.issparse():
                        yield ArchiveEntry(info.name, fault="is stored as a sparse file; unpack it")
                    elif info.isfile():
                        head = partial(stream.read, min(info.size, sniff.HEAD_BYTES))
                        yield ArchiveEntry(info.name, info.offset_data, info.size, head)
            except (
                tarfile.TarError,
                ValueError,
                IndexError,
                OverflowError,
                RecursionError,
            ) as error:
                if isinstance(error, DataError):
                    raise
                headers.check_is_the_end(may_be=False)
            headers.check_is_the_end()

    def open(self) -> OpenSource:
        return _CompressedTar(self) if self.is_sequential else _PlainTar(self)


def _starts_with_a_header(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _compression_of(head: bytes) -> str | None:
    """Return the module that decompresses a file with these first bytes, or None for no
    compression."""
    # A tar header starts with a member's name, which may look like any signature.
    if _starts_with_a_header(head):
        return None
    return next((name for start, name in _COMPRESSIONS.items() if head.startswith(start)), None)


def _stream(path: str) -> IO[bytes]:
    """Open a tar file, so that it is decompressed as it is read."""
    if not (module := _compression_of(sniff.read_head(path)[0])):
        return open(path, "rb")
    return cast(IO[bytes], import_module(module).open(path, "rb"))


@contextmanager
def _explaining_errors() -> Iterator[None]:
    """Turn a decompressor's errors into DataError, with advice.

    Errors of the operating system, which have an error number, pass unchanged.
    """
    from lzma import LZMAError

    try:
        yield
    except EOFError:
        raise DataError(f"the archive is cut off; {_DOWNLOAD_AGAIN}") from None
    except (OSError, zlib.error, LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        reason = re.sub(r" 0x.*|^Error .*: ", "", cause(error))
        raise DataError(f"the archive is damaged ({reason}); {_DOWNLOAD_AGAIN}") from None


class _Headers:
    """A wrapper round the stream that `tarfile` reads, which remembers the last block read.

    `tarfile` takes a damaged or missing header for the end of the archive, so that block is checked
    here.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell
        self._last, self._is_short = b"", False

    def read(self, size: int) -> bytes:
        if not 0 <= size <= LONGEST_HEADER:
            raise DataError(
                f"the archive has a header past the limit of {LONGEST_HEADER >> 20} MiB"
            )
        self._last = self._stream.read(size)
        self._is_short = len(self._last) < size
        return self._last

    def check_is_the_end(self, may_be: bool = True) -> None:
        """Raise an error unless the archive properly ends here, with only a few zeros left.

        Reading them also verifies a compressed file's checksum. If `may_be` is false, `tarfile` has
        failed already, so an error is always raised.
        """
        place = self.tell() - len(self._last)
        if not place and self._last.strip(b"\0") and not _starts_with_a_header(self._last):
            found = "text, perhaps an error page" if sniff.is_text(self._last) else "something else"
            raise DataError(f"not a tar archive, but {found}; {_DOWNLOAD_AGAIN}")
        if self._is_short:
            raise EOFError
        rest = self._last + self._stream.read(MOST_PADDING)
        if rest.strip(b"\0") or not may_be:
            problem = f"the archive is damaged at byte {place}, or has another joined to it"
            raise DataError(f"{problem}; {_DOWNLOAD_AGAIN}")
        if len(rest) > MOST_PADDING:
            raise DataError(f"the archive is cut off, and filled up with zeros; {_DOWNLOAD_AGAIN}")


class _PlainTar:
    """The `OpenSource` of an uncompressed tar, whose members are read in place."""

    def __init__(self, tar: Tar) -> None:
        self._tar, self._file = tar, Binary.open(tar.path, reads_only_part=True)
        self.close = self._file.close

    def read(self, member: Member | None) -> Binary:
        offset, size = self._tar.place_of(member)
        self._file.require(offset + size)
        return at_offset(self._file.part(offset, size, self._tar.path_of(member)), member)


class _CompressedTar:
    """The `OpenSource` of a compressed tar, whose members are decompressed into memory.

    To go back to an earlier member, it has to start again from the beginning.
    """

    def __init__(self, tar: Tar) -> None:
        self._tar, self._stream = tar, _stream(tar.path)
        # The last member is cached, since a link may lead to it again.
        self._last: tuple[tuple[int, int], Binary] | None = None
        self.close = self._stream.close

    def read(self, member: Member | None) -> Binary:
        offset, size = place = self._tar.place_of(member)
        if not self._last or self._last[0] != place:
            self._last = None
            with _explaining_errors():
                self._stream.seek(offset)
                self._last = place, expanded(self._stream, size, self._tar.path_of(member))
        return at_offset(self._last[1], member)
