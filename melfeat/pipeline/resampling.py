"""Changing the sample rate of a signal that comes in blocks, as soxr, Kaldi or FFmpeg does."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib import import_module
from itertools import chain
from typing import NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array, Polyphase
from melfeat.errors import DataError

RESAMPLED_BLOCK = 1 << 20
# Kaldi's and lhotse's filter: its cut-off as a fraction of the lower Nyquist frequency, and the
# zero crossings on each side.
SINC_CUT_OFF, SINC_ZEROS = 0.99, 6
# FFmpeg's default filter: its cut-off in the same terms, its taps at a ratio of 1, and the shape of
# its Kaiser window.
FFMPEG_CUT_OFF, FFMPEG_TAPS, FFMPEG_BETA = 0.97, 32, 9
MOST_FFMPEG_WEIGHTS = 2_000_000  # in all the phases of that filter together
FEWEST_OUTPUTS = 16  # the fewest outputs per frame that `Polyphase` accepts
# A frame of the polyphase filter has about this many input or output samples. That is enough to
# make the overlap between frames cheap, and few enough for the processor's cache.
USUAL_FRAME = 256


class Resampling(NamedTuple):
    """One change of sample rate, with the name of the resampler that does it."""

    rate: float
    new_rate: float
    resampler: str


def played_rate(rate: float, speed: float, decimals: int = 6) -> float:
    """Return the sample rate that audio has in effect when it is played `speed` times as fast.

    Every change of speed is a resampling from this rate. lhotse rounds it to a whole number.
    """
    return round(rate * speed, decimals)


def steps_between(
    rate: float, new_rate: float, speed: float | None, config: Config
) -> list[Resampling]:
    """Return the resamplings that change audio to `speed`, if given, and bring it to `new_rate`."""
    played = played_rate(rate, speed) if speed else rate
    if config.resampler == "sinc" and config.soxr_for_speeds:
        steps = [Resampling(played, rate, "soxr"), Resampling(rate, new_rate, "sinc")]
    else:
        steps = [Resampling(played, new_rate, config.resampler)]
    return [step for step in steps if step.rate != step.new_rate]


def resample(
    blocks: Iterable[Array], rate: float, new_rate: float, resampler: str = "soxr"
) -> Iterator[Array]:
    """Yield a signal's blocks at a new sample rate, as float32 of full scale 1.

    The blocks have the shape (time,). Every resampler but sinc also takes (time, channels). The
    result does not depend on the blocks' sizes.
    """
    blocks = iter(blocks)
    if (first := next(blocks, None)) is None:
        return
    stream = resampler_for(rate, new_rate, resampler, first.shape[1:])
    step = int(RESAMPLED_BLOCK * min(1, rate / new_rate))
    # The latest output is held back, so that a short signal comes out as one block, which is
    # faster.
    held: list[Array] = []
    for block in chain([first], blocks):
        for at in range(0, len(block), step):
            yield from held
            held = [stream.take(block[at : at + step])]
    yield np.concatenate([*held, stream.finish()])


def resampler_for(
    rate: float, new_rate: float, resampler: str, sample_shape: tuple[int, ...] = ()
) -> "SincStream | _SoxrStream | _FfmpegStream":
    """Return a resampler that can `take` one block after another, and then `finish`."""
    if resampler == "sinc":
        old, new = round(rate), round(new_rate)
        return SincStream(old, new, LowPass(SINC_CUT_OFF * min(old, new) / 2, SINC_ZEROS))
    if resampler == "ffmpeg":
        return _FfmpegStream(round(rate), round(new_rate), sample_shape)
    return _SoxrStream(rate, new_rate, sample_shape)


def with_soxr(libraries: str) -> str:
    """Add soxr and its version to a comma-separated list of libraries, unless it is there."""
    if "soxr" in libraries:
        return libraries
    return f"{libraries}, soxr {import_module('soxr').__version__}".removeprefix(", ")


class _SoxrStream:
    """A streaming resampler that uses the soxr library at its high quality."""

    def __init__(self, rate: float, new_rate: float, sample_shape: tuple[int, ...]) -> None:
        import soxr

        self._stream = soxr.ResampleStream(rate, new_rate, math.prod(sample_shape), "float32", "HQ")
        self._nothing = np.empty((0, *sample_shape), np.float32)

    def take(self, block: Array) -> Array:
        floats = block * np.float32(1 / 32768) if block.dtype.kind == "i" else block
        return np.asarray(self._stream.resample_chunk(floats))

    def finish(self) -> Array:
        return np.asarray(self._stream.resample_chunk(self._nothing, last=True))


def windowed_sinc(seconds: Array, cut_off: float, zeros: float) -> Array:
    """Return the impulse response of a sinc low-pass filter at the given times.

    Its Hann window spans `zeros` zero crossings on each side.
    """
    crossings = 2 * cut_off * seconds
    window = np.where(abs(crossings) < zeros, 0.5 + 0.5 * np.cos(np.pi * crossings / zeros), 0)
    return np.asarray(2 * cut_off * np.sinc(crossings) * window)


class LowPass(NamedTuple):
    """A windowed-sinc low-pass filter. Its window is Hann's, or Kaiser's with `kaiser_beta`."""

    cut_off: float  # in Hz
    zeros: float  # zero crossings on each side
    kaiser_beta: float = 0

    def response(self, seconds: Array) -> Array:
        """Return the filter's impulse response at the given times."""
        if not self.kaiser_beta:
            return windowed_sinc(seconds, self.cut_off, self.zeros)
        crossings = 2 * self.cut_off * seconds
        height = np.sqrt(np.maximum(1 - np.square(crossings / self.zeros), 0))
        window = np.i0(self.kaiser_beta * height) / np.i0(self.kaiser_beta)
        return np.asarray(2 * self.cut_off * np.sinc(crossings) * window)


