"""AMR's frames of 20 ms (RFC 4867): a header byte with the frame's type, then its payload."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from melfeat.errors import DataError, warn


class Codec(NamedTuple):
    """The frame format of one variant of AMR: narrowband or wideband."""

    magic: bytes  # the signature at the start of a file
    rate: int
    speech_bytes: tuple[int, ...]  # the payload size of each type of speech frame

    def payload(self, header: int) -> int:
        """Return the number of bytes that follow this header byte in a frame.

        The type after the speech types is comfort noise, with 5 bytes. Types 14 and 15, lost speech
        and no data, have none. Any other type raises DataError.
        """
        type = header >> 3 & 15
        if len(self.speech_bytes) < type < 14 or header & 0x83:
            raise DataError(f"damaged: no AMR frame starts with the byte {header:#04x}")
        return 0 if type >= 14 else (*self.speech_bytes, 5)[type]

    def is_speech(self, header: int) -> bool:
        """Return whether a header byte starts an undamaged frame of speech."""
        is_intact = header & 4
        return bool(is_intact) and header >> 3 & 15 < len(self.speech_bytes)


NARROWBAND = Codec(b"#!AMR\n", 8000, (12, 13, 15, 17, 19, 20, 26, 31))
WIDEBAND = Codec(b"#!AMR-WB\n", 16000, (17, 23, 32, 36, 40, 46, 50, 58, 60))
CODECS = {"amrnb": NARROWBAND, "amrwb": WIDEBAND}  # keyed by FFmpeg's names for its decoders


def split(data: bytes, codec: Codec) -> Iterator[bytes]:
    """Yield the AMR frames in the data, each with its header byte. The last may be incomplete."""
    at = 0
    while at < len(data):
        end = at + 1 + codec.payload(data[at])
        yield data[at:end]
        at = end


def decode(packet: bytes, decoder: Any) -> Iterator[Any]:
    """Decode a packet of AMR frames, and yield PyAV's audio frames.

    Frames without speech become silence. FFmpeg would drop them, which would shift the rest of the
    audio to earlier times.
    """
    import av

    codec = CODECS[decoder.name]
    for frame in split(packet, codec):
        if codec.is_speech(frame[0]):
            yield from decoder.decode(av.Packet(frame))
            continue
        warn("has AMR frames without speech (pauses or losses), which are read as silence")
        silence = av.AudioFrame.from_ndarray(np.zeros((1, codec.rate // 50), "f4"), "fltp", "mono")
        silence.sample_rate = codec.rate
        yield silence
