"""Kaldi's pitch tracker (Ghahremani et al., 2014), as compute-kaldi-pitch-feats runs it offline.

The signal is brought down to a low rate, and each frame's normalised cross-correlation (NCCF) is
interpolated to lags that are a small ratio apart. Those lags are the states of a Viterbi search,
which gives every frame a pitch, voiced or not. A ballast in the NCCF's denominator flattens it in
quiet frames, so that the path runs straight through them.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.dsp.tables import whole_frames
from melfeat.errors import DataError
from melfeat.pipeline.features import BLOCK_VALUES, RowBuffer
from melfeat.pipeline.resampling import LowPass, SincStream, windowed_sinc

BLOCK_FRAMES = 1040


class Geometry(NamedTuple):
    """Where the pitch tracker's frames lie, in samples at the tracker's rate."""

    window: int
    shift: int
    snip_edges: bool
    lags: range  # the lags at which the NCCF is measured

    @property
    def length(self) -> int:
        """The number of samples that one frame needs: its window plus the longest lag."""
        return self.window + self.lags[-1]

    def start(self, frame: int) -> int:
        """Return the first sample of a frame, which is negative if it starts before the signal."""
        return frame * self.shift + (0 if self.snip_edges else self.shift // 2 - self.length // 2)

    def count(self, samples: int) -> int:
        """Return the number of frames. Only a frame's window has to fit, and not its lags."""
        if samples < self.window:
            return 0
        if self.snip_edges:
            return whole_frames(samples, self.window, self.shift)
        return (2 * samples + self.shift) // (2 * self.shift)


def measured_lags(config: Config) -> range:
    """Return the lags at which the NCCF is measured, in samples.

    They cover all possible pitches, with a margin on each side for the interpolation.
    """
    rate = config.pitch_rate
    margin = config.pitch_interpolation_zeros / (2 * rate)
    shortest, longest = (1 / _float32(hz) for hz in (config.max_pitch_hz, config.min_pitch_hz))
    return range(math.ceil(rate * (shortest - margin)), math.floor(rate * (longest + margin)) + 1)


def _float32(value: float) -> float:
    """Round a value to float32, in which Kaldi holds its options and lags."""
    return float(np.float32(value))


class _States(NamedTuple):
    """The tables for the states of the Viterbi search, one state for each possible pitch."""

    log_hz: Array
    # A transition costs this much, times the square of the number of states that it moves by.
    step_penalty: float
    # This interpolates the NCCF from the measured lags to the states' lags.
    interpolation: dsp.Matrix
    # These make the NCCF of a long lag count less, which guards against halving the pitch.
    discounts: Array
    # These are `interpolation` in sparse form: the indices of the few measured lags around each
    # state, and their weights. Both have the shape (few, states).
    neighbours: Array
    weights: Array


@lru_cache(8)
def _states_for(config: Config) -> _States:
    """Build the tables for the search, with the same float32 rounding as in Kaldi."""
    rate, zeros, measured = (
        config.pitch_rate,
        config.pitch_interpolation_zeros,
        measured_lags(config),
    )
    step, longest = _float32(config.pitch_step), _float32(1 / _float32(config.min_pitch_hz))
    lags = [np.float32(1 / _float32(config.max_pitch_hz))]
    while (lag := np.float32(float(lags[-1]) * (1 + step))) <= longest:
        lags.append(lag)
    seconds = np.array(lags, np.float64)
    past_first = np.array(lags) - np.float32(measured[0] / rate)
    distances = past_first[:, None] - np.arange(len(measured), dtype=np.float32) / rate
    weights = windowed_sinc(distances.astype(np.float64), rate / 2, zeros) / rate
    neighbours = np.sort(np.argsort(abs(distances))[:, : 2 * zeros])
    return _States(
        -np.log(seconds),
        float(np.float32(config.pitch_penalty) * np.float32(math.log1p(step) ** 2)),
        dsp.Matrix(weights, np.float32),
        (config.soft_min_pitch_hz * seconds).astype(np.float32),
        neighbours.T.copy(),
        np.take_along_axis(weights, neighbours, axis=1).T.copy(),
    )


class _Block(NamedTuple):
    """All that is needed to search a block of frames."""

    first: int  # the index of its first frame
    ballasts: Array  # one for each frame
    totals: Array  # the cost of the best path into each state, before the block


class _Searched(NamedTuple):
    """The result of the Viterbi search over one block of frames."""

    totals: Array  # each state's path cost before the block, and after each of its frames
    plain_nccf: Array  # the NCCF without ballast


