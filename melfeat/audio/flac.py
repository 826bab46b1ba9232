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
    field = None
    if config.ignore_length:  # 36 bits count the samples, and 0 means that they are unknown
        field = 21, bytes([file.read(21, 1)[0] & 0xF0, 0, 0, 0, 0])
    return Decoded(file.duplicate(field), container.name, to_the_end=config.ignore_length)