@lru_cache(8)
def _polyphase(rate: int, new_rate: int, low_pass: LowPass) -> tuple[Polyphase, int]:
    """Return the polyphase filter for a change of rate, and its lead.

    The lead is the number of samples by which each frame starts before its first output.
    """
    common = math.gcd(rate, new_rate)
    # The weights repeat after this many input and output samples.
    inputs, outputs = rate // common, new_rate // common
    repeats = math.ceil(max(FEWEST_OUTPUTS / outputs, USUAL_FRAME / max(inputs, outputs)))
    reach = low_pass.zeros / (2 * low_pass.cut_off) * rate  # in samples, to either side
    centres = np.arange(repeats * outputs) * inputs / outputs
    starts = np.floor(centres - reach).astype(int) + 1
    samples = starts[:, None] + np.arange(math.ceil(2 * reach))
    weights = low_pass.response((samples - centres[:, None]) / rate) / rate
    return Polyphase(weights, starts - starts[0], repeats * inputs), -int(starts[0])


class SincStream:
    """A streaming resampler that uses a windowed-sinc filter.

    Output n is the filtered signal at the time n / new_rate, for each such time before the signal's
    end. The signal is taken to be 0 beyond its ends.
    """

    def __init__(self, rate: int, new_rate: int, low_pass: LowPass) -> None:
        self._filter, lead = _polyphase(rate, new_rate, low_pass)
        self._rate, self._new_rate = rate, new_rate
        self._rest: Array = np.zeros(lead, np.int16)  # the samples from the next frame's start on
        self.taken = self._given = 0

    def take(self, block: Array) -> Array:
        """Take the next block of int16 or float32 samples, and return the outputs it completes."""
        self.taken += len(block)
        return self._resample_whole_frames(np.concatenate([self._rest, block]))

    def finish(self) -> Array:
        """End the signal, and return the remaining outputs."""
        missing = -(-self.taken * self._new_rate // self._rate) - self._given
        return self._resample_whole_frames(self._extended(self._rest))[:missing]

    def _extended(self, rest: Array) -> Array:
        """Return the last samples, followed by what the signal is taken to be beyond its end."""
        return np.concatenate([rest, np.zeros(self._filter.length, rest.dtype)])

    def _resample_whole_frames(self, samples: Array) -> Array:
        """Resample the whole frames among the samples, and keep the rest for the next call."""
        frames = self._filter.count(len(samples))
        self._rest = samples[frames * self._filter.shift :]
        self._given += frames * self._filter.outputs
        return dsp.resample(samples, self._filter) if frames else np.empty(0, np.float32)


class _MirroringStream(SincStream):
    """A `SincStream` that takes the signal to be mirrored beyond its ends."""

    def take(self, block: Array) -> Array:
        if not self.taken and (lead := len(self._rest)) and len(block):
            self._rest = np.pad(block[: lead + 1], (lead, 0), "reflect")[:lead]
        return super().take(block)

    def _extended(self, rest: Array) -> Array:
        return np.pad(rest, (0, self._filter.length), "symmetric")


class _FfmpegStream:
    """A streaming resampler that imitates FFmpeg's default one, for each channel on its own."""

    def __init__(self, rate: int, new_rate: int, sample_shape: tuple[int, ...]) -> None:
        # This is the cut-off, as a fraction of the old Nyquist frequency.
        share = min(FFMPEG_CUT_OFF * new_rate / rate, 1)
        reach = math.ceil(FFMPEG_TAPS / share / 2)
        if new_rate // math.gcd(rate, new_rate) * 2 * reach > MOST_FFMPEG_WEIGHTS:
            raise DataError(
                f"ffmpeg's resampling from {rate} to {new_rate} Hz has too odd a ratio to be "
                "imitated; give --allow-commands"
            )
        low_pass = LowPass(share * rate / 2, share * reach, FFMPEG_BETA)
        self._shape, channels = sample_shape, math.prod(sample_shape)
        self._streams = [_MirroringStream(rate, new_rate, low_pass) for _ in range(channels)]

    def take(self, block: Array) -> Array:
        channels = block.reshape(len(block), -1).T
        return self._stack_channels(map(_MirroringStream.take, self._streams, channels))

    def finish(self) -> Array:
        return self._stack_channels(stream.finish() for stream in self._streams)

    def _stack_channels(self, channels: Iterable[Array]) -> Array:
        return np.stack(list(channels), axis=1).reshape(-1, *self._shape)
