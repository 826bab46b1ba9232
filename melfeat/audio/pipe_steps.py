"""Doing what sph2pipe and SoX would do to a recording. `pipes` reads the steps from a command."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from melfeat.audio import opening
from melfeat.audio.interface import Audio
from melfeat.audio.sequential import Sequential
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.pipeline import signal
from melfeat.pipeline.resampling import resample, with_soxr
from melfeat.sources import usual_pipes as pipes
from melfeat.sources.usual_pipes import Sox, Sph2pipe


def output_of(script: str, file: Binary, ignore_length: bool) -> Audio:
    """`file` is the one that the command reads. Only the command says how, and not the config."""
    steps = pipes.parse(script).steps
    first = steps[0] if steps and isinstance(steps[0], Sox) else Sox()
    raw = (first.raw_byte_order, first.stated_rate) if first.raw_byte_order else None
    if not (audio := opening.open_audio(file, _config(raw, ignore_length))):
        raise DataError("holds features, but its pipe needs audio; give the file alone")
    for step in steps:
        audio = _sph2pipe(step, audio) if isinstance(step, Sph2pipe) else _sox(step, audio)
    return audio


@lru_cache(8)
def _config(raw: tuple[str, float | None] | None, ignore_length: bool) -> Config:
    if raw:
        return Config(source_format="raw", byte_order=raw[0], source_rate=raw[1])
    return Config(ignore_length=ignore_length)


class _Changed(NamedTuple):
    """The `Audio` of another one, or of a part of it, with each sample changed on its own."""

    source: Audio
    rate: float
    channels: int
    change: Callable[[Array], Array]
    part: range | None = None

    @property
    def length(self) -> int:
        return self.source.length if self.part is None else len(self.part)

    @property
    def can_seek(self) -> bool:
        return self.source.can_seek

    @property
    def decoder(self) -> str:
        return self.source.decoder

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        if self.part is not None:
            start, stop = self.part[start:stop].start, self.part[start:stop].stop
        return map(self.change, self.source.blocks(start, stop))


def _sph2pipe(step: Sph2pipe, audio: Audio) -> Audio:
    """As in that program, times are rounded down, and a mono file has any channel."""
    part = None
    if step.start or step.stop:
        unit, length = audio.rate if step.in_seconds else 1, audio.length
        stop = int(step.stop * unit) if 0 < step.stop < length / unit else length
        if not (part := range(int(step.start * unit), stop)):
            raise DataError(f"sph2pipe's range holds none of its {length} samples; correct it")
    if not step.channel or audio.channels == 1:
        return _Changed(audio, audio.rate, audio.channels, lambda block: block, part)
    column = slice(step.channel - 1, step.channel)
    return _Changed(audio, audio.rate, 1, lambda block: block[:, column].copy(), part)


def _sox(step: Sox, audio: Audio) -> Audio:
    """As `sox --no-dither`, but samples never get fewer than 16 bits."""
    if step.stated_channels not in (None, audio.channels):
        raise DataError(
            f"sox is told -c {step.stated_channels} for an input of {audio.channels} channels, "
            "which would garble it; put -c 1 after the file's name to mix them"
        )
    if isinstance(step.channel, int) and step.channel > audio.channels:
        raise DataError(f"sox is to take channel {step.channel}, but it has only {audio.channels}")
    rate, channels = step.stated_rate or audio.rate, 1 if step.channel else audio.channels
    played_rate, new_rate = round(rate / step.decimation * step.speed, 6), step.rate or rate
    if played_rate != new_rate or step.decimation > 1:
        signal.check_rate(rate)
        return _Resampled(audio, step, played_rate, new_rate, channels)

    def change(block: Array) -> Array:
        return _written(_mixed(block, step), step.has_16_bits or block.dtype.kind == "i")

    return _Changed(audio, new_rate, channels, change)


class _Resampled(Sequential):
    def __init__(
        self, source: Audio, step: Sox, played_rate: float, rate: float, channels: int
    ) -> None:
        self._source, self._step, self._played_rate = source, step, played_rate
        self._has_16_bits = step.has_16_bits
        self.rate, self.channels = rate, channels
        self.decoder = source.decoder if played_rate == rate else with_soxr(source.decoder)

    def decode(self) -> Iterator[Array]:
        blocks = self._before_resampling()
        if self._played_rate != self.rate:
            blocks = resample(blocks, self._played_rate, self.rate)
        return (_written(block, self._has_16_bits) for block in blocks if len(block))

    def _before_resampling(self) -> Iterator[Array]:
        every, seen = self._step.decimation, 0
        for block in self._source.blocks(0, None):
            self._has_16_bits |= block.dtype.kind == "i"
            yield np.ascontiguousarray(_mixed(block[-seen % every :: every], self._step))
            seen += len(block)


def _mixed(block: Array, step: Sox) -> Array:
    """At the step's volume, and in its channel. int16 stays so only if no value changes.

    SoX clips floats as it reads them, and again at the new volume.
    """
    if isinstance(step.channel, int):
        block = block[:, step.channel - 1, None].copy()
    is_whole, averages = block.dtype.kind == "i", step.channel == "mean" and block.shape[1] > 1
    if is_whole and step.volume == 1 and not averages:
        return block
    if not is_whole and not np.isfinite(block).all():
        raise DataError("contains NaN or an infinite sample")
    x = block * np.float32(step.volume / 32768) if is_whole else block.clip(-1, 1) * step.volume
    np.clip(x, -1, 1, out=x)
    return np.asarray(sum(x.T[1:], x[:, 0]) / x.shape[1])[:, None] if averages else x


def _written(block: Array, has_16_bits: bool) -> Array:
    """SoX clips at full scale, and rounds halves up."""
    if block.dtype.kind == "i":
        return block
    if not has_16_bits:
        return np.asarray(block.clip(-1, 1))
    x = block * np.float32(32768)
    x += 0.5
    return np.asarray(np.clip(np.floor(x, out=x), -32768, 32767, out=x), np.int16)
