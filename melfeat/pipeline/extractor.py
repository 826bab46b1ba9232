"""From blocks of samples to features, with the tables of one config and sample rate."""

import math
import os
from collections.abc import Iterable, Iterator
from functools import lru_cache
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
from melfeat.pipeline.batch import FeatureBatch, SignalBatch
from melfeat.pipeline.features import (
    Features,
    RowBuffer,
    block_frames,
    frame_period,
    kind_of,
    vector_size,
)
from melfeat.pipeline.finish import Finisher
from melfeat.pipeline.framing import Edges, Framer, framing_for
from melfeat.pipeline.resampling import resample, steps_between

if TYPE_CHECKING:
    from melfeat.pipeline.peak_floor import PeakFloor
    from melfeat.pipeline.pitch import Pitch

# A multiple of the SIMD width, but not a power of two, which would cause cache conflicts.
BLOCK_FRAMES = 1040
# A batch has at most so many frames and samples, so that it stays in the processor's cache.
BATCH_FRAMES, BATCH_SAMPLES = 3 * BLOCK_FRAMES, 1 << 19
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
        self.rounded_rate = float(f"{self.rate:g}")  # to six digits, as journals have it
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
        self._batched_lengths = range(0)  # of the signals that may go into a batch
        self._pitch: Pitch | None = None
        self._floor: PeakFloor | None = None
        self._analyses = config.analyses  # which is too slow to ask for each signal
        if self._analyses:
            self.framing = framing = framing_for(config, self.rate)
            self.edges = Edges.of(config, framing.length, framing.shift)
            self.finisher = Finisher(config, frame_period(config, self.rate), kind_of(config))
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
            if not self._pitch:  # whose values depend on a frame's neighbours
                self._prepare_batches()

    def _prepare_batches(self) -> None:
        config, (length, shift, *_) = self.config, self.edges
        # An utterance of more than one block has its means summed in another order.
        one_block = block_frames(max(vector_size(config), config.num_filters))
        self._batch_shifts = min(BATCH_FRAMES, BATCH_SAMPLES // shift, one_block)
        shortest = self.edges.fewest_samples if self.edges.filling else length
        most_padding = max(self.edges.spare, 0) + length
        self._batched_lengths = range(shortest, self._batch_shifts * shift - most_padding)

    def samples(self, blocks: Iterable[Array]) -> Iterable[Array]:
        """Return the config's channel of a signal, as it is to be framed."""
        mono = signal.mono_blocks(blocks, self.config.channel, self.config.has_htk_scale)
        return self.prepared(mono)

    def prepared(self, mono: Iterable[Array]) -> Iterable[Array]:
        """Bring a mono signal to the rate of analysis, and append any zeros."""
        for step in self.resamplings:
            mono = resample(mono, *step)
        return signal.with_zeros(mono, zeros) if (zeros := self.config.append_zeros) else mono

    def compute(self, blocks: Iterable[Array], spill: bool = False) -> Features:
        """Return a signal's features, which do not depend on how it is divided into blocks."""
        return self.of_samples(self.samples(blocks), spill)

    def of_samples(self, samples: Iterable[Array], spill: bool) -> Features:
        """Return the features of a `prepared` signal. With `spill`, long ones use a file."""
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

    def padded_if_short(self, samples: Iterator[Array], taken: list[Array]) -> list[Array] | None:
        """Return a signal as the pieces that `SignalBatch.add` takes, or None if it fits no batch.

        It reads only as far as it must to tell, and appends those blocks to `taken`.
        """
        length = 0
        for block in samples:
            taken.append(block)
            if (length := length + len(block)) >= self._batched_lengths.stop:
                return None
        if length not in self._batched_lengths:
            return None
        return self.edges.pieces(taken[0] if len(taken) == 1 else np.concatenate(taken))

    def new_batch(self, dtype: np.dtype[np.generic]) -> SignalBatch:
        return SignalBatch(self.framing, dtype, self._batch_shifts)

    def of_batch(self, signals: SignalBatch) -> FeatureBatch:
        """Return for each of the signals the values that `compute` would."""
        blocks = [self._analyse(frames) for frames in signals.frames(BLOCK_FRAMES)]
        statics, offsets = (
            blocks[0] if len(blocks) == 1 else np.concatenate(blocks),
            signals.offsets,
        )
        if self._floor:
            statics = self._floor.of_batch(statics, offsets)
        values = self.finisher.of_batch(statics, offsets)
        return FeatureBatch(values, offsets, self.finisher.period, self.finisher.kind)

    def framer(self) -> Framer:
        """Return what turns one padded signal into static values."""
        return Framer(self.framing, self._frames, BLOCK_FRAMES)

    def _statics(self, blocks: Iterable[Array]) -> Iterator[Array]:
        framer = self.framer()
        for block in blocks:
            yield from framer.take(block)
        framer.finish()

    def _frames(self, samples: Array, first: int) -> Array:
        return self._analyse(Frames(samples, self.framing, first))

    def _analyse(self, frames: Frames) -> Array:
        """Return the frames' static values, as float32 (frames, size)."""
        found: list[Array] | None = [] if self.config.energy and self.config.raw_energy else None
        values = self._method(frames if found is None else frames._replace(raw_energy=found))
        if self.config.energy:
            if found:  # on the 16-bit scale
                energy = found[0] * (self.config.sample_scale / 32768) ** 2
            else:
                energy = dsp.energy(frames._replace(framing=self._energy_framing))
            if least := self.config.least_energy:
                logarithm = dsp.log(energy, max(least, TINY))
            else:
                logarithm = np.where(energy, dsp.log(energy, TINY), LOG_ZERO)
            values = np.concatenate([values, logarithm])
        if values.dtype == np.float32:  # the method has already laid them out as features
            return values.T
        return dsp.frames_of(np.ascontiguousarray(values))


cached_extractor = lru_cache(32)(Extractor)
