"""Kaldi's pitch values, alone or beside a method's: what process-kaldi-pitch-feats makes of the
track, and what paste-feats then does."""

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

PASTE_TOLERANCE = 2  # frames by which the two may differ in Kaldi's recipes
SHORTEST_WINDOW = 8  # samples, which the compiled NCCF needs
BLOCK_FRAMES = 1 << 14


class Pitch:
    """For one config and sample rate. `edges` are those of the method."""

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
        snips = {"same": not edges.filling, "snipped": True, "kept": False}[config.pitch_edges]
        self._geometry = Geometry(window, shift, snips, measured_lags(config))
        self._may_be_pasted = shift_ms == config.shift_ms_at(rate) and not config.padding

    def alone(self, samples: Iterable[Array], spill: bool) -> RowBuffer:
        tracker = self._tracker(spill)
        for block in samples:
            tracker.take(block)
        track = RowBuffer(tracker.track(), spill)
        blocks = _numbers(track.rows + self._config.pitch_delay)
        return RowBuffer((self._values(track, frames) for frames in blocks), spill)

    def beside(
        self,
        statics_of: Callable[[Iterable[Array]], RowBuffer],
        samples: Iterable[Array],
        spill: bool,
    ) -> RowBuffer:
        """The pitch values followed by the method's, from one pass over the samples.

        As in Kaldi, the longer of the two loses its last frame or two. They differ by more where
        the shift is no whole number of samples, so that they drift apart. Kaldi then drops the
        utterance; here each of the method's frames gets the pitch that is nearest in time. So it
        does with `padding`, which Kaldi lacks.
        """
        tracker = self._tracker(spill)

        def tracked() -> Iterator[Array]:
            for block in samples:
                tracker.take(block)
                yield block

        statics = statics_of(tracked())
        track = RowBuffer(tracker.track(), spill)
        is_in_step = abs(statics.rows - track.rows) <= PASTE_TOLERANCE and self._may_be_pasted

        def pasted(frames: Array) -> Array:
            of_pitch = frames if is_in_step else self._nearest(frames).clip(0, track.rows - 1)
            own = statics.read(frames[0], frames[-1] + 1)
            return np.hstack([self._values(track, of_pitch), own])

        count = min(statics.rows, track.rows) if is_in_step else statics.rows
        return RowBuffer(map(pasted, _numbers(count)), spill)

    def _tracker(self, spill: bool) -> Tracker:
        return Tracker(self._config, self._rate, self._geometry, spill)

    def _nearest(self, frames: Array) -> Array:
        """The pitch frames whose middles are nearest to those of the method's frames."""
        edges, (window, shift, snip_edges, _) = self._edges, self._geometry
        middles = (frames * edges.shift + edges.first_middle) / self._rate * self._config.pitch_rate
        our_first_middle = (window if snip_edges else shift) / 2
        return np.asarray(np.rint((middles - our_first_middle) / shift), int)

    def _values(self, track: RowBuffer, frames: Array) -> Array:
        """float32 (frames, values), for ascending numbers of frames."""
        config = self._config
        frames = np.maximum(frames - config.pitch_delay, 0)
        start = max(frames[0] - max(config.pitch_left_context, config.delta_pitch_window), 0)
        stop = frames[-1] + max(config.pitch_right_context, config.delta_pitch_window) + 1
        nccf, log_pitch = np.array(track.read(start, stop).T, np.float64, order="C")
        strength, columns = np.minimum(abs(nccf), 1), []
        if config.add_pov:
            warped = (1.0001 - np.copysign(strength, nccf)) ** 0.15 - 1  # so, nearly Gaussian
            columns.append(config.pov_scale * warped + config.pov_offset)
        if config.add_normalised_pitch:
            normalised = _less_its_mean(log_pitch, _voicing(strength), config)
            columns.append(config.pitch_scale * normalised)
        if config.add_delta_pitch:
            columns.append(config.delta_pitch_scale * _noisy_delta(log_pitch, start, config))
        if config.add_raw_pitch:
            columns.append(log_pitch)
        return np.asarray(dsp.frames_of(np.array(columns, np.float64)).take(frames - start, axis=0))


def _numbers(frames: int) -> Iterator[Array]:
    return (np.arange(at, min(at + BLOCK_FRAMES, frames)) for at in range(0, frames, BLOCK_FRAMES))


def _voicing(n: Array) -> Array:
    """The probability that a frame is voiced, from its |NCCF|, by Kaldi's fit."""
    below_1 = n - 1
    log_odds = 4.8 * n - 5.2 - 2 * np.exp(-10 * n)
    log_odds += 5.4 * np.exp(7.5 * below_1) + 4.2 * np.exp(20 * below_1)
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def _less_its_mean(log_pitch: Array, weights: Array, config: Config) -> Array:
    """The mean is weighted, and is over each frame's context as far as that exists."""
    x, frames = log_pitch - log_pitch[0], len(log_pitch)  # so that a constant gives exactly 0
    left, right = min(config.pitch_left_context, frames), min(config.pitch_right_context, frames)
    padded = np.zeros((2, 1 + left + frames + right))
    padded[:, 1 + left : 1 + left + frames] = weights * x, weights
    sums = padded.cumsum(axis=1)
    total, weight = sums[:, -frames:] - sums[:, :frames]
    return np.asarray(x - total / weight)


def _noisy_delta(log_pitch: Array, first: int, config: Config) -> Array:
    """The noise hides that the pitch moves in steps. It depends only on a frame's number."""
    window = np.array([config.delta_pitch_window], np.int32)
    delta = dsp.deltas(log_pitch[:, None].astype(np.float32), window, False)[:, 1]
    if not config.delta_pitch_noise:
        return delta
    numbers = _noise(first, max(len(delta), BLOCK_FRAMES))  # so that most utterances share them
    return delta + config.delta_pitch_noise * numbers[: len(delta)]


@lru_cache(1)
def _noise(first: int, count: int) -> Array:
    return noise(np.arange(first, first + count), 1, is_gaussian=True)[:, 0]
