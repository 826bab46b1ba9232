"""Kaldi's pitch tracker (Ghahremani et al., 2014), as compute-kaldi-pitch-feats runs it offline.

The signal is brought down to 4 kHz, and each frame's normalised cross-correlation (NCCF) is
interpolated to lags that are 0.5% apart. Those lags are the states of a Viterbi search, which gives
every frame a pitch, voiced or not. A ballast in the NCCF's denominator flattens it in quiet frames,
so that the path runs straight through them.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.dsp import Array
from melfeat.dsp.tables import whole_frames
from melfeat.errors import DataError
from melfeat.pipeline.features import BLOCK_VALUES, RowBuffer
from melfeat.pipeline.resampling import LowPass, SincStream, windowed_sinc

RATE = 4000
LOW_PASS_HZ, LOW_PASS_ZEROS = 1000, 1
LOWEST_HZ, HIGHEST_HZ = 50, 400
INTERPOLATION_ZEROS = 5
MEASURED_LAGS = range(8, 83)  # in samples: those of these pitches, and two more at each end
LAG_STEP = float(np.float32(0.005))
STEP_PENALTY = float(np.float32(0.1) * np.float32(math.log1p(LAG_STEP) ** 2))
SOFT_LOWEST_HZ = 10  # a lag's NCCF counts less by this times the lag, against halving the pitch
BALLAST = 7000
UNCOUNTED_SAMPLES = 2  # in the variance: Kaldi takes it before its resampler gives the last two
BLOCK_FRAMES = 1040


class Geometry(NamedTuple):
    """Where the frames lie, in samples at RATE."""

    window: int
    shift: int
    snip_edges: bool

    @property
    def length(self) -> int:
        """With the longest lag."""
        return self.window + MEASURED_LAGS[-1]

    def start(self, frame: int) -> int:
        return frame * self.shift + (0 if self.snip_edges else self.shift // 2 - self.length // 2)

    def count(self, samples: int) -> int:
        """Of frames. Only a frame's window has to fit, and not its lags."""
        if samples < self.window:
            return 0
        if self.snip_edges:
            return whole_frames(samples, self.window, self.shift)
        return (2 * samples + self.shift) // (2 * self.shift)


class _States(NamedTuple):
    log_hz: Array
    interpolation: dsp.Matrix  # from the measured lags
    discounts: Array
    # The same matrix, as each state's few measured lags and their weights: (few, states).
    neighbours: Array
    weights: Array


@cache
def _states() -> _States:
    """The lags, in seconds, are rounded to float32 wherever Kaldi's are."""
    lags = [np.float32(1 / HIGHEST_HZ)]
    while (lag := np.float32(float(lags[-1]) * (1 + LAG_STEP))) <= 1 / LOWEST_HZ:
        lags.append(lag)
    seconds = np.array(lags, np.float64)
    past_first = np.array(lags) - np.float32(MEASURED_LAGS[0] / RATE)
    distances = past_first[:, None] - np.arange(len(MEASURED_LAGS), dtype=np.float32) / RATE
    weights = windowed_sinc(distances.astype(np.float64), RATE / 2, INTERPOLATION_ZEROS) / RATE
    neighbours = np.sort(np.argsort(abs(distances))[:, : 2 * INTERPOLATION_ZEROS])
    return _States(
        -np.log(seconds),
        dsp.Matrix(weights, np.float32),
        (SOFT_LOWEST_HZ * seconds).astype(np.float32),
        neighbours.T.copy(),
        np.take_along_axis(weights, neighbours, axis=1).T.copy(),
    )


class _Block(NamedTuple):
    """All that is needed to search a block of frames."""

    first: int
    ballasts: Array  # one for each frame
    totals: Array  # of the paths into each state before it


class _Searched(NamedTuple):
    totals: Array  # before the block, and after each of its frames
    plain_nccf: Array  # without ballast


