"""From blocks of samples to features, with the tables of one config and sample rate."""

import math
import os
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config
from melfeat.config.kind import WAVEFORM
from melfeat.dsp import Array, Frames
from melfeat.errors import DataError, collected_warnings, warn
from melfeat.methods.common import TINY
from melfeat.methods.interface import LogMelMethod
from melfeat.pipeline import signal
from melfeat.pipeline.features import Features, RowBuffer, Rows, frame_period, kind_of, vector_size
from melfeat.pipeline.finish import Finisher
from melfeat.pipeline.framing import Edges, Framer, framing_for
from melfeat.pipeline.resampling import resample, steps_between

if TYPE_CHECKING:
    from melfeat.pipeline.peak_floor import PeakFloor
    from melfeat.pipeline.pitch import Pitch

# A multiple of the SIMD width, but not a power of two, which would cause cache conflicts.
BLOCK_FRAMES = 1040
SHORT_FRAMES = 200
LOG_ZERO = -1e10  # HTK's log energy of an all-zero frame


def _check_resampling(config: Config, source_rate: float, rate: float) -> None:
    way = "up" if rate > source_rate else "down"
    if rate != source_rate and config.resample not in ("both", way):
        raise DataError(
            f"its sample rate is {source_rate:g} Hz, but sample_rate (--sample-frequency) is "
            f"{rate:g}; correct that, or set resample={way} (--allow-{way}sample=true)"
        )


def warn_of_another_rate(config: Config, rate: float) -> None:
    """Warn if the config is an output folder's, and that folder's audio had another rate."""
    if config.made_from and not config.sample_rate:
        folder, its_rate = config.made_from
        if not math.isclose(rate, its_rate, rel_tol=1e-5):
            warn(
                f"its sample rate is {rate:g} Hz, but {folder} was made from audio at {its_rate:g} "
                f"Hz, so their features cannot be compared; set sample_rate={its_rate:.0f}, or "
                f"give that folder itself as the config: {os.path.join(folder, '')}"
            )


