"""Ogg. libsndfile passes over a damaged page, or stops at it, without a word; so we check each."""

import struct
import zlib
from typing import NamedTuple

from melfeat.audio import lengths, sndfile, tags
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

_PAGE = struct.Struct("<4sxB8xIIIB")  # signature, flags, stream, number, CRC, segments
_FIRST_PAGE, _LAST_PAGE = 2, 4
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Pages(NamedTuple):
    last: int  # where the last one starts
    end: int
    streams: int  # that they interleave


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    pages = _check_pages(file, config)
    if pages.streams > 1:  # with video or an index
        from melfeat.audio import media

        return media.open_audio(file, container, config)
    page, patch = bytearray(file.read(pages.last, pages.end - pages.last)), None
    if not page[5] & _LAST_PAGE:  # Android's recorder leaves this flag out
        lacing = page[_PAGE.size : _PAGE.size + page[26]]
        if lacing.endswith(b"\xff") and not config.ignore_length:
            raise lengths.cut_off("its last Ogg page ends inside a packet")
        page[5] |= _LAST_PAGE
        page[22:26] = struct.pack("<I", page_crc(bytes(page)))
        patch = pages.last, bytes(page)
    return sndfile.open_any_codec(file.part(0, pages.end), container, config, patch)


def page_crc(page: bytes) -> int:
    """zlib's polynomial, but with the bits in the other order, and nothing inverted."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_BITS_REVERSED)
    crc = zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(crc.to_bytes(4, "little").translate(_BITS_REVERSED))


def _check_pages(file: Binary, config: Config) -> _Pages:
    numbers: dict[int, int] = {}  # of each stream's latest page
    at, last, ended, past_headers = 0, 0, set(), False
    while at < file.size and b"OggS".startswith(file.peek(at, 4)):
        header = file.peek(at, _PAGE.size).ljust(_PAGE.size, b"\0")
        _, flags, stream, number, crc, segments = _PAGE.unpack(header)
        size = _PAGE.size + segments + sum(file.peek(at + _PAGE.size, segments))
        if at + size > file.size:
            if config.ignore_length and at:
                return _Pages(last, at, len(numbers))
            raise lengths.cut_off(f"it ends inside the Ogg page at byte {at}")
        if page_crc(bytes(file.read(at, size))) != crc:
            raise DataError(f"the Ogg page at byte {at} is damaged: its CRC is wrong")
        if flags & _FIRST_PAGE and past_headers:
            raise lengths.joined("Ogg")
        if number != numbers.get(stream, number - 1) + 1:
            raise DataError(f"damaged: an Ogg page is missing before byte {at}")
        numbers[stream], past_headers = number, not flags & _FIRST_PAGE
        if flags & _LAST_PAGE:
            ended.add(stream)
        last, at = at, at + size
    if len(ended) < len(numbers) and at < file.size and file.peek(at, 3) != b"TAG":
        # Zeros are no padding here, but what a crash leaves in place of the rest.
        if not (config.ignore_length and tags.is_padding_or_tag(file, at)):
            raise DataError(f"the Ogg stream is cut off or damaged at byte {at}")
    elif file.find(b"OggS\0", at) is not None:
        raise lengths.joined("Ogg")
    return _Pages(last, at, len(numbers))