class Tracker:
    """The pitch tracker for one signal. Call `take` with each block, and then `track`."""

    def __init__(self, config: Config, rate: float, geometry: Geometry, spill: bool) -> None:
        self._config, self._geometry, self._states = config, geometry, _states_for(config)
        low_pass = LowPass(config.pitch_low_pass_hz, config.pitch_low_pass_zeros)
        self._rate, self._stream = round(rate), SincStream(round(rate), config.pitch_rate, low_pass)
        # Kaldi takes the signal's variance before its resampler has given these last samples.
        self._uncounted = round(low_pass.zeros * config.pitch_rate / (2 * low_pass.cut_off))
        self._signal = RowBuffer((), spill)

    def take(self, block: Array) -> None:
        """Resample the next block of the signal to the tracker's rate, and store it."""
        self._signal.append(self._stream.take(block)[:, None])

    def track(self) -> Iterator[Array]:
        """Yield the pitch track in blocks of float32 (frames, 2): each frame's NCCF, and the
        logarithm of its pitch in Hz.

        The track is the best path through the whole signal. Once the paths into all states have
        met, the part before that point is final, so it is yielded and its tables are freed. Where
        they do not meet, as in a long silence, the large tables are freed all the same, and those
        blocks are searched again later.
        """
        self._signal.append(self._stream.finish()[:, None])
        if not (frames := self._geometry.count(self._signal.rows)):
            found, needed = (
                self._stream.taken / self._rate,
                self._geometry.window / self._config.pitch_rate,
            )
            raise DataError(f"shorter than a frame: {found:g} s, and pitch needs {needed:g} s")
        totals: Array = np.zeros(len(self._states.log_hz), np.float32)
        unsettled: list[tuple[_Block, _Searched | None]] = []
        is_running, penalty = self._config.running_ballast, self._states.step_penalty
        variances_of = self._running_variances if is_running else self._whole_variances
        for number, variances in enumerate(variances_of(frames)):
            ballasts = self._config.pitch_ballast * np.square(self._geometry.window * variances)
            searched = self._search(block := _Block(number * BLOCK_FRAMES, ballasts, totals))
            totals = searched.totals[-1].copy()
            if unsettled and (state := _common_origin(searched.totals, penalty)) is not None:
                yield from self._trace_back(unsettled, state)
                unsettled.clear()
            elif unsettled:
                unsettled[-1] = unsettled[-1][0], None
            unsettled.append((block, searched))
        yield from self._trace_back(unsettled, int(totals.argmin()))

    def _whole_variances(self, frames: int) -> Iterator[Array]:
        """Yield, for each block of frames, the whole signal's variance repeated for each frame.

        This does not use `Moments`, which is too slow for short signals.
        """
        count, total, power = max(self._signal.rows - self._uncounted, 1), 0.0, 0.0
        for start in range(0, count, BLOCK_VALUES):
            block = self._signal.read(start, min(start + BLOCK_VALUES, count))
            x = block.ravel().astype(np.float64)
            total, power = total + x.sum(), power + np.einsum("n,n", x, x)
        variance = power / count - (total / count) ** 2
        for first in range(0, frames, BLOCK_FRAMES):
            yield np.full(min(BLOCK_FRAMES, frames - first), variance)

    def _running_variances(self, frames: int) -> Iterator[Array]:
        """Yield, for each block of frames, the signal's variance up to the end of each frame."""
        geometry, signal = self._geometry, self._signal
        # `sums` holds the sum of the samples so far, and the sum of their squares.
        done, sums = 0, np.zeros((1, 2))
        for first in range(0, frames, BLOCK_FRAMES):
            numbers = np.arange(min(BLOCK_FRAMES, frames - first))
            ends = geometry.start(first) + geometry.length + geometry.shift * numbers
            ends = np.minimum(ends, signal.rows)
            last_end = int(ends[-1])
            x = signal.read(done, last_end).astype(np.float64)
            sums = np.vstack([sums[-1:], np.hstack([x, x * x])]).cumsum(axis=0)[ends - done]
            done = last_end
            yield sums[:, 1] / ends - np.square(sums[:, 0] / ends)

    def _search(self, block: _Block) -> _Searched:
        """Compute the NCCF of a block of frames, and run the Viterbi search forward through it."""
        geometry, states = self._geometry, self._states
        start = geometry.start(block.first)
        stop = geometry.start(block.first + len(block.ballasts) - 1) + geometry.length
        # The parts of the frames that lie beyond the signal's ends stay zero.
        samples = np.zeros(stop - start, np.float32)
        present = self._signal.read(max(start, 0), stop)[:, 0]
        samples[max(-start, 0) :][: len(present)] = present
        shift, lags = geometry.shift, geometry.lags
        if k := np.float32(self._config.pitch_preemphasis):
            filtered = np.zeros_like(samples)
            previous = np.r_[present[0], present[:-1]]
            filtered[max(-start, 0) :][: len(present)] = present - k * previous
            frames = sliding_window_view(filtered, geometry.length)[::shift].copy()
            # Each frame is pre-emphasised on its own, without the sample that precedes it.
            frames[:, 0] = (1 - k) * samples[::shift][: len(frames)]
            samples, shift = frames.ravel(), geometry.length
        nccf = dsp.nccf(samples, shift, geometry.window, lags, block.ballasts)
        with_ballast, plain = nccf[: len(lags)], nccf[len(lags) :]
        costs = dsp.lag_costs(states.interpolation, states.discounts, with_ballast)
        return _Searched(dsp.viterbi(costs, states.step_penalty, block.totals), plain)

    def _trace_back(self, blocks: list[tuple[_Block, _Searched | None]], state: int) -> list[Array]:
        """Trace the best path back from `state` at the end of the blocks, and return their tracks.

        A block whose search result was freed is searched again.
        """
        tracks = []
        for block, kept in reversed(blocks):
            searched = kept or self._search(block)
            path = dsp.trace_back(searched.totals, self._states.step_penalty, state)
            tracks.append(_track_along(self._states, path[1:], searched.plain_nccf))
            state = path[0]
        return tracks[::-1]


def _common_origin(totals: Array, penalty: float) -> int | None:
    """Return the state before a block from which all paths through it come, or None.

    Paths do not cross, so it is enough that the outermost two meet.
    """
    low, high = (dsp.trace_back(totals, penalty, end)[0] for end in (0, totals.shape[1] - 1))
    return int(low) if low == high else None


def _track_along(states: _States, path: Array, nccf: Array) -> Array:
    """Return the NCCF and the log pitch along a path of states, as float32 (frames, 2)."""
    frames = len(path)
    places = states.neighbours.take(path, axis=1) * frames + np.arange(frames)
    track = np.empty((frames, 2), np.float32)
    track[:, 0] = (nccf.take(places) * states.weights.take(path, axis=1)).sum(axis=0)
    track[:, 1] = states.log_hz.take(path)
    return track
