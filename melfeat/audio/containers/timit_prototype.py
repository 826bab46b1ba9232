"""The header of TIMIT's prototype CD, which is HTK's SOURCEFORMAT = TIMIT.

Six 16-bit words: their number, a version, the channels, the sample period in quarters of a
microsecond, and two for the number of samples.
"""

import struct

from melfeat.audio import sniff
from melfeat.audio.containers import lengths
from melfeat.audio.decoders.pcm import Coding, Pcm
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.formats.binary import Binary

HEADER_BYTES = 12


def open_audio(file: Binary, container: Container, config: Config) -> Pcm:
    """Check the length that a TIMIT prototype header states, and open the samples."""
    order = sniff.timit_byte_order(file.head) or "<"
    period, samples = struct.unpack(order + "HI", file.read(6, 6))
    size = lengths.bytes_of_audio(file, container.name, HEADER_BYTES, 2 * samples, config)
    return Pcm(file, HEADER_BYTES, size // 2, 1, 4e6 / period, Coding("signed", 2, order))
