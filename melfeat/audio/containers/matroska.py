"""WebM and Matroska: nested elements, each with an id and a size of variable length."""

from typing import IO

from melfeat.audio.containers import lengths, tags
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

_HEADER, _SEGMENT, _CLUSTER = 0x1A45DFA3, 0x18538067, 0x1F43B675
_ID3V1 = 0x5441  # the "TA" of an ID3v1 tag, when it is read as an element's id


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check a Matroska file for truncation, concatenation and damage, and open it with PyAV.

    Every block is visited, since FFmpeg silently skips from damage to the next cluster.
    """
    stream, at, stated_end = file.stream(), 0, None
    while at < file.size and at != stated_end:
        stream.seek(at)
        (id, id_bytes), (size, size_bytes) = _read_varint(stream), _read_varint(stream)
        if id in (0, _ID3V1) and tags.is_padding_or_tag(file, at):
            break
        if not (id_bytes and size_bytes):
            raise DataError(f"this {container.name} file is damaged at byte {at}")
        if id == _HEADER and at:
            raise lengths.concatenation_error(container.name)
        # Remove the marker bit, which only encodes the length of the size field.
        size -= 1 << 7 * size_bytes
        # A size of all ones means "unknown", which is what a browser's recorder writes.
        is_open_ended = size == (1 << 7 * size_bytes) - 1
        at += id_bytes + size_bytes
        if id == _SEGMENT and not is_open_ended:
            stated_end = at + size
        if id not in (_SEGMENT, _CLUSTER):
            at += size
    lengths.check_whole(file, max(at, stated_end or 0), config)
    if file.peek(at, 4) == file.head[:4]:
        raise lengths.concatenation_error(container.name)
    return media.open_audio(file.part(0, min(at, file.size)), container, config)


def _read_varint(stream: IO[bytes]) -> tuple[int, int]:
    """Read a variable-length integer, and return it with its length in bytes, or (0, 0) if invalid.

    The leading zeros of the first byte give the length. The value includes the marker bit.
    """
    first = stream.read(1) or b"\x80"
    if not first[0]:
        return 0, 0
    length = 9 - first[0].bit_length()
    return int.from_bytes((first + stream.read(length - 1)).ljust(length, b"\0")), length
