"""The floor that Whisper and librosa put under log filter outputs, relative to their peak."""

from itertools import pairwise

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import fbank
from melfeat.methods.interface import LogMelMethod
from melfeat.pipeline.features import RowBuffer, block_frames


class PeakFloor:
    """Floors log filter outputs relative to the utterance's peak, and turns them into the method's
    static values. Any energy stays in the last column.
    """

    def __init__(self, config: Config, method: LogMelMethod) -> None:
        self._filters, self._range = config.num_filters, fbank.peak_range(config)
        self._from_logs = method.from_logs(config)

    def apply(self, table: RowBuffer, spill: bool) -> RowBuffer:
        """Return the static values of one utterance, from the table of its log filter outputs."""
        if table.rows <= block_frames(table.size):
            return RowBuffer([self.whole(table.read(0, table.rows))], spill)
        peak = max(map(self._peak, table.blocks()))
        return RowBuffer((self._statics(rows, peak) for rows in table.blocks()), spill)

    def whole(self, rows: Array) -> Array:
        """Return the static values of an utterance whose log filter outputs are in one array."""
        return self._statics(rows, self._peak(rows))

    def of_batch(self, rows: Array, offsets: list[int]) -> Array:
        """Return the static values of a batch, with each utterance floored relative to its own
        peak.
        """
        utterances = (rows[start:stop] for start, stop in pairwise(offsets))
        floored = np.concatenate([self._floored(each, self._peak(each)) for each in utterances])
        return self._from_floored(floored, rows)

    def _peak(self, rows: Array) -> float:
        return float(rows[:, : self._filters].max())

    def _statics(self, rows: Array, peak: float) -> Array:
        return self._from_floored(self._floored(rows, peak), rows)

    def _floored(self, rows: Array, peak: float) -> Array:
        # Clipping is faster than np.maximum.
        return np.asarray(rows[:, : self._filters].clip(peak - self._range, peak))

    def _from_floored(self, values: Array, rows: Array) -> Array:
        """Turn floored log outputs into the method's values, and append any energy from `rows`."""
        if self._from_logs:
            values = dsp.frames_of(self._from_logs(values.T.astype(np.float64, order="C")))
        energy = rows[:, self._filters :]
        return np.hstack([values, energy]) if energy.size else values
