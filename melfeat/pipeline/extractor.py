"""Computing features from blocks of samples, for one config and sample rate."""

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
# These limit the frames and samples of a batch, so that it stays in the processor's cache.
BATCH_FRAMES, BATCH_SAMPLES = 3 * BLOCK_FRAMES, 1 << 19
LOG_ZERO = -1e10  # HTK's log energy of an all-zero frame


def _check_resampling(config: Config, source_rate: float, rate: float) -> None:
    """Raise `DataError` if the audio needs resampling in a direction that the config forbids."""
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
    """Computes the features of any number of signals that share a config and a sample rate.

    Its tables, such as the window and the filterbank, are built only once. With `speed`, each
    signal is first played that many times as fast.
    """

    def __init__(self, config: Config, source_rate: float, speed: float | None = None) -> None:
        signal.check_rate(source_rate)
        self.config, self.source_rate = config, source_rate
        self.rate = config.sample_rate or source_rate
        self.rounded_rate = float(f"{self.rate:g}")  # to six digits, as journals have it
        self.resamplings = steps_between(source_rate, self.rate, speed, config)
        self.uses_soxr = any(step.resampler == "soxr" for step in self.resamplings)
        # The period is in units of 100 ns. If it was a whole number before it was turned into a
        # rate, the rounding makes it whole again.
        period = config.shift_ms_at(self.rate) * 1e4 if config.analyses else 1e7 / self.rate
        self.exact_period = round(period, 4) if abs(period - round(period, 4)) < 1e-9 else period
        with collected_warnings() as self._warnings:
            self._prepare()

    def repeat_warnings(self) -> None:
        """Issue the warnings that arose while the tables were built.

        The tables are built only once, but their warnings concern every signal.
        """
        for message in self._warnings:
            warn(message)

    def _prepare(self) -> None:
        """Check that the config can be applied to audio at this rate, and build the tables."""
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
        # A signal may go into a batch only if its length is in this range.
        self._batched_lengths = range(0)
        self._pitch: Pitch | None = None
        self._floor: PeakFloor | None = None
        # This is cached, since the property is too slow to evaluate for each signal.
        self._analyses = config.analyses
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
            # Pitch rules out batches, since a frame's pitch depends on its neighbours.
            if not self._pitch:
                self._prepare_batches()

    def _prepare_batches(self) -> None:
        """Work out the capacity of a batch, and which lengths of signal may go into one."""
        config, (length, shift, *_) = self.config, self.edges
        # A batch is limited to one block, since a longer utterance has its means summed in another
        # order, which would round differently.
        one_block = block_frames(max(vector_size(config), config.num_filters))
        self._batch_shifts = min(BATCH_FRAMES, BATCH_SAMPLES // shift, one_block)
        shortest = self.edges.fewest_samples if self.edges.pad_mode else length
        most_padding = max(self.edges.extra_samples, 0) + length
        self._batched_lengths = range(shortest, self._batch_shifts * shift - most_padding)

    def samples(self, blocks: Iterable[Array]) -> Iterable[Array]:
        """Return a signal ready for framing: in one channel, resampled, and with any zeros
        appended.
        """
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
        """Return the features of a signal that has already passed through `prepared`.

        With `spill`, the values of a long signal are kept in a temporary file.
        """
        if self._analyses:
            return self.finisher(self._static_values(samples, spill))
        table = RowBuffer((signal.to_int16(block)[:, None] for block in samples), spill)
        if not table.rows:
            raise DataError("holds no samples")
        return Features(table.rows, 1, int(1e7 / self.rate + 1e-9), WAVEFORM, table.read)

    def _static_values(self, samples: Iterable[Array], spill: bool) -> RowBuffer:
        """Return a table of a prepared signal's static values, including any energy and pitch."""

        def of_method(samples: Iterable[Array]) -> RowBuffer:
            table = RowBuffer(self._static_blocks(self.edges.padded(samples)), spill)
            return self._floor.apply(table, spill) if self._floor else table

        if not self._pitch:
            return of_method(samples)
        if self.config.method == "pitch":
            return self._pitch.compute(samples, spill)
        return self._pitch.compute_with_method(of_method, samples, spill)

    def padded_if_short(self, samples: Iterator[Array], taken: list[Array]) -> list[Array] | None:
        """Return a padded signal as the pieces that `SignalBatch.add` takes, or None if it is too
        long or too short for a batch.

        This reads only as many blocks as it needs to decide, and appends them to `taken`.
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
        """Return an empty batch for signals whose samples have this type."""
        return SignalBatch(self.framing, dtype, self._batch_shifts)

    def of_batch(self, signals: SignalBatch) -> FeatureBatch:
        """Return the features of every signal in a batch, exactly as `compute` would."""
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
        """Return a new `Framer`, which turns one padded signal into static values."""
        return Framer(self.framing, self._analyse_samples, BLOCK_FRAMES)

    def _static_blocks(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Yield the static values of a padded signal, a block of frames at a time."""
        framer = self.framer()
        for block in blocks:
            yield from framer.take(block)
        framer.finish()

    def _analyse_samples(self, samples: Array, first: int) -> Array:
        """Return the static values of the frames in `samples`, the first of which has index
        `first`.
        """
        return self._analyse(Frames(samples, self.framing, first))

    def _analyse(self, frames: Frames) -> Array:
        """Return the frames' static values, as float32 (frames, size)."""
        raw_energies: list[Array] | None = (
            [] if self.config.energy and self.config.raw_energy else None
        )
        values = self._method(
            frames if raw_energies is None else frames._replace(raw_energy=raw_energies)
        )
        if self.config.energy:
            # The method has measured the raw energy on the way, on the 16-bit scale.
            if raw_energies:
                energy = raw_energies[0] * (self.config.sample_scale / 32768) ** 2
            else:
                energy = dsp.energy(frames._replace(framing=self._energy_framing))
            if least := self.config.least_energy:
                logarithm = dsp.log(energy, max(least, TINY))
            else:
                logarithm = np.where(energy, dsp.log(energy, TINY), LOG_ZERO)
            values = np.concatenate([values, logarithm])
        # A method that returns float32 has already stored its values frame by frame.
        if values.dtype == np.float32:
            return values.T
        return dsp.frames_of(np.ascontiguousarray(values))


cached_extractor = lru_cache(32)(Extractor)