class Tracker:
    """Takes one signal in blocks, and then gives its track."""

    def __init__(self, rate: float, geometry: Geometry, running_ballast: bool, spill: bool) -> None:
        self._rate, self._geometry, self._is_running = round(rate), geometry, running_ballast
        self._stream = SincStream(self._rate, RATE, LowPass(LOW_PASS_HZ, LOW_PASS_ZEROS))
        self._signal = RowBuffer((), spill)

    def take(self, block: Array) -> None:
        self._signal.append(self._stream.take(block)[:, None])

    def track(self) -> Iterator[Array]:
        """Blocks of float32 (frames, 2): each frame's NCCF, and the logarithm of its pitch in Hz.

        The path is the best through the whole signal. But once the paths into all states have
        met, what lies before is settled, and can go. Where they do not meet, as in a long silence,
        the large tables are dropped all the same, and those blocks are searched again later.
        """
        self._signal.append(self._stream.finish()[:, None])
        if not (frames := self._geometry.count(self._signal.rows)):
            found, needed = self._stream.taken / self._rate, self._geometry.window / RATE
            raise DataError(f"shorter than a frame: {found:g} s, and pitch needs {needed:g} s")
        totals: Array = np.zeros(len(_states().log_hz), np.float32)
        unsettled: list[tuple[_Block, _Searched | None]] = []
        variances_of = self._running_variances if self._is_running else self._whole_variances
        for number, variances in enumerate(variances_of(frames)):
            ballasts = BALLAST * np.square(self._geometry.window * variances)
            searched = self._search(block := _Block(number * BLOCK_FRAMES, ballasts, totals))
            totals = searched.totals[-1].copy()
            if unsettled and (state := _common_origin(searched.totals)) is not None:
                yield from self._settle(unsettled, state)
                unsettled.clear()
            elif unsettled:
                unsettled[-1] = unsettled[-1][0], None
            unsettled.append((block, searched))
        yield from self._settle(unsettled, int(totals.argmin()))

    def _whole_variances(self, frames: int) -> Iterator[Array]:
        """For each block of frames, the whole signal's. `Moments` is too slow for short ones."""
        count, total, power = self._signal.rows - UNCOUNTED_SAMPLES, 0.0, 0.0
        for start in range(0, count, BLOCK_VALUES):
            block = self._signal.read(start, min(start + BLOCK_VALUES, count))
            x = block.ravel().astype(np.float64)
            total, power = total + x.sum(), power + np.einsum("n,n", x, x)
        variance = power / count - (total / count) ** 2
        for first in range(0, frames, BLOCK_FRAMES):
            yield np.full(min(BLOCK_FRAMES, frames - first), variance)

    def _running_variances(self, frames: int) -> Iterator[Array]:
        """For each block of frames, that of the signal up to each frame's end."""
        geometry, signal = self._geometry, self._signal
        done, sums = 0, np.zeros((1, 2))  # of the samples so far, and of their squares
        for first in range(0, frames, BLOCK_FRAMES):
            numbers = np.arange(min(BLOCK_FRAMES, frames - first))
            ends = geometry.start(first) + geometry.length + geometry.shift * numbers
            ends = np.minimum(ends, signal.rows)
            x = signal.read(done, ends[-1]).astype(np.float64)
            sums = np.vstack([sums[-1:], np.hstack([x, x * x])]).cumsum(axis=0)[ends - done]
            done = ends[-1]
            yield sums[:, 1] / ends - np.square(sums[:, 0] / ends)

    def _search(self, block: _Block) -> _Searched:
        geometry, states = self._geometry, _states()
        start = geometry.start(block.first)
        stop = geometry.start(block.first + len(block.ballasts) - 1) + geometry.length
        samples = np.zeros(stop - start, np.float32)  # zeros stay beyond the signal's ends
        present = self._signal.read(max(start, 0), stop)[:, 0]
        samples[max(-start, 0) :][: len(present)] = present
        nccf = dsp.nccf(samples, geometry.shift, geometry.window, MEASURED_LAGS, block.ballasts)
        with_ballast, plain = nccf[: len(MEASURED_LAGS)], nccf[len(MEASURED_LAGS) :]
        costs = dsp.lag_costs(states.interpolation, states.discounts, with_ballast)
        return _Searched(dsp.viterbi(costs, STEP_PENALTY, block.totals), plain)

    def _settle(self, blocks: list[tuple[_Block, _Searched | None]], state: int) -> list[Array]:
        """The track through these blocks, which ends in this state."""
        tracks = []
        for block, kept in reversed(blocks):
            searched = kept or self._search(block)
            path = dsp.trace_back(searched.totals, STEP_PENALTY, state)
            tracks.append(_along(path[1:], searched.plain_nccf))
            state = path[0]
        return tracks[::-1]


def _common_origin(totals: Array) -> int | None:
    """The state before a block from which all paths through it come, if there is one.

    Paths do not cross, so it is enough that the outermost two meet.
    """
    low, high = (dsp.trace_back(totals, STEP_PENALTY, end)[0] for end in (0, totals.shape[1] - 1))
    return int(low) if low == high else None


def _along(path: Array, nccf: Array) -> Array:
    states, frames = _states(), len(path)
    places = states.neighbours.take(path, axis=1) * frames + np.arange(frames)
    track = np.empty((frames, 2), np.float32)
    track[:, 0] = (nccf.take(places) * states.weights.take(path, axis=1)).sum(axis=0)
    track[:, 1] = states.log_hz.take(path)
    return track
