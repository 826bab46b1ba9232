"""Applying transforms. Each takes an `Audio`, and returns another that is computed as it is
read."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.audio.sequential import Sequential
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.pipeline import signal
from melfeat.pipeline.resampling import played_rate, resample, with_soxr
from melfeat.transforms import (
    Channel,
    Expect,
    Fit,
    Gain,
    Relabel,
    Reorder,
    Resample,
    Round,
    Transforms,
    Trim,
)

# These are the seconds by which audio may differ from the length that it is fitted to. The first is
# the limit, as in lhotse. Up to the second there is no warning, since MP3 decoders differ by as
# much.
MOST_MISMATCH, USUAL_MISMATCH = 0.5, 0.1

Blocks = Iterable[Array]  # each is (time, channels)


def apply(transforms: Transforms, audio: Audio) -> Audio:
    """Return the audio after all the transforms, in their order."""
    if any(isinstance(transform, Round) for transform in transforms):
        audio = sox_input = _Watched(audio)
    for transform in transforms:
        match transform:
            case Trim():
                audio = trimmed(audio, transform)
            case Channel():
                audio = in_one_channel(audio, transform)
            case Reorder():
                audio = _View(audio, partial(np.take, indices=transform.sources, axis=1))
            case Gain():
                audio = _View(audio, partial(_amplified, transform))
            case Resample():
                audio = _resampled(audio, transform)
            case Fit():
                audio = _Streamed(audio, partial(_fitted, transform.samples, audio.rate))
            case Round():
                audio = sox_input = _Watched(_View(audio, partial(_rounded, transform, sox_input)))
            case Relabel():
                audio = _View(audio, rate=transform.rate)
            case Expect():
                _check(audio, transform)
    return audio


class _View:
    """A lazy view of another `Audio`, or of a part of it, that can seek if the original can.

    An optional `change` is applied to each block, and must treat each sample independently.
    """

    def __init__(
        self,
        source: Audio,
        change: Callable[[Array], Array] | None = None,
        part: range | None = None,
        rate: float | None = None,
        channels: int | None = None,
    ) -> None:
        self._source, self._change, self._part = source, change, part
        self.rate, self.channels = rate or source.rate, channels or source.channels
        self.can_seek, self.decoder = source.can_seek, source.decoder

    @property
    def length(self) -> int:
        return self._source.length if self._part is None else len(self._part)

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        if self._part is not None:
            wanted = self._part[start:stop]
            start, stop = wanted.start, wanted.stop
        blocks = self._source.blocks(start, stop)
        return map(self._change, blocks) if self._change else blocks


class _Watched(_View):
    """A view that records whether the samples that pass are 16-bit, which only their blocks
    show."""

    has_16_bits = False

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        for block in super().blocks(start, stop):
            self.has_16_bits |= block.dtype.kind == "i"
            yield block


class _Streamed(Sequential):
    """Another `Audio` after a change that has to process it sequentially from its start."""

    def __init__(
        self,
        source: Audio,
        change: Callable[[Blocks], Iterator[Array]],
        rate: float | None = None,
        channels: int | None = None,
        decoder: str | None = None,
    ) -> None:
        self._source, self._change, self.decoder = source, change, decoder or source.decoder
        self.rate, self.channels = rate or source.rate, channels or source.channels

    def decode(self) -> Iterator[Array]:
        return self._change(self._source.blocks(0, None))


def trimmed(audio: Audio, trim: Trim) -> Audio:
    """Return the part of the audio that a trim selects."""
    return _View(audio, part=range(*trim.bounds(audio.length, audio.rate)))


def in_one_channel(audio: Audio, channel: Channel) -> Audio:
    """Return the audio as mono, by picking or averaging channels as the transform's tool does."""
    which, tool = channel
    if audio.channels == 1 and (which == 1 or isinstance(which, str) or tool == "sph2pipe"):
        return audio
    if tool in (None, "htk"):

        def mono(blocks: Blocks) -> Iterator[Array]:
            return (x[:, None] for x in signal.mono_blocks(blocks, which, tool == "htk"))

        return _Streamed(audio, mono, channels=1)
    # A program in a pipe does not inspect the samples, so they are not checked here either.
    if which == "mean":
        if tool == "ffmpeg" and audio.channels > 2:
            raise DataError(
                f"ffmpeg would mix its {audio.channels} channels with weights of its own; "
                "give --allow-commands, or pick one channel"
            )
        return _View(audio, _mean_in_float32, channels=1)
    if int(which) > audio.channels:
        raise DataError(f"{tool} is to take channel {which}, but it has only {audio.channels}")
    return _View(audio, lambda block: signal.one_channel(block, which)[:, None], channels=1)


