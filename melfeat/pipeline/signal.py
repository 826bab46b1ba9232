"""Preparing blocks of samples for framing: checking them, and reducing them to one channel."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from melfeat import dsp
from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE
from melfeat.dsp import Array
from melfeat.errors import DataError, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

LOUDEST = 2.0**20  # times full scale; beyond it a float32 power spectrum could overflow
# Channels are taken to cancel each other if their average has less than this fraction of the power
# that the average of unrelated channels would have.
CANCELLED = 0.1
# That power is estimated from only one sample in this many.
POWER_STEP = 31


def check_rate(rate: float) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise DataError(
            f"the sample rate is {rate:g} Hz, not {LOWEST_RATE} to {HIGHEST_RATE}; "
            "if its header is wrong, set source_rate"
        )


def as_samples(samples: "ArrayLike") -> Array:
    """Return a caller's samples as int16, or as float32 of full scale 1."""
    x = np.asarray(samples)
    if x.dtype == np.float32 or x.dtype == np.int16:
        return x
    if x.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return x.astype(np.float32)
    if x.dtype.kind == "i" and x.dtype.itemsize == 2:
        return x.astype(np.int16)
    raise DataError(f"samples are {x.dtype}, but must be int16, or floats of full scale 1")


class Mono:
    """Reduces a signal to one channel block by block, and warns if averaging cancelled it."""

    def __init__(self, channel: int | str, truncates: bool) -> None:
        self._channel, self._truncates = channel, truncates
        # The first sums the power of a typical channel. The second sums the power of the channels'
        # average, times their number, so the two are about equal for unrelated channels.
        self._channel_power = self._mixed_power = 0.0

    def take(self, block: Array) -> Array:
        """Return the next block of the signal, reduced to one channel."""
        result = mono(block, self._channel, self._truncates)
        if self._channel == "mean" and result.size < block.size:
            channels, rescale = block.shape[1], 1 if result.dtype == block.dtype else 32768**2
            self._channel_power += np.square(block[::POWER_STEP], dtype=float).sum() / channels
            self._mixed_power += (
                np.square(result[::POWER_STEP], dtype=float).sum() * channels * rescale
            )
        return result

    def finish(self) -> None:
        """Warn if the channels cancelled each other when they were averaged."""
        if self._mixed_power < CANCELLED * self._channel_power:
            warn("its channels cancel each other when averaged; choose one with --set channel=1")


def mono_blocks(
    blocks: Iterable[Array], channel: int | str, truncates: bool = True
) -> Iterator[Array]:
    """Yield a whole signal's blocks reduced to one channel, and warn if its channels cancel."""
    step = Mono(channel, truncates)
    yield from map(step.take, blocks)
    step.finish()


def channel_index(channel: int | str) -> int:
    """Return the index from 0 of a channel that is given as a number from 1, "left" or "right"."""
    return channel - 1 if isinstance(channel, int) else int(channel == "right")


def checked(block: Array) -> Array:
    """Return a block of samples unchanged, or raise `DataError` if it has NaN or huge values.

    Floats that are merely far beyond full scale give a warning.
    """
    if block.dtype.kind == "f" and block.size:
        peak = max(block.max(), -block.min())
        if not peak < LOUDEST:
            raise DataError("contains NaN" if np.isnan(peak) else f"contains the sample {peak:g}")
        if peak > 100:
            warn("float samples far exceed 1; they are taken to have full scale 1, not 32768")
    return block


def mono(block: Array, channel: int | str, truncates: bool = True) -> Array:
    """Check a block of samples, and return one channel or the channels' mean, as a contiguous
    array.

    The block is int16 or float32, shaped (time,) or (time, channels). With `truncates`, the mean of
    16-bit samples is truncated as in HTK, in whatever container they come.
    """
    checked(block)
    channels = 1 if block.ndim == 1 else block.shape[1]
    if isinstance(channel, int) and channel > channels:
        raise DataError(
            f"channel {channel}, counting from 1, is asked for, but it has only {channels}"
        )
    if channels == 1:
        return block.ravel()
    if channel == "each":
        raise DataError("channel is each, which only `melfeat extract` can do; choose one")
    if channel != "mean":
        return one_channel(block, channel)
    return dsp.channel_mean(np.require(block, requirements=["C", "A"]), truncates)


def one_channel(block: Array, channel: int | str) -> Array:
    """Return a copy of one channel, which is given as a number from 1, "left" or "right"."""
    return block[:, channel_index(channel)].copy()


def with_zeros(blocks: Iterable[Array], count: int) -> Iterator[Array]:
    """Yield a signal's blocks and then `count` zeros. An empty signal gets no zeros."""
    last = None
    for last in filter(len, blocks):
        yield last
    if last is not None:
        yield np.zeros(count, last.dtype)


def to_int16(block: Array) -> Array:
    """Return samples as int16, rounding and clipping floats of full scale 1."""
    if block.dtype.kind == "i":
        return block
    return np.asarray(np.clip(np.rint(block * 32768), -32768, 32767)).astype(np.int16)


def to_floats(block: Array) -> Array:
    """Return a copy of the samples as float32 of full scale 1, which holds int16 exactly."""
    return block * np.float32(1 / 32768 if block.dtype.kind == "i" else 1)
