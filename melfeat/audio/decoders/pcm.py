"""Reading uncompressed samples from any offset in a file."""

from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from melfeat.audio.interface import BLOCK_SAMPLES
from melfeat.dsp import Array
from melfeat.formats.binary import Binary

SampleType = Literal["signed", "unsigned", "float", "mu-law", "a-law"]
_INT16 = {order: np.dtype(order + "i2") for order in "<>"}


class Coding(NamedTuple):
    """The format in which one sample is stored."""

    type: SampleType
    width: int  # in bytes
    order: str = "<"  # of the bytes, as NumPy writes it: < for little-endian, > for big-endian
    spare_high_bits: int = 0  # the unused high bits, if a sample is narrower than its slot

    def decode(self, data: memoryview) -> Array:
        """Convert stored samples to int16 if they have one or two bytes, and otherwise to float32
        with a full scale of 1.
        """
        if self.width == 2:
            samples = np.frombuffer(data, dtype := _INT16[self.order])
            return samples if dtype.isnative else samples.astype(np.int16)
        if self.width == 1:
            return np.asarray(byte_values(self.type)[np.frombuffer(data, np.uint8)])
        if self.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
            wide[:, 1:] = triples if self.order == "<" else triples[:, ::-1]
            return Coding("signed", 4).decode(wide.data)
        letter, scale = ("f", 1) if self.type == "float" else ("i", 2.0**-31)
        samples = np.frombuffer(data, f"{self.order}{letter}{self.width}")
        if self.spare_high_bits:
            samples = samples << self.spare_high_bits
        with np.errstate(all="ignore"):
            return np.asarray(samples.astype(np.float32) * scale)


class Pcm(NamedTuple):
    """The `Audio` of a file of uncompressed samples, with the channels interleaved."""

    file: Binary
    offset: int
    length: int  # in samples per channel
    channels: int
    rate: float
    coding: Coding
    can_seek: bool = True
    decoder: str = ""

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        stride, step = self.channels * self.coding.width, BLOCK_SAMPLES // self.channels
        stop = self.length if stop is None else stop
        for at in range(start, stop, step):
            data = self.file.read(self.offset + at * stride, min(step, stop - at) * stride)
            yield self.coding.decode(data).reshape(-1, self.channels)


@cache
def byte_values(type: SampleType) -> Array:
    """Return a table of the int16 value that each of the 256 bytes stands for in an 8-bit coding.

    G.711 (mu-law and A-law) packs a sign, a 3-bit exponent and a 4-bit mantissa into a byte.
    """
    byte = np.arange(256)
    if type in ("signed", "unsigned"):
        return np.asarray((byte ^ (128 if type == "unsigned" else 0)) << 8).astype(np.int16)
    code = byte ^ (0xFF if type == "mu-law" else 0xD5)
    exponent, mantissa = code >> 4 & 7, code & 15
    if type == "mu-law":
        magnitude = (8 * mantissa + 132 << exponent) - 132
    else:
        magnitude = np.where(exponent, 8 * mantissa + 132 << exponent, 16 * mantissa + 8)
    return np.asarray(np.where(code & 128, -magnitude, magnitude), np.int16)
