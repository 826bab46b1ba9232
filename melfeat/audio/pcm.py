"""Uncompressed samples, wherever in a file they lie."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array
from melfeat.formats.binary import Binary

BLOCK_SAMPLES = 1 << 20  # in all channels together
MAX_CHANNELS = 1024
_INT16 = np.dtype(np.int16).str


class Pcm(NamedTuple):
    file: Binary
    offset: int
    length: int  # in samples per channel
    channels: int
    rate: float
    coding: str  # as NumPy spells it, or <i3 and >i3; or |u1, and mu-law mu1 and A-law al1

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        """(time, channels): int16 where that holds the values, else float32 of full scale 1.

        A stop of None goes with a start of 0, and means the whole file.
        """
        stride, step = self.channels * int(self.coding[2]), BLOCK_SAMPLES // self.channels
        stop = self.length if stop is None else stop
        for at in range(start, stop, step):
            data = self.file.read(self.offset + at * stride, min(step, stop - at) * stride)
            yield _decode(data, self.coding).reshape(-1, self.channels)


def _decode(data: memoryview, coding: str) -> Array:
    if coding == _INT16:
        return np.frombuffer(data, np.int16)
    if coding[2] == "1":
        return np.asarray(_byte_values(coding)[np.frombuffer(data, np.uint8)])
    if coding[2] == "3":
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)[:, :: 1 if coding < ">" else -1]
        return _decode(wide.data, "<i4")
    samples = np.frombuffer(data, coding)
    if coding[2] == "2":
        return samples.astype(np.int16)
    with np.errstate(all="ignore"):
        return np.asarray(samples.astype(np.float32) * (1 if coding[1] == "f" else 2.0**-31))


@cache
def _byte_values(coding: str) -> Array:
    """What each byte stands for. G.711 packs a sign, a 3-bit exponent and a 4-bit mantissa."""
    byte = np.arange(256)
    if coding[0] == "|":
        return np.asarray((byte ^ (128 if coding == "|u1" else 0)) << 8).astype(np.int16)
    code = byte ^ (0xFF if coding == "mu1" else 0xD5)
    exponent, mantissa = code >> 4 & 7, code & 15
    if coding == "mu1":
        magnitude = (8 * mantissa + 132 << exponent) - 132
    else:
        magnitude = np.where(exponent, 8 * mantissa + 132 << exponent, 16 * mantissa + 8)
    return np.asarray(np.where(code & 128, -magnitude, magnitude), np.int16)
