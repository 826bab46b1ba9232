"""The steps that need the whole utterance: normalisation, then deltas."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.config.kind import Kind
from melfeat.dsp import Array
from melfeat.pipeline.features import Features, RowBuffer, block_frames
from melfeat.pipeline.moments import Moments


def delta_windows(config: Config) -> Array:
    """Return the number of frames on each side for each order of deltas that a config asks for."""
    windows = config.delta_window, config.acceleration_window, config.third_window
    return np.array(windows[: config.deltas], np.int32)


class Finisher:
    """Turns static values into features: it normalises them, reorders them and appends deltas.

    In the statics that it takes, any pitch values come first and any energy comes last.
    """

    def __init__(self, config: Config, period: int, kind: Kind) -> None:
        self.config, self.period, self.kind = config, period, kind
        self._windows = delta_windows(config)
        # The deltas need this many frames on each side of a frame.
        self.context_frames = int(self._windows.sum())
        self._leading, self._pitch = config.leading_values, config.pitch_values
        self._scales_energy = config.energy and config.normalise_energy
        self._centres = config.normalise_mean or config.normalise_variance

    def __call__(self, table: RowBuffer) -> Features:
        """Return an utterance's features. Those of a long one are computed as they are read."""
        if table.rows <= block_frames(table.size):
            return Features.of(self.whole(table.read(0, table.rows)), self.period, self.kind)
        moments, peak = self._measure(table.blocks)

        def rows(start: int, stop: int) -> Array:
            # The deltas need the frames on either side too.
            low = max(start - self.context_frames, 0)
            x = self._finish(table.read(low, stop + self.context_frames), moments, peak)
            return x[start - low : stop - low]

        size = table.size * (self.config.deltas + 1)
        return Features(table.rows, size, self.period, self.kind, rows)

    def whole(self, statics: Array) -> Array:
        """Return the finished features of an utterance whose statics are all in one array."""
        return self._finish(statics, *self._measure(lambda: (statics,)))

    def of_batch(self, statics: Array, offsets: list[int]) -> Array:
        """Return the finished features of a batch, whose utterances start at the offsets.

        `statics` is normalised in place.
        """
        if self._centres or self._scales_energy:
            for start, stop in pairwise(offsets):
                x = statics[start:stop]
                self._normalise(x, *self._measure(partial(list, [x])))
        return self._with_deltas(self._reordered(statics), np.array(offsets, np.intp))

    def _measure(
        self, blocks: Callable[[], Iterable[Array]]
    ) -> tuple[Moments | None, float | None]:
        """Return an utterance's moments and its peak log energy, each None if it is not needed."""
        moments = Moments.of(blocks()) if self._centres else None
        if not self._scales_energy:
            return moments, None
        return moments, max(float(block[:, -1].max()) for block in blocks())

    def _finish(self, x: Array, moments: Moments | None, peak: float | None) -> Array:
        """Return a block of statics normalised, reordered and with deltas. `x` is not changed."""
        if moments or peak is not None:
            x = self._normalise(x.copy(), moments, peak)
        return self._with_deltas(self._reordered(x))

    def _reordered(self, x: Array) -> Array:
        """Move the pitch values to the end and, with `energy_first`, energy and c0 to the front."""
        if not (self._leading or self._pitch):
            return x
        end = x.shape[1] - self._leading
        leading, rest, pitch = x[:, end:][:, ::-1], x[:, self._pitch : end], x[:, : self._pitch]
        return np.concatenate([leading, rest, pitch], axis=1)

    def _with_deltas(self, x: Array, offsets: Array | None = None) -> Array:
        if not self.context_frames:
            return x
        return dsp.deltas(x, self._windows, self.config.simple_deltas, offsets)

    def _normalise(self, x: Array, moments: Moments | None, peak: float | None) -> Array:
        """Normalise mean, variance and energy in place, as the config asks, and return `x`."""
        config = self.config
        if moments:
            cepstra = slice(x.shape[1] - (config.energy and not config.energy_in_mean))
            normal = moments.normaliser(config.normalise_mean, config.normalise_variance).apply(x)
            x[:, cepstra] = normal[:, cepstra]
        if peak is not None:
            depth = config.energy_floor_db * math.log(10) / 10
            x[:, -1] = 1 - np.minimum(peak - x[:, -1].astype(float), depth) * config.energy_scale
        return x
