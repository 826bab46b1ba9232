"""Ogg's pages, and the packets that they carry."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from melfeat.audio.containers import lengths, tags
from melfeat.errors import DataError
from melfeat.formats.binary import Binary, Patch

# The signature, flags, granule position, stream, page number, CRC and count of segments.
_HEADER = struct.Struct("<4sxBqIIIB")
_FIRST_PAGE, _LAST_PAGE = 2, 4
_FULL_SEGMENT = 255  # bytes; a shorter one ends its packet
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Page(NamedTuple):
    """Where a page lies in its file, and what its header says."""

    start: int
    size: int
    stream: int
    granule: int  # the samples up to its end; -1 if no packet ends on it
    ends_stream: bool
    ends_inside_packet: bool


def checked_pages(file: Binary, ignore_length: bool) -> Iterator[tuple[Page, bytes]]:
    """Yield each complete Ogg page with its bytes, and raise DataError at the first sign of
    damage.
    """
    numbers: dict[int, int] = {}  # the sequence number of each stream's latest page
    at, ended, past_headers, source = 0, set(), False, file.stream()
    while (header := source.read(_HEADER.size)) and b"OggS".startswith(header[:4]):
        fields = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
        _, flags, granule, stream, number, crc, count = fields
        segments = source.read(count)
        size = _HEADER.size + count + sum(segments)
        if at + size > file.size:
            if ignore_length and at:
                return
            raise lengths.truncation_error(f"it ends inside the Ogg page at byte {at}")
        data = header + segments + source.read(size - _HEADER.size - count)
        if page_crc(data) != crc:
            raise DataError(f"the Ogg page at byte {at} is damaged: its CRC is wrong")
        if flags & _FIRST_PAGE and past_headers:
            raise lengths.concatenation_error("Ogg")
        if number != numbers.get(stream, number - 1) + 1:
            raise DataError(f"damaged: an Ogg page is missing before byte {at}")
        numbers[stream], past_headers = number, not flags & _FIRST_PAGE
        if flags & _LAST_PAGE:
            ended.add(stream)
        is_open = count > 0 and segments[-1] == _FULL_SEGMENT
        yield Page(at, size, stream, granule, bool(flags & _LAST_PAGE), is_open), data
        at += size
    if len(ended) < len(numbers) and at < file.size and file.peek(at, 3) != b"TAG":
        # Before a stream has ended, zeros are not padding: a crash leaves them in place of the
        # rest.
        if not (ignore_length and tags.is_padding_or_tag(file, at)):
            raise DataError(f"the Ogg stream is cut off or damaged at byte {at}")
    elif file.find(b"OggS\0", at) is not None:
        raise lengths.concatenation_error("Ogg")


def with_packets(pages: Iterable[tuple[Page, bytes]]) -> Iterator[tuple[Page, list[bytes]]]:
    """Yield each page of a single stream with the packets that end on it."""
    partial_packet: list[bytes] = []
    for page, data in pages:
        packets = []
        start = at = _HEADER.size + data[_HEADER.size - 1]
        for size in data[_HEADER.size : at]:
            at += size
            if size < _FULL_SEGMENT:
                packets.append(
                    b"".join([*partial_packet, data[start:at]])
                    if partial_packet
                    else data[start:at]
                )
                partial_packet, start = [], at
        if start < at:
            partial_packet.append(data[start:])
        yield page, packets


def corrected_header(file: Binary, page: Page, granule: int, ends_stream: bool) -> Patch:
    """Return the patch that gives a page this granule position, and marks it if it is the last."""
    data = bytearray(file.read(page.start, page.size))
    data[5] |= _LAST_PAGE * ends_stream
    data[6:14] = struct.pack("<q", granule)
    data[22:26] = struct.pack("<I", page_crc(bytes(data)))
    return page.start, bytes(data[:26])


def page_crc(page: bytes) -> int:
    """Compute a page's CRC: zlib's, but with the bits in the other order, and nothing inverted."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_BITS_REVERSED)
    crc = zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(crc.to_bytes(4, "little").translate(_BITS_REVERSED))
