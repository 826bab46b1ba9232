"""Ogg. libsndfile passes over a damaged page, or stops at it, without a word; so we check each.

Each page has a granule position: the number of samples up to its end. libsndfile goes wrong unless
these count from 0 without gaps, which they do not in a file that was cut, joined or copied from
another container. It then gets a copy in which they do, and so gives the samples that FFmpeg gives.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from melfeat.audio import lengths, ogg_codecs, tags
from melfeat.audio.clock import Clock
from melfeat.audio.interface import Audio
from melfeat.audio.ogg_codecs import Codec
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary, Patch

_PAGE = struct.Struct("<4sxB8xIIIB")  # signature, flags, stream, number, CRC, segments
_GRANULE = struct.Struct("<6xq")
_FIRST_PAGE, _LAST_PAGE = 2, 4
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Page(NamedTuple):
    start: int
    size: int


class Timing(NamedTuple):
    """Of a stream of Opus or Vorbis."""

    codec: Codec
    clock: Clock
    granules: dict[_Page, int]  # as libsndfile needs them; empty if it reads the file right
    is_misread: bool  # without these, it would give other samples, and not just an error


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    from melfeat.audio import sndfile

    pages, streams = _check_pages(file, config)
    if streams > 1:  # with video or an index
        from melfeat.audio import media

        return media.open_audio(file, container, config)
    timing, last = _timing(file, pages), file.read(*pages[-1])
    granules = timing.granules if timing else {}
    if not last[5] & _LAST_PAGE:  # Android's recorder leaves this flag out
        if last[26] and last[_PAGE.size + last[26] - 1] == 255 and not config.ignore_length:
            raise lengths.cut_off("its last Ogg page ends inside a packet")
        granules.setdefault(pages[-1], _GRANULE.unpack_from(last)[0])
    patches = [_header(file, page, granules[page], page == pages[-1]) for page in granules]
    audio = sndfile.open_any_codec(file.part(0, sum(pages[-1])), container, config, patches)
    if timing and isinstance(audio, sndfile.SndfileAudio):
        audio.channel_order = timing.codec.channel_order
        timing.clock.warn_if_left()
    return audio


def timing_of(file: Binary, config: Config) -> Timing | None:
    """None unless it is one stream of Opus or Vorbis."""
    pages, streams = _check_pages(file, config)
    return _timing(file, pages) if streams == 1 else None


def _header(file: Binary, page: _Page, granule: int, is_last: bool) -> Patch:
    data = bytearray(file.read(*page))
    data[5] |= _LAST_PAGE * is_last
    data[6:14] = struct.pack("<q", granule)
    data[22:26] = struct.pack("<I", page_crc(bytes(data)))
    return page.start, bytes(data[:26])


def _timing(file: Binary, pages: list[_Page]) -> Timing | None:
    codec, marks = _count_samples(file, pages)
    if not codec or not marks:
        return None
    (_, stated, counted), (last, stated_end, total) = marks[0], marks[-1]
    # The last page states fewer samples than it has, so that the encoder's padding is dropped.
    start = stated - counted if len(marks) > 1 else max(stated - counted, 0)
    before = marks[-2][1:] if len(marks) > 1 else (start, 0)
    end = before[1] + min(max(stated_end - before[0], 1), total - before[1])
    granules = {page: counted for page, _, counted in marks} | {last: end}
    clock = Clock(min(start, 0) / codec.rate)
    for page, stated, _ in marks:
        clock.compare((stated - start) / codec.rate, granules[page] / codec.rate)
    is_misread = stated_end - max(start, 0) != end  # of Vorbis, only the two ends are heeded
    needs_repair = is_misread
    if codec.name == "Opus":
        is_misread |= start != 0  # it then keeps the samples that the header says to skip
        needs_repair = any(granules[page] != stated for page, stated, _ in marks)
    return Timing(codec, clock, granules if needs_repair else {}, is_misread)


def _count_samples(
    file: Binary, pages: list[_Page]
) -> tuple[Codec | None, list[tuple[_Page, int, int]]]:
    """For each page on which audio ends: its granule position, and the samples so far."""
    headers: list[bytes] = []
    codec, marks, count = None, [], 0
    for page, granule, packets in _packets(file, pages):
        has_audio = False
        for packet in packets:
            if codec:
                count, has_audio = count + codec.samples_in(packet[:2]), True
                continue
            headers.append(packet)
            if len(headers) < (needed := ogg_codecs.header_count(headers[0])):
                continue
            if not needed or not (codec := ogg_codecs.codec_of(headers)):
                return None, []
        if has_audio and granule != -1:
            marks.append((page, granule, count))
    return codec, marks


def _packets(file: Binary, pages: list[_Page]) -> Iterator[tuple[_Page, int, list[bytes]]]:
    """Each page with its granule position and the packets that end on it."""
    begun: list[bytes] = []
    for page in pages:
        data, packets = bytes(file.read(*page)), []
        start = at = _PAGE.size + data[26]
        for size in data[_PAGE.size : at]:
            at += size
            if size < 255:
                packets.append(b"".join([*begun, data[start:at]]) if begun else data[start:at])
                begun, start = [], at
        if start < at:
            begun.append(data[start:])
        yield page, _GRANULE.unpack_from(data)[0], packets


def page_crc(page: bytes) -> int:
    """zlib's polynomial, but with the bits in the other order, and nothing inverted."""
    mirrored = (page[:22] + bytes(4) + page[26:]).translate(_BITS_REVERSED)
    crc = zlib.crc32(mirrored, 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(crc.to_bytes(4, "little").translate(_BITS_REVERSED))


def _check_pages(file: Binary, config: Config) -> tuple[list[_Page], int]:
    """Returns the whole ones, and how many streams they interleave."""
    numbers: dict[int, int] = {}  # of each stream's latest page
    pages: list[_Page] = []
    at, ended, past_headers = 0, set(), False
    while at < file.size and b"OggS".startswith(file.peek(at, 4)):
        header = file.peek(at, _PAGE.size).ljust(_PAGE.size, b"\0")
        _, flags, stream, number, crc, segments = _PAGE.unpack(header)
        size = _PAGE.size + segments + sum(file.peek(at + _PAGE.size, segments))
        if at + size > file.size:
            if config.ignore_length and at:
                return pages, len(numbers)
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
        pages.append(_Page(at, size))
        at += size
    if len(ended) < len(numbers) and at < file.size and file.peek(at, 3) != b"TAG":
        # Zeros are no padding here, but what a crash leaves in place of the rest.
        if not (config.ignore_length and tags.is_padding_or_tag(file, at)):
            raise DataError(f"the Ogg stream is cut off or damaged at byte {at}")
    elif file.find(b"OggS\0", at) is not None:
        raise lengths.joined("Ogg")
    return pages, len(numbers)
