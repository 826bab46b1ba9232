"""Shorten's bit stream, versions 1 and 2 (Robinson 1994), for what desphere cannot decode.

The stream is a sequence of commands. Most give one channel's next block as the Rice-coded errors of
a predictor: a running mean, a difference of order 1 to 3, or linear prediction.
"""

from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

OLD_MU_LAW, PCM_BIG, PCM_LITTLE, MU_LAW = 0, 3, 5, 8  # sample types
MAX_BLOCK, MAX_ORDER, MAX_MEAN_BLOCKS, MAX_SHIFT = 65535, 1024, 32768, 16
LPC_FRACTION_BITS = 5
YIELDED_SAMPLES = 1 << 16


class Instruction(IntEnum):
    """The commands in a Shorten stream."""

    MEAN = 0
    DIFFERENCE_1 = 1
    DIFFERENCE_2 = 2
    DIFFERENCE_3 = 3
    QUIT = 4
    BLOCK_SIZE = 5
    SHIFT = 6
    LPC = 7
    ZERO = 8
    VERBATIM = 9


def _damaged(what: str) -> DataError:
    """Return the error for a truncated or damaged stream, with `what` as the detail."""
    return DataError(f"cut off or damaged shorten data: {what}")


class Bits:
    """A reader of the Rice codes in a Shorten stream.

    In each code, a run of zeros gives the high part, a one ends that run, and the low bits follow.
    """

    def __init__(self, file: Binary) -> None:
        self.start = file.peek(0, 5)
        self._blocks = (file.peek(at, 1 << 14) for at in range(5, file.size, 1 << 14))
        # The bits are held as a string of 0s and 1s, which Python searches and converts fastest.
        self._text, self._at = "", 0

    def unsigned(self, low_bits: int, count: int = 1) -> list[int]:
        """Read `count` unsigned Rice codes, each with this many low bits."""
        if low_bits > 32:
            raise _damaged(f"a number of {low_bits} bits")
        values: list[int] = []
        text, at, marker = self._text, self._at, 1 << low_bits
        while len(values) < count:
            one = text.find("1", at)
            if one < 0 or (end := one + 1 + low_bits) > len(text):
                if len(text) - at > 1 << 20 or not (block := next(self._blocks, b"")):
                    raise _damaged("it ends before its end mark")
                text, at = text[at:] + f"{int.from_bytes(block):0{8 * len(block)}b}", 0
                continue
            values.append((one - at << low_bits) + int(text[one:end], 2) - marker)
            at = end
        self._text, self._at = text, at
        return values

    def signed(self, low_bits: int, count: int) -> list[int]:
        """Read `count` signed Rice codes, in which an extra lowest bit is the sign."""
        return [~(u >> 1) if u & 1 else u >> 1 for u in self.unsigned(low_bits + 1, count)]

    def number(self, most: int) -> int:
        """Read an unsigned code whose number of low bits precedes it. Refuse one above `most`."""
        (value,) = self.unsigned(*self.unsigned(2))
        if value > most:
            raise _damaged(f"a size of {value}, where the limit is {most}")
        return value


class StreamHeader(NamedTuple):
    """The parameters at the start of a Shorten stream."""

    version: int
    sample_type: int
    channels: int
    block_size: int
    max_order: int  # of linear prediction
    mean_blocks: int  # the number of blocks that the running mean covers

    @property
    def is_mu_law(self) -> bool:
        return self.sample_type in (OLD_MU_LAW, MU_LAW)


def read_header(bits: Bits) -> StreamHeader:
    """Parse and validate a Shorten stream's header, leaving `bits` at the first command."""
    if bits.start not in (b"ajkg\1", b"ajkg\2"):
        raise _damaged("it does not start as version 1 or 2 does")
    limits = 255, 256, MAX_BLOCK, MAX_ORDER, MAX_MEAN_BLOCKS
    header = StreamHeader(bits.start[4], *map(bits.number, limits))
    # Skip the bytes that the encoder copied verbatim from before the samples.
    bits.unsigned(7, bits.number(1 << 20))
    if header.sample_type not in (OLD_MU_LAW, PCM_BIG, PCM_LITTLE, MU_LAW):
        raise DataError(
            f"shorten's sample type {header.sample_type} is not supported; "
            "convert it to WAV with sph2pipe"
        )
    return header


def _divide(a: int, b: int) -> int:
    """Divide by a positive integer, rounding towards zero as C does."""
    return a // b if a >= 0 else -(-a // b)


