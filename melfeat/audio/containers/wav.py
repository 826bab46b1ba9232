"""WAV and RF64. They are parsed here, since libsndfile is slow, and reads a truncated file as if it
were just a short one.
"""

import struct
from functools import partial
from typing import NamedTuple

import numpy as np

from melfeat.audio.containers import chunks, lengths
from melfeat.audio.containers.chunks import Chunk
from melfeat.audio.decoders.pcm import Coding, Pcm, SampleType
from melfeat.audio.interface import MAX_CHANNELS, Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

_PCM, _GSM, _EXTENSIBLE = 1, 0x31, 0xFFFE
_GSM_BYTES, _GSM_SAMPLES = 65, 320  # in a block
# The keys are a format tag and the bytes in a sample. Libraries decode all other formats, such as
# ADPCM.
_SAMPLE_TYPES: dict[tuple[int, int], SampleType] = {
    (1, 1): "unsigned",
    (1, 2): "signed",
    (1, 3): "signed",
    (1, 4): "signed",
    (3, 4): "float",
    (3, 8): "float",
    (6, 1): "a-law",
    (7, 1): "mu-law",
}


class _Format(NamedTuple):
    """The fields of a WAV file's format chunk."""

    tag: int
    channels: int
    rate: int
    bytes_per_second: int
    block_align: int
    coding: Coding | None  # None if a library has to decode it


class _Header(NamedTuple):
    """The cached header of the last WAV file that was parsed."""

    chunks: bytes  # from the first chunk up to the name of the data chunk
    order: str
    form: _Format


_REMEMBERED_BYTES = 1024
_last_header: list[_Header | None] = [None]


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Parse a WAV file's header, check its length, and open its samples.

    PCM, floats and G.711 are read directly. Any other codec goes to a library.
    """
    order = _byte_order(file)
    form, data = _format_and_data(file, order)
    size = _bytes_of_audio(file, container, form, data, order, config)
    if not (coding := form.coding):
        from melfeat.audio.decoders import sndfile

        field = (data.start - 4, struct.pack(order + "I", min(size, 2**32 - 1)))
        patches = [field] if size > data.size else []
        # libsndfile would decode the byte that pads an odd number of GSM blocks as one more.
        stated = size // _GSM_BYTES * _GSM_SAMPLES if form.tag == _GSM else None
        return sndfile.open_any_codec(file, container, config, patches, stated)
    # The block-align field is often wrong. It is consulted only for 24-bit samples, where it may
    # mean that each is stored in four bytes.
    if coding.width == 3 and form.block_align == 4 * form.channels:
        coding = _coding_in_slots(file, data.start, size, form, order)
    length = size // (coding.width * form.channels)
    return Pcm(file, data.start, length, form.channels, form.rate, coding)


def ends_inside_a_gsm_block(file: Binary) -> bool:
    """Return whether a WAV file holds GSM whose data, with any pad byte, ends in a partial
    block.
    """
    form, data = _format_and_data(file, _byte_order(file))
    return form.tag == _GSM and (data.size + data.size % 2) % _GSM_BYTES > 0


def _byte_order(file: Binary) -> str:
    return ">" if file.head[3:4] == b"X" else "<"


def _format_and_data(file: Binary, order: str) -> tuple[_Format, Chunk]:
    """Return a WAV file's parsed format chunk, and its data chunk.

    The headers of a corpus's files mostly differ only in their size fields. So the last file's
    header is cached, and an identical one is not parsed again.
    """
    if (last := _last_header[0]) and last.order == order and file.head.startswith(last.chunks, 12):
        start = 12 + len(last.chunks) + 4
        (size,) = struct.unpack(order + "I", file.read(start - 4, 4))
        return last.form, Chunk(b"data", start, size)
    form = data = long_size = None
    for chunk in chunks.walk(file, order):
        if chunk.name == b"fmt " and chunk.size >= 16:
            form = _format(file.read(chunk.start, min(chunk.size, 26)), order)
        elif chunk.name == b"ds64":  # RF64's sizes
            (long_size,) = struct.unpack("<Q", file.read(chunk.start + 8, 8))
        elif chunk.name == b"data":
            data = chunk
            if long_size and chunk.size == 2**32 - 1:
                data = chunk._replace(size=long_size)
        if form and data:
            if chunk is data and long_size is None and data.start <= _REMEMBERED_BYTES:
                _last_header[0] = _Header(bytes(file.read(12, data.start - 16)), order, form)
            return form, data
    raise DataError(
        f"a WAV file without a format chunk and a data chunk among its first {chunks.MAX_CHUNKS}"
    )


def _format(content: memoryview, order: str) -> _Format:
    """Parse the start of a format chunk."""
    tag, channels, rate, per_second, align, bits = struct.unpack_from(order + "HHIIHH", content)
    if tag == _EXTENSIBLE and len(content) >= 26:
        (tag,) = struct.unpack_from(order + "H", content, 24)
    if not 1 <= channels <= MAX_CHANNELS:
        raise DataError(f"the header says {channels} channels, not 1 to {MAX_CHANNELS}")
    width = (bits + 7) // 8
    sample_type = _SAMPLE_TYPES.get((tag, width))
    return _Format(
        tag, channels, rate, per_second, align, sample_type and Coding(sample_type, width, order)
    )


def _bytes_of_audio(
    file: Binary, container: Container, form: _Format, data: Chunk, order: str, config: Config
) -> int:
    """Return the number of bytes of samples, allowing for a placeholder or a wrong size in the
    header.
    """
    available = file.size - data.start
    if data.size == available:
        return available
    if lengths.is_placeholder(data.size) and not 0 <= available - data.size < 1 << 16:
        return available
    if data.size > available and lengths.is_converted_placeholder(
        data.size, form.rate, form.block_align
    ):
        return available
    if data.size == 0 and file.peek(data.start, 4) not in (b"LIST", b"id3 "):
        # A size of 0 is a placeholder too, unless metadata follows directly.
        return available
    skip = partial(chunks.skip, file, order)
    size = lengths.bytes_of_audio(file, container.name, data.start, data.size, config, skip)
    # The audio is read to the end of the file, but a final LIST chunk of metadata is left out.
    if size != data.size:
        tail = file.peek(tail_start := max(data.start, file.size - 4096), 4096)
        if (at := tail.rfind(b"LIST")) >= 0 and tail[at + 8 : at + 12] in (b"INFO", b"adtl"):
            return tail_start + at - data.start
    return size


def _coding_in_slots(file: Binary, start: int, size: int, form: _Format, order: str) -> Coding:
    """Work out how 24-bit samples are stored when the header gives each four bytes.

    Writers differ on which three of the four bytes they use, so the samples have to be examined.
    """
    used, is_low = 0, True
    for block in file.blocks(start, start + size - size % 4):
        slots = np.frombuffer(block, order + "i4")
        used |= int(np.bitwise_or.reduce(slots))
        is_low &= bool(((slots >> 24 == 0) | (slots >> 23 == -1)).all())
    if is_low and used & 0xFFFF:
        return Coding("signed", 4, order, spare_high_bits=8)
    if not used & 0xFF:
        return Coding("signed", 4, order)
    if form.bytes_per_second == form.rate * form.block_align:
        raise DataError("the header says 24 bits in 4 bytes, but the samples use all 32")
    return Coding("signed", 3, order)
