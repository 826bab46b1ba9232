"""WMA's container: a header object and a data object, each with a GUID and its size."""

import struct

from melfeat.audio.containers import lengths
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

_OBJECT = struct.Struct("<16xQ")
_DATA_HEADER_BYTES = 50  # of which bytes 40 to 47 count the packets
_PACKET_START = b"\x82"  # says that two bytes of error correction follow


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check a WMA file for truncation, concatenation and damage, and open it with PyAV."""
    (header_size,) = _OBJECT.unpack(file.read(0, _OBJECT.size))
    # In a file that was written as a stream, the data object's stated size is close to 0.
    (data_size,) = _OBJECT.unpack(file.read(header_size, _OBJECT.size))
    lengths.check_whole(file, header_size + data_size, config)
    if file.find(file.head[:16], header_size) is not None:
        raise lengths.concatenation_error(container.name)
    _check_packets(file, header_size, data_size)
    return media.open_audio(file, container, config)


def _check_packets(file: Binary, data_start: int, data_size: int) -> None:
    """Raise DataError if a data packet does not start with the same byte as the first.

    All packets have the same size. FFmpeg would silently skip a damaged one.
    """
    first = data_start + _DATA_HEADER_BYTES
    count = int.from_bytes(file.peek(data_start + 40, 8), "little")
    size, rest = divmod(data_size - _DATA_HEADER_BYTES, count or 1)
    if count and size > 0 and not rest and file.peek(first, 1) == _PACKET_START:
        for at in range(first, min(first + count * size, file.size), size):
            if file.peek(at, 1) != _PACKET_START:
                raise DataError(f"this WMA file is damaged at byte {at}")
