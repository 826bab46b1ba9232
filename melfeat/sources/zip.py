"""A ZIP file as a source."""

import copy
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import IO, TYPE_CHECKING

from melfeat.audio import sniff
from melfeat.errors import DataError, cause
from melfeat.formats.binary import BLOCK_BYTES, Binary
from melfeat.sources.archive import Archive, ArchiveEntry, at_offset, expanded
from melfeat.sources.interface import Member, OpenSource

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

HELD_BYTES = 32 << 20  # an uncompressed member that is larger is read in place
_STORED, _DEFLATED, _BZIP2 = 0, 8, 12  # among the methods of compression
_IS_ENCRYPTED, _HAS_UTF8_NAME = 0x1, 0x800  # among a member's flags


class Zip(Archive):
    __slots__ = ()

    kind = "zip"
    endings = "zip"

    @classmethod
    def fits(cls, path: str, head: bytes) -> bool:
        return head.startswith(b"PK\3\4") and head[257:262] != b"ustar"

    def contents(self) -> Iterator[ArchiveEntry]:
        archive, members = _directory(self.path)
        for offset, info in members.items():
            if (path := _path_of(info)).endswith("/"):
                continue
            head = partial(_head, archive, info)
            if info.flag_bits & _IS_ENCRYPTED:
                yield ArchiveEntry(path, fault="is encrypted; unpack the archive with its password")
            elif stat.S_ISLNK(info.external_attr >> 16):
                yield ArchiveEntry(path, link=os.fsdecode(head()) or "/")
            else:
                yield ArchiveEntry(path, offset, info.file_size, head)

    def open(self) -> OpenSource:
        return _OpenZip(self)


def _path_of(info: "ZipInfo") -> str:
    """Return a member's path, correctly decoded and with forward slashes.

    macOS writes UTF-8 without setting its flag, and Windows writes backslashes.
    """
    name = info.filename
    if not info.flag_bits & _HAS_UTF8_NAME:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return os.fsdecode(name.encode()).replace("\\", "/")


def _head(archive: "ZipFile", info: "ZipInfo") -> bytes:
    """Return the first bytes of a member, or none if it cannot be read."""
    with suppress(DataError), _explaining_errors(), _open_member(archive, info) as stream:
        return stream.read(sniff.HEAD_BYTES)
    return b""


@contextmanager
def _open_member(archive: "ZipFile", info: "ZipInfo") -> Iterator[IO[bytes]]:
    """Open a member as a stream that checks its CRC, and whose small reads take little memory.

    zipfile expands all the bzip2 data that it has read, and 4 KiB of that may hold gigabytes. So
    such a member is opened as if it were not compressed, and `bz2` expands only what is asked for.
    """
    if info.compress_type != _BZIP2:
        with archive.open(info) as stream:
            yield stream
        return
    import bz2
    from zipfile import ZipExtFile

    before, after = copy.copy(info), copy.copy(info)
    before.compress_type = after.compress_type = _STORED
    before.file_size, after.compress_size = info.compress_size, info.file_size
    del before.CRC  # The CRC is that of the expanded bytes.
    with (
        archive.open(before) as compressed,
        bz2.open(compressed) as unchecked,
        ZipExtFile(unchecked, "r", after) as checked,
    ):
        yield checked  # type: ignore[misc]


def _directory(path: str) -> tuple["ZipFile", dict[int, "ZipInfo"]]:
    """Return the open archive, and its members by their offsets."""
    status = os.stat(path)
    return _read_directory(path, status.st_size, status.st_mtime_ns, os.getpid())


# The directory is cached, since a large one takes longer to read than a parcel of its members.
@lru_cache(2)
def _read_directory(path: str, *state: int) -> tuple["ZipFile", dict[int, "ZipInfo"]]:
    """Open a ZIP file, check its directory, and return the file and its members by their offsets.

    `state` is only a part of the cache's key. Besides the file's size and time, it has the
    process's id, since forked workers must not share an open file.
    """
    import zipfile

    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise DataError(
            "the archive is cut off or damaged, or is one part of several; "
            "download or copy it again"
        ) from None
    if any(info.volume for info in archive.infolist()):
        raise DataError("it is one part of several; join them with `zip -s 0 FILE --out NEW`")
    members = {info.header_offset: info for info in archive.infolist()}
    if len(members) < len(archive.infolist()) or min(members, default=0) < 0:
        raise DataError("the archive is damaged: its members overlap; download or copy it again")
    return archive, members


@contextmanager
def _explaining_errors() -> Iterator[None]:
    """Turn the errors of `zipfile` and its decompressors into DataError, with advice."""
    from lzma import LZMAError
    from zipfile import BadZipFile

    try:
        yield
    except DataError:
        raise
    except NotImplementedError:
        raise DataError("its compression, such as Deflate64, is not read; unpack it") from None
    except (BadZipFile, EOFError, ValueError, OSError, zlib.error, LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        reason = cause(error).partition(" for file")[0][:60]
        raise DataError(f"is damaged in the archive ({reason}); download that again") from None


class _OpenZip:
    """The `OpenSource` of a ZIP file, which verifies the CRC of each member that it reads."""

    def __init__(self, source: Zip) -> None:
        self._source = source
        self._file: Binary | None = None

    def read(self, member: Member | None) -> Binary:
        (offset, size), name = self._source.place_of(member), self._source.path_of(member)
        archive, members = _directory(self._source.path)
        if not (info := members.get(offset)) or info.file_size != size:
            raise DataError("the archive has changed while it was read; run the command again")
        # zipfile checks the member's CRC when the stream reaches its end.
        with _explaining_errors(), _open_member(archive, info) as stream:
            if info.compress_type != _STORED or size <= HELD_BYTES:
                # With other methods, such as LZMA, zipfile expands all that it has read at once.
                step = BLOCK_BYTES if info.compress_type in (_STORED, _DEFLATED) else 1 << 12
                return at_offset(expanded(stream, size, name, step), member)
            while stream.read(BLOCK_BYTES):
                pass
        self._file = self._file or Binary.open(self._source.path, reads_only_part=True)
        # The local header ends with the lengths of the name and the extra field that follow it.
        header = self._file.read(offset, 30)
        start = offset + 30 + sum(int.from_bytes(header[n : n + 2], "little") for n in (26, 28))
        return at_offset(self._file.part(start, size, name), member)

    def close(self) -> None:
        if self._file:
            self._file.close()
