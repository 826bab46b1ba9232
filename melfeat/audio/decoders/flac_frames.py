"""Finding and decoding the frames of a FLAC file with the compiled core.

The core accepts only frames that pass both CRCs and follow each other without a gap. Nothing here
reports damage: the samples just end early, and `flac.py` then falls back on libsndfile.
"""

import re
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from melfeat.audio.interface import BLOCK_SAMPLES
from melfeat.dsp import Array, native
from melfeat.formats.binary import Binary

_SYNC_CODE = re.compile(rb"\xff[\xf8\xf9]")
# The search for a frame gives up after this many sync codes. One occurs by chance in every 32 KiB.
_MOST_FALSE_SYNC_CODES = 100
_MOST_METADATA_BLOCKS = 1000


class _Position(NamedTuple):
    """The start of a frame, as a byte offset and as a sample number."""

    byte: int
    sample: int


class FlacFrames:
    """A reader of a FLAC file of 16-bit mono or stereo, whose header states `length` samples."""

    def __init__(self, file: Binary, channels: int, length: int) -> None:
        self._file, self._channels, self._length = file, channels, length
        self._longest_frame = max(1, int.from_bytes(file.read(10, 2)))
        # An encoder stores a frame verbatim if compressing would enlarge it, so this bound is
        # generous.
        self._most_frame_bytes = 3 * channels * self._longest_frame + 4096
        self._first = self._latest = _Position(_end_of_metadata(file), 0)

    def blocks(self, start: int, stop: int) -> Iterator[Array]:
        """Yield the samples from `start` to `stop`, or up to a frame that the core refuses."""
        at = self._frame_before(start)
        while at.sample < stop:
            self._latest = at
            first, samples, size = self._decode(at.byte, self._samples_to_decode(at.sample, stop))
            if not size or first != at.sample:
                return
            if first + len(samples) > start:
                yield samples[max(start - first, 0) : stop - first]
            at = _Position(at.byte + size, first + len(samples))

    def _samples_to_decode(self, start: int, stop: int) -> int:
        """Return how many samples to decode next: whole frames, and at most a block of them."""
        wanted = min(stop - start, BLOCK_SAMPLES // self._channels)
        return min(wanted + -wanted % self._longest_frame, self._length - start)

    def _decode(self, byte: int, room: int) -> tuple[int, Array, int]:
        """Decode up to `room` samples of the frames at this byte.

        Returns the number of the first sample, the samples, and how many bytes they took.
        """
        file = self._file
        usual_bytes = min(room * file.size // self._length, 2 * self._channels * room)
        wanted = usual_bytes + usual_bytes // 4 + self._most_frame_bytes
        data = file.read(byte, min(wanted, file.size - byte))
        out = np.empty((room, self._channels), np.int16)
        first, samples, size = native.decode_flac(data, self._longest_frame, out)
        return first, out[:samples], size

    def _frame_before(self, sample: int) -> _Position:
        """Return the position of a frame that starts at this sample, or shortly before it."""
        low = self._latest if self._latest.sample <= sample else self._first
        high = _Position(self._file.size, self._length)
        for step in count():
            if sample - low.sample < 3 * self._longest_frame or high.byte - low.byte < 2:
                break
            # Interpolation is quick if the bit rate is even. Every third step bisects instead, so
            # that the search also converges if it is not.
            aim = sample - 3 * self._longest_frame // 2
            share = 0.5 if step % 3 == 2 else (aim - low.sample) / (high.sample - low.sample)
            guess = low.byte + max(1, int(share * (high.byte - low.byte)))
            found = self._next_frame(guess)
            if found and low.sample < found.sample <= sample:
                low = found
            else:
                is_later = found and sample < found.sample < high.sample
                high = _Position(guess, found.sample if found and is_later else high.sample)
        return low

    def _next_frame(self, byte: int) -> _Position | None:
        """Find the first valid frame that starts at this byte, or within a frame's size after
        it.
        """
        near = self._file.peek(byte, self._most_frame_bytes)
        for match in islice(_SYNC_CODE.finditer(near), _MOST_FALSE_SYNC_CODES):
            first, _, size = self._decode(byte + match.start(), self._longest_frame)
            if size:
                return _Position(byte + match.start(), first)
        return None


def _end_of_metadata(file: Binary) -> int:
    """Return the byte at which the frames start, or the file's size if that cannot be found."""
    at = 4
    for _ in range(_MOST_METADATA_BLOCKS):
        header = file.peek(at, 4)  # a flag for the last block, its type, and its size
        at += 4 + int.from_bytes(header[1:])
        if at >= file.size or header[0] & 0x80:
            return min(at, file.size)
    return file.size