class Extractor:
    def __init__(self, config: Config, source_rate: float, speed: float | None = None) -> None:
        signal.check_rate(source_rate)
        self.config, self.source_rate = config, source_rate
        self.rate = config.sample_rate or source_rate
        self.resamplings = steps_between(source_rate, self.rate, speed, config)
        self.uses_soxr = any(step.resampler == "soxr" for step in self.resamplings)
        # In units of 100 ns. A whole period that came as a rate must come back whole.
        period = config.shift_ms_at(self.rate) * 1e4 if config.analyses else 1e7 / self.rate
        self.exact_period = round(period, 4) if abs(period - round(period, 4)) < 1e-9 else period
        with collected_warnings() as self._warnings:
            self._prepare()

    def repeat_warnings(self) -> None:
        """The tables are built once, but what is odd about them concerns every signal."""
        for message in self._warnings:
            warn(message)

    def _prepare(self) -> None:
        config, source_rate = self.config, self.source_rate
        if config.bitstream:
            raise DataError(
                "bitstream is true, so it takes an AMR file, and not samples; use extract_file"
            )
        _check_resampling(config, source_rate, self.rate)
        if self.rate > source_rate:
            empty = f"nothing lies above {source_rate / 2:g} Hz"
            warn(f"upsampling from {source_rate:g} to {self.rate:g} Hz: {empty}")
        if config.method == "user":
            raise DataError("audio cannot be coded as USER; choose a method, such as -C mlpc")
        if config.method == "anon":
            raise DataError(
                "ANON with qualifiers is for stored features; audio needs a kind; "
                "set one, such as TARGETKIND = MFCC_0"
            )
        method = methods.find(config.method)
        self._shortest, self._longest = 1, 0
        self._pitch: Pitch | None = None
        self._floor: PeakFloor | None = None
        self._analyses = config.analyses  # which is too slow to ask for each signal
        if self._analyses:
            self.framing = framing = framing_for(config, self.rate)
            self.edges = Edges.of(config, framing.length, framing.shift)
            self.finisher = Finisher(config, frame_period(config, self.rate), kind_of(config))
            self._size = vector_size(config)
        if config.pitch_values:
            from melfeat.pipeline import pitch

            self._pitch = pitch.Pitch(config, self.rate, self.edges)
        if method:
            prepare = method.prepare
            if config.peak_range_db and isinstance(method, LogMelMethod):
                from melfeat.pipeline import peak_floor

                prepare, self._floor = method.log_outputs, peak_floor.PeakFloor(config, method)
            self._method = prepare(config, self.rate, framing.length)
            self._energy_framing = framing_for(config, self.rate, is_raw=config.raw_energy)
            # Dither depends on a frame's number, and pitch on its neighbours, so signals that need
            # either cannot be laid end to end. Nor are those whose length is yet to change.
            if not (self.resamplings or config.append_zeros or config.dither or self._pitch):
                self._shortest = max(framing.length, framing.shift, self.edges.fewest_samples)
                self._longest = SHORT_FRAMES * framing.shift

    def samples(self, blocks: Iterable[Array], channel: int | str | None = None) -> Iterable[Array]:
        """One channel at the rate of analysis: the config's, unless `channel` says which."""
        mono = signal.mono_blocks(blocks, channel or self.config.channel, self.config.has_htk_scale)
        for step in self.resamplings:
            mono = resample(mono, *step)
        return signal.with_zeros(mono, zeros) if (zeros := self.config.append_zeros) else mono

    def code(
        self, blocks: Iterable[Array], spill: bool = False, channel: int | str | None = None
    ) -> Features:
        """The result does not depend on how the samples are divided into blocks."""
        samples = self.samples(blocks, channel)
        if self._analyses:
            return self.finisher(self._static_values(samples, spill))
        table = RowBuffer((signal.to_int16(block)[:, None] for block in samples), spill)
        if not table.rows:
            raise DataError("holds no samples")
        return Features(table.rows, 1, int(1e7 / self.rate + 1e-9), WAVEFORM, table.read)

    def _static_values(self, samples: Iterable[Array], spill: bool) -> RowBuffer:
        def of_method(samples: Iterable[Array]) -> RowBuffer:
            table = RowBuffer(self._statics(self.edges.padded(samples)), spill)
            return self._floor.apply(table, spill) if self._floor else table

        if not self._pitch:
            return of_method(samples)
        if self.config.method == "pitch":
            return self._pitch.alone(samples, spill)
        return self._pitch.beside(of_method, samples, spill)

    def is_short(self, samples: int) -> bool:
        """Whether a signal of this length may go to `code_together`."""
        return self._shortest <= samples <= self._longest

    def features_of(self, samples: int, rows: Rows) -> Features:
        """The features of so many samples, whose values `rows` will give."""
        finish = self.finisher
        return Features(self.edges.frames(samples), self._size, finish.period, finish.kind, rows)

    def code_together(self, signals: list[Array]) -> list[Array]:
        """The values that `code` gives for each of several short mono signals of one type.

        They are laid end to end, each starting on a frame. That fills the vectors, and spares most
        of the calls; the few frames that straddle two signals are dropped.
        """
        shift = self.framing.shift
        if self.edges.filling:
            signals = [padded for x in signals for padded in self.edges.padded([x])]
        starts = [0, *accumulate(-(-len(x) // shift) for x in signals)]
        line = np.zeros(starts[-1] * shift, signals[0].dtype)
        for start, x in zip(starts, signals, strict=False):
            line[start * shift : start * shift + len(x)] = x
        statics, count = self._frames(line, 0), self.framing.count
        lengths = zip(starts, map(len, signals), strict=False)
        utterances = [slice(at, at + count(length)) for at, length in lengths]
        if self._floor:
            return [self.finisher.whole(self._floor.whole(statics[its])) for its in utterances]
        return self.finisher.each(statics, utterances)

    def framer(self) -> Framer:
        """Return what turns one padded signal into static values."""
        return Framer(self.framing, self._frames, BLOCK_FRAMES)

    def _statics(self, blocks: Iterable[Array]) -> Iterator[Array]:
        framer = self.framer()
        for block in blocks:
            yield from framer.take(block)
        framer.finish()

    def _frames(self, samples: Array, first: int) -> Array:
        found: list[Array] | None = [] if self.config.energy and self.config.raw_energy else None
        values = self._method(Frames(samples, self.framing, first, found))
        if self.config.energy:
            if found:  # on the 16-bit scale
                energy = found[0] * (self.config.sample_scale / 32768) ** 2
            else:
                energy = dsp.energy(Frames(samples, self._energy_framing, first))
            if least := self.config.least_energy:
                logarithm = dsp.log(energy, max(least, TINY))
            else:
                logarithm = np.where(energy, dsp.log(energy, TINY), LOG_ZERO)
            values = np.concatenate([values, logarithm])
        if values.dtype == np.float32:  # the method has already laid them out as features
            return values.T
        return dsp.frames_of(np.ascontiguousarray(values))


cached_extractor = lru_cache(32)(Extractor)