class _Channel:
    """The decoder's state for one channel: its recent samples, block means and pending output."""

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self._history = [0] * max(3, header.max_order)
        self._means = deque([0] * header.mean_blocks, header.mean_blocks)
        self.decoded: list[Array] = []

    def decode(self, bits: Bits, command: int, size: int, shift: int) -> None:
        """Decode this channel's next block, update its state, and append the block to `decoded`."""
        rounds = self._header.version == 2
        mean = 0
        if count := len(self._means):
            mean = _divide(sum(self._means) + rounds * (count // 2), count) >> rounds * shift
        block = self._block(bits, command, size, mean)
        if not -(1 << 16) <= min(block) <= max(block) < 1 << 16:
            raise _damaged("a sample out of range")
        self._means.append(_divide(sum(block) + rounds * (size // 2), size) << rounds * shift)
        self._history = (self._history + block)[-len(self._history) :]
        self.decoded.append(_original_samples(np.array(block), shift, self._header))

    def _block(self, bits: Bits, command: int, size: int, mean: int) -> list[int]:
        """Read a block's prediction errors, and return its samples by the command's predictor."""
        if command == Instruction.ZERO:
            return [0] * size
        (low_bits,) = bits.unsigned(3)
        if command == Instruction.MEAN:
            return [error + mean for error in bits.signed(low_bits, size)]
        if command == Instruction.LPC:
            return self._predicted(bits, low_bits, size, mean)
        block = bits.signed(low_bits, size)
        # Undo each order of differencing by a cumulative sum from the history's last difference.
        for order in reversed(range(command)):
            last = int(np.diff(self._history[-3:], order)[-1])
            block = [*accumulate(block, initial=last)][1:]
        return block

    def _predicted(self, bits: Bits, low_bits: int, size: int, mean: int) -> list[int]:
        """Read a block that is coded by linear prediction, and return its samples."""
        (order,) = bits.unsigned(2)
        if order > len(self._history):
            raise _damaged(f"a predictor of order {order}")
        weights = bits.signed(LPC_FRACTION_BITS, order)[::-1]
        bias = 1 << LPC_FRACTION_BITS if self._header.version == 2 and order else 0
        x = [sample - mean for sample in self._history[len(self._history) - order :]]
        for error in bits.signed(low_bits, size):
            prediction = sum(map(mul, weights, x[len(x) - order :]), bias) >> LPC_FRACTION_BITS
            if abs(prediction) > 1 << 20:
                raise _damaged("a sample out of range")
            x.append(error + prediction)
        return [sample + mean for sample in x[order:]]


def _original_samples(block: Array, shift: int, header: StreamHeader) -> Array:
    """Convert a decoded block to the samples that were compressed: int16, or mu-law bytes."""
    if not header.is_mu_law:
        return np.asarray(np.clip(block << shift, -32768, 32767), np.int16)
    # Mu-law is coded by rank. The old type keeps the negative zero apart, at -128.
    if header.sample_type == OLD_MU_LAW:
        block = np.where(block == -128, -1, block - (block < 0))
    magnitude = np.where(block < 0, ~block, block)
    # A shift spreads the ranks over the codes. Its effect halves with each of mu-law's segments.
    code, offset = magnitude << shift, 0
    for segment in range(1, shift + 1):
        offset = 8 * segment + offset // 2
        code = np.minimum(code, (magnitude << shift - segment) + offset)
    code = np.minimum(code, 127)
    return np.asarray(np.where(block < 0, 127 - code, 255 - code), np.uint8)


def decode(file: Binary) -> Iterator[Array]:
    """Decode a Shorten stream, and yield blocks (time, channels) of int16 or of mu-law bytes."""
    header = read_header(bits := Bits(file))
    channels = [_Channel(header) for _ in range(header.channels)]
    size, shift, turn, waiting = header.block_size, 0, 0, 0
    while (command := bits.unsigned(2)[0]) != Instruction.QUIT:
        if command == Instruction.BLOCK_SIZE:
            size = bits.number(MAX_BLOCK)
        elif command == Instruction.SHIFT:
            (shift,) = bits.unsigned(2)
        elif command == Instruction.VERBATIM:
            bits.unsigned(8, *bits.unsigned(5))
        elif command > max(Instruction) or shift > MAX_SHIFT or not size:
            raise _damaged("an unknown command")
        else:
            channels[turn].decode(bits, command, size, shift)
            turn, waiting = (turn + 1) % len(channels), waiting + size
            if turn == 0 and waiting >= YIELDED_SAMPLES:
                yield _interleaved(channels)
                waiting = 0
    if waiting:
        yield _interleaved(channels)


def _interleaved(channels: list[_Channel]) -> Array:
    """Return the channels' pending samples as one array (time, channels), and clear them."""
    if len({sum(map(len, channel.decoded)) for channel in channels}) > 1:
        raise _damaged("its channels differ in length")
    samples = np.stack([np.concatenate(channel.decoded) for channel in channels], axis=1)
    for channel in channels:
        channel.decoded.clear()
    return samples
