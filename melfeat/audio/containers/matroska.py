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
_ID3V1 = 0x5441  # no element, but the "TA" of a tag


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Walks every block, since FFmpeg passes over damage to the next cluster without a word."""
    stream, at, stated_end = file.stream(), 0, None
    while at < file.size and at != stated_end:
        stream.seek(at)
        (id, id_bytes), (size, size_bytes) = _number(stream), _number(stream)
        if id in (0, _ID3V1) and tags.is_padding_or_tag(file, at):
            break
        if not (id_bytes and size_bytes):
            raise DataError(f"this {container.name} file is damaged at byte {at}")
        if id == _HEADER and at:
            raise lengths.concatenation_error(container.name)
        size -= 1 << 7 * size_bytes  # the bit that marks its length
        is_open_ended = size == (1 << 7 * size_bytes) - 1  # as a browser's recorder writes them
        at += id_bytes + size_bytes
        if id == _SEGMENT and not is_open_ended:
            stated_end = at + size
        if id not in (_SEGMENT, _CLUSTER):
            at += size
    lengths.check_whole(file, max(at, stated_end or 0), config)
    if file.peek(at, 4) == file.head[:4]:
        raise lengths.concatenation_error(container.name)
    return media.open_audio(file.part(0, min(at, file.size)), container, config)


def _number(stream: IO[bytes]) -> tuple[int, int]:
    """A number, and its bytes, which the zeros before its first one count. 0 bytes if invalid."""
    first = stream.read(1) or b"\x80"
    if not first[0]:
        return 0, 0
    length = 9 - first[0].bit_length()
    return int.from_bytes((first + stream.read(length - 1)).ljust(length, b"\0")), length
