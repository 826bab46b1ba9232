"""FLAC. libsndfile decodes it and checks each frame, but would stop at the end of a first file."""

from melfeat.audio import lengths
from melfeat.audio.interface import Audio
from melfeat.audio.sndfile import Decoded
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.formats.binary import Binary

# The signature, and the header of the first metadata block, which may also be the last.
_START = rb"fLaC[\0\x80]\0\0\x22"


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    if file.search(_START, 8, longest=8) is not None:
        raise lengths.joined(container.name)
    word = int.from_bytes(file.read(18, 8))  # the rate, channels - 1, bits - 1, and the samples
    stated_bytes = word % 2**36 * ((word >> 41 & 7) + 1) * ((word >> 36 & 31) // 8 + 1)
    field = None
    # An encoder that reads a piped WAV believes its placeholder. 0 samples means unknown.
    is_placeholder = lengths.is_placeholder(stated_bytes) and stated_bytes > 100 * file.size
    if config.ignore_length or is_placeholder:
        field = 21, bytes([file.read(21, 1)[0] & 0xF0, 0, 0, 0, 0])
    return Decoded(file.duplicate(field), container.name, to_the_end=config.ignore_length)
