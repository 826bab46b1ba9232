"""An optimised libopus, called through ctypes: the system's, or else the one in PyAV's wheel.

The libopus inside soundfile's wheel is compiled without optimisation, and takes nearly three times
as long. The system's is preferred because its samples are usually bit-identical to soundfile's.
"""

import ctypes
import re
from collections.abc import Iterator
from contextlib import suppress
from ctypes import c_char_p, c_int, c_int32, c_void_p
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

import numpy as np

from melfeat.dsp import Array

LONGEST_PACKET = 5760  # samples per channel: 120 ms at 48 kHz
_OLDEST = 1, 3  # earlier versions lack the corrections of RFC 8251, which change samples
_SET_GAIN = 4034  # libopus's OPUS_SET_GAIN_REQUEST

# A header for one channel, and a packet of 20 ms of CELT, in which any bytes make some sound.
TEST_HEAD, TEST_PACKET = b"OpusHead\1\1".ljust(19, b"\0"), b"\xf8" + bytes(range(0, 250, 3))
TEST_PLACES = slice(200, None, 150)
TEST_SAMPLES = (
    0.0244154315,
    0.00100662117,
    0.00240156404,
    -0.00112943724,
    -0.038260065,
    0.0339867659,
)
_ROUNDING = 5e-8  # exact builds are within a tenth of this; approximate ones are far beyond it


class _Bindings:
    """The functions of one of libopus's two decoders, whose names all start with the prefix."""

    def __init__(self, library: ctypes.CDLL, prefix: str) -> None:
        self.state_size = getattr(library, f"{prefix}r_get_size")
        self.start = getattr(library, f"{prefix}r_init")
        self.control = getattr(library, f"{prefix}r_ctl")
        # This function is variadic: the request's value follows the two declared arguments.
        self.control.argtypes = c_void_p, c_int
        self.decode = getattr(library, f"{prefix}_float")
        self.decode.argtypes = c_void_p, c_char_p, c_int32, c_void_p, c_int, c_int


class Library:
    """A loaded libopus, with bindings to its plain decoder and its multistream decoder."""

    def __init__(self, path: str) -> None:
        library = ctypes.CDLL(path)
        library.opus_get_version_string.restype = c_char_p
        self.version: str = library.opus_get_version_string().decode()
        self.plain = _Bindings(library, "opus_decode")
        self.multistream = _Bindings(library, "opus_multistream_decode")

    def gives_the_usual_samples(self) -> bool:
        """Return whether this libopus is recent enough, and decodes a test packet to the same
        samples as soundfile's libopus.

        Some builds use fixed-point arithmetic or approximate the exponential, which changes samples
        by far more than rounding does. The latter can be recognised only by their output.
        """
        number = re.match(r"libopus (\d+)\.(\d+)", self.version)
        if not number or (int(number[1]), int(number[2])) < _OLDEST:
            return False
        samples = Decoder(self, TEST_HEAD, 48000).decode(iter([TEST_PACKET]), 1)[TEST_PLACES, 0]
        return len(samples) == len(TEST_SAMPLES) and np.allclose(
            samples, TEST_SAMPLES, 0, _ROUNDING
        )


def candidates() -> Iterator[str]:
    """Yield the names and paths under which a libopus may be found, best first."""
    yield from ("libopus.so.0", "libopus.0.dylib")
    with suppress(ImportError, ValueError):
        # PyAV is located without importing it, since that would load all of FFmpeg.
        if (spec := find_spec("av")) and spec.origin:
            for libraries in "../av.libs", ".dylibs":  # on Linux, and on macOS
                yield from map(str, (Path(spec.origin).parent / libraries).glob("libopus[-.]*"))


@cache
def find() -> Library | None:
    """Return the first libopus that can be loaded and gives the usual samples, or None."""
    for path in candidates():
        with suppress(OSError, AttributeError):
            if (library := Library(path)).gives_the_usual_samples():
                return library
    return None


class Decoder:
    """A libopus decoder for one stream, whose first packet, `OpusHead`, has already been
    checked.
    """

    def __init__(self, library: Library, head: bytes, rate: int) -> None:
        self._channels = channels = head[9]
        # With a non-zero mapping family, the header has a table that maps channels to streams. The
        # multistream decoder could do the others too, but Debian's queries the processor for each
        # packet, which in a virtual machine can take longer than the decoding.
        if head[18]:
            streams, coupled, places = head[19], head[20], head[21:].ljust(channels, b"\xff")
            decoder, layout = library.multistream, [streams, coupled, places]
            size = decoder.state_size(streams, coupled)
        else:
            decoder, layout = library.plain, []
            size = decoder.state_size(channels)
        self._memory = np.zeros(size // 8 + 1, np.int64)
        self._state, self._decode = c_void_p(self._memory.ctypes.data), decoder.decode
        gain = int.from_bytes(head[16:18], "little", signed=True)
        self._is_ready = (
            size > 0
            and decoder.start(self._state, rate, channels, *layout) == 0
            and decoder.control(self._state, _SET_GAIN, c_int32(gain)) == 0
        )

    def decode(self, packets: Iterator[bytes], wanted: int) -> Array:
        """Decode packets until there are `wanted` samples or more, as float32 (time, channels).

        It returns fewer only at the end of the packets, or at one that is empty or faulty.
        """
        out, count = np.empty((wanted + LONGEST_PACKET, self._channels), np.float32), 0
        start, row_bytes = out.ctypes.data, 4 * self._channels
        for packet in takewhile(len, packets) if self._is_ready else ():
            place = start + count * row_bytes
            more = self._decode(self._state, packet, len(packet), place, LONGEST_PACKET, 0)
            if more < 0 or (count := count + more) >= wanted:
                break
        return out[:count]
