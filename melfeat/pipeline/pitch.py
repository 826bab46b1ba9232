"""Kaldi's pitch features, alone or together with a method's values.

This does what process-kaldi-pitch-feats does to the pitch track, and then what paste-feats does.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.dsp.reference import noise
from melfeat.errors import DataError
from melfeat.pipeline.features import RowBuffer
from melfeat.pipeline.framing import Edges
from melfeat.pipeline.pitch_tracker import Geometry, Tracker, measured_lags

# Kaldi's recipes allow the pitch and the other features to differ in length by this many frames.
PASTE_TOLERANCE = 2
SHORTEST_WINDOW = 8  # in samples; the compiled NCCF needs at least this many
BLOCK_FRAMES = 1 << 14


class Pitch:
    """Computes pitch features for one config and sample rate.

    `edges` says where the method's own frames lie.
    """

    def __init__(self, config: Config, rate: float, edges: Edges) -> None:
        if rate < (least := 2 * config.pitch_low_pass_hz):
            raise DataError(
                f"pitch needs a sample rate of at least {least:g} Hz, not {rate:g}; set sample_rate"
            )
        frame_ms = config.frame_ms if config.method == "pitch" else config.pitch_frame_ms
        shift_ms = config.pitch_shift_ms or config.shift_ms_at(rate)
        window, shift = (
            int(np.float32(ms * config.pitch_rate) / 1000) for ms in (frame_ms, shift_ms)
        )
        if not shift or window < SHORTEST_WINDOW:
            sample_ms = 1000 / config.pitch_rate
            raise DataError(
                f"pitch needs frame_ms of at least {SHORTEST_WINDOW * sample_ms:g}, "
                f"and shift_ms of at least {sample_ms:g}"
            )
        self._config, self._rate, self._edges = config, rate, edges
        snips = {"same": not edges.pad_mode, "snipped": True, "kept": False}[config.pitch_edges]
        self._geometry = Geometry(window, shift, snips, measured_lags(config))
        self._may_be_pasted = shift_ms == config.shift_ms_at(rate) and not config.padding

    def compute(self, samples: Iterable[Array], spill: bool) -> RowBuffer:
        """Return a table of a signal's pitch features, without any method's values."""
        tracker = self._new_tracker(spill)
        for block in samples:
            tracker.take(block)
        track = RowBuffer(tracker.track(), spill)
        blocks = _index_blocks(track.rows + self._config.pitch_delay)
        return RowBuffer((self._features_at(track, frames) for frames in blocks), spill)

    def compute_with_method(
        self,
        statics_of: Callable[[Iterable[Array]], RowBuffer],
        samples: Iterable[Array],
        spill: bool,
    ) -> RowBuffer:
        """Return a table of the pitch features followed by the method's static values, from one
        pass over the samples.

        As in Kaldi, the longer of the two loses its last frame or two. They differ by more if the
        shift is not a whole number of samples, since they then drift apart. Kaldi drops such an
        utterance; here each of the method's frames gets the pitch that is nearest in time. The same
        is done with `padding`, which Kaldi lacks, and if the pitch has a frame shift of its own.
        """
        tracker = self._new_tracker(spill)

        def tracked() -> Iterator[Array]:
            for block in samples:
                tracker.take(block)
                yield block

        statics = statics_of(tracked())
        track = RowBuffer(tracker.track(), spill)
        is_in_step = abs(statics.rows - track.rows) <= PASTE_TOLERANCE and self._may_be_pasted

        def pasted(frames: Array) -> Array:
            of_pitch = (
                frames if is_in_step else self._nearest_pitch_frames(frames).clip(0, track.rows - 1)
            )
            own = statics.read(frames[0], frames[-1] + 1)
            return np.hstack([self._features_at(track, of_pitch), own])

        count = min(statics.rows, track.rows) if is_in_step else statics.rows
        return RowBuffer(map(pasted, _index_blocks(count)), spill)

    def _new_tracker(self, spill: bool) -> Tracker:
        return Tracker(self._config, self._rate, self._geometry, spill)

    def _nearest_pitch_frames(self, frames: Array) -> Array:
        """Return the index of the pitch frame that is centred nearest to each of the method's
        frames.
        """
        edges, (window, shift, snip_edges, _) = self._edges, self._geometry
        middles = (frames * edges.shift + edges.first_middle) / self._rate * self._config.pitch_rate
        our_first_middle = (window if snip_edges else shift) / 2
        return np.asarray(np.rint((middles - our_first_middle) / shift), int)

    def _features_at(self, track: RowBuffer, frames: Array) -> Array:
        """Return the pitch features of some frames of a track, as float32 (frames, values).

        `frames` holds their indices, in ascending order.
        """
        config = self._config
        frames = np.maximum(frames - config.pitch_delay, 0)
        start = max(frames[0] - max(config.pitch_left_context, config.delta_pitch_window), 0)
        stop = frames[-1] + max(config.pitch_right_context, config.delta_pitch_window) + 1
        nccf, log_pitch = np.array(track.read(start, stop).T, np.float64, order="C")
        strength, columns = np.minimum(abs(nccf), 1), []
        if config.add_pov:
            # This warping makes the distribution of the values nearly Gaussian.
            warped = (1.0001 - np.copysign(strength, nccf)) ** 0.15 - 1
            columns.append(config.pov_scale * warped + config.pov_offset)
        if config.add_normalised_pitch:
            normalised = _subtract_moving_mean(log_pitch, _voicing(strength), config)
            columns.append(config.pitch_scale * normalised)
        if config.add_delta_pitch:
            columns.append(config.delta_pitch_scale * _noisy_delta(log_pitch, start, config))
        if config.add_raw_pitch:
            columns.append(log_pitch)
        return np.asarray(dsp.frames_of(np.array(columns, np.float64)).take(frames - start, axis=0))


def _index_blocks(frames: int) -> Iterator[Array]:
    """Yield the indices from 0 up to `frames`, in arrays of at most `BLOCK_FRAMES`."""
    return (np.arange(at, min(at + BLOCK_FRAMES, frames)) for at in range(0, frames, BLOCK_FRAMES))


def _voicing(n: Array) -> Array:
    """Return each frame's probability of voicing, by Kaldi's fit to `n`, its absolute NCCF."""
    below_1 = n - 1
    log_odds = 4.8 * n - 5.2 - 2 * np.exp(-10 * n)
    log_odds += 5.4 * np.exp(7.5 * below_1) + 4.2 * np.exp(20 * below_1)
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def _subtract_moving_mean(log_pitch: Array, weights: Array, config: Config) -> Array:
    """Return the log pitch minus its weighted moving average.

    The average is over each frame's left and right context, as far as those frames exist.
    """
    # The first value is subtracted so that a constant pitch gives exactly 0.
    x, frames = log_pitch - log_pitch[0], len(log_pitch)
    left, right = min(config.pitch_left_context, frames), min(config.pitch_right_context, frames)
    padded = np.zeros((2, 1 + left + frames + right))
    padded[:, 1 + left : 1 + left + frames] = weights * x, weights
    sums = padded.cumsum(axis=1)
    total, weight = sums[:, -frames:] - sums[:, :frames]
    return np.asarray(x - total / weight)


def _noisy_delta(log_pitch: Array, first: int, config: Config) -> Array:
    """Return the delta of the log pitch, with a little noise added.

    The noise hides that the pitch moves in discrete steps. It depends only on a frame's index,
    which is `first` for the first of these frames.
    """
    window = np.array([config.delta_pitch_window], np.int32)
    delta = dsp.deltas(log_pitch[:, None].astype(np.float32), window, False)[:, 1]
    if not config.delta_pitch_noise:
        return delta
    # At least a whole block of noise is asked for, so that most utterances share the cached array.
    numbers = _noise(first, max(len(delta), BLOCK_FRAMES))
    noisy: Array = delta + config.delta_pitch_noise * numbers[: len(delta)]
    return noisy


@lru_cache(1)
def _noise(first: int, count: int) -> Array:
    """Return one Gaussian random number for each of `count` frames, from the index `first` on."""
    return noise(np.arange(first, first + count), 1, is_gaussian=True)[:, 0]