def _mean_in_float32(block: Array) -> Array:
    x = signal.to_floats(block)
    return np.asarray(sum(x.T[1:], x[:, 0]) / x.shape[1])[:, None]


def _amplified(gain: Gain, block: Array) -> Array:
    """Return a block multiplied by a gain, as float32, or unchanged if it is int16 and the gain
    1."""
    is_int16 = block.dtype.kind == "i"
    if is_int16 and gain.factor == 1:
        return block
    if gain.clips and not is_int16:
        if not np.isfinite(block).all():
            raise DataError("contains NaN or an infinite sample")
        block = block.clip(-1, 1)
    x: Array = block * np.float32(gain.factor / 32768 if is_int16 else gain.factor)
    return np.clip(x, -1, 1, out=x) if gain.clips else x


def _resampled(audio: Audio, change: Resample) -> Audio:
    """Return the audio after a transform's decimation, change of speed and change of rate."""
    rate, speed, resampler, decimation, filter_rate = change
    assert resampler, "the analysis does this change of speed"
    new_rate = rate or audio.rate
    # The resampler is given the rate at which the samples are played, and the one that is wanted.
    if filter_rate:
        played, wanted = played_rate(filter_rate, speed, decimals=0), float(filter_rate)
    else:
        played, wanted = played_rate(audio.rate / decimation, speed), new_rate
    if played == wanted and decimation == 1:
        return _View(audio, rate=new_rate)
    signal.check_rate(audio.rate)

    def convert(blocks: Blocks) -> Iterator[Array]:
        blocks = _decimated(blocks, decimation)
        if played != wanted:
            flat = (block.ravel() if audio.channels == 1 else block for block in blocks)
            blocks = resample(flat, played, wanted, resampler)
        return (block.reshape(len(block), -1) for block in blocks if len(block))

    uses_soxr = resampler == "soxr" and played != wanted
    return _Streamed(
        audio, convert, new_rate, None, with_soxr(audio.decoder) if uses_soxr else None
    )


def _decimated(blocks: Blocks, factor: int) -> Iterator[Array]:
    """Yield the blocks with only every `factor`th sample kept, counting across blocks."""
    seen = 0
    for block in blocks:
        yield np.ascontiguousarray(block[-seen % factor :: factor])
        seen += len(block)


def _fitted(samples: int, rate: float, blocks: Blocks) -> Iterator[Array]:
    """Yield the blocks truncated, or padded by reflection, to exactly `samples` samples.

    Raises DataError if the audio's length is off by more than `MOST_MISMATCH` seconds.
    """
    most, seen = math.ceil(MOST_MISMATCH * rate), 0
    last = np.empty((0, 1), np.int16)  # enough of the end to reflect
    for block in blocks:
        if seen < samples and len(block):
            yield block[: samples - seen]
            last = block if len(block) > most else np.concatenate([last[-most:], block])
        # Failing at once avoids computing the rest, which may be very long.
        elif seen > samples + most:
            raise DataError(
                f"the cut has {samples / rate:g} s, but its audio more than {seen / rate:g} s; "
                "correct the manifest"
            )
        seen += len(block)
    if abs(missing := samples - seen) > USUAL_MISMATCH * rate or not seen:
        found = f"the cut has {samples / rate:g} s, but its audio {seen / rate:g} s"
        if abs(missing) > most or not seen:
            raise DataError(f"{found}; correct the manifest")
        warn(f"{found}; as in lhotse, the audio is made to fit")
    if missing > 0:
        yield np.pad(last[-missing - 1 :], ((0, missing), (0, 0)), "reflect")[-missing:]


def _rounded(rounding: Round, sox_input: _Watched, block: Array) -> Array:
    """Return a block as `sox --no-dither` writes it, which rounds halves up."""
    if block.dtype.kind == "i":
        return block
    if not (rounding.always or sox_input.has_16_bits):
        return np.asarray(block.clip(-1, 1))
    x = block * np.float32(32768)
    x += 0.5
    return np.asarray(np.clip(np.floor(x, out=x), -32768, 32767, out=x), np.int16)


def _check(audio: Audio, expected: Expect) -> None:
    """Raise DataError if the audio's sample rate or number of channels is not the expected one."""
    if expected.rate not in (None, audio.rate):
        found = f"it is at {audio.rate:g} Hz, but the manifest says {expected.rate}"
        raise DataError(f"{found}; correct that")
    if expected.channels not in (None, audio.channels):
        raise DataError(
            f"sox is told -c {expected.channels} for an input of {audio.channels} channels, "
            "which would garble it; put -c 1 after the file's name to mix them"
        )
