"""What the primitives are given: prepared once per configuration, then used for every block."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from melfeat.config.values import SHORTEST_FRAME

Array = np.ndarray[Any, np.dtype[Any]]


def whole_frames(samples: int, length: int, shift: int) -> int:
    return max(0, (samples - length) // shift + 1)


class Framing:
    """How samples become frames: dither, DC removal, pre-emphasis, window."""

    def __init__(
        self,
        window: Array,
        shift: int,
        preemphasis: float = 0,
        dither: float = 0,
        remove_dc: bool = False,
        is_gaussian: bool = False,
    ) -> None:
        self.window = np.array(window, np.float64)
        self.window32 = self.window.astype(np.float32)
        self.length = len(window)
        self.shift = shift
        self.preemphasis = preemphasis
        self.dither = dither
        self.remove_dc = remove_dc
        self.is_gaussian = is_gaussian  # the dither; otherwise it is uniform

    def count(self, samples: int) -> int:
        """The number of whole frames in so many samples."""
        return whole_frames(samples, self.length, self.shift)


class Frames(NamedTuple):
    """All whole frames of `samples`, which are int16, or float32 of full scale 1."""

    samples: Array
    framing: Framing
    first: int = 0  # the number of frame 0 in its recording; it seeds the dither
    # A primitive may put here what it finds on the way: the energy before pre-emphasis and window.
    raw_energy: list[Array] | None = None
    chosen: Array | None = None  # if set, only the frames at these places (intp) are wanted
    numbers: Array | None = (
        None  # if set, the number (intp) of the frame at each place, not `first`
    )


class Matrix:
    """A matrix, also stored as each row's band from its first non-zero value to its last."""

    def __init__(self, dense: Array, dtype: type = np.float64) -> None:
        self.dense = np.array(dense, np.float64)
        self.rows = len(dense)
        used = self.dense != 0
        first = used.argmax(axis=1)
        count = (used.shape[1] - used[:, ::-1].argmax(axis=1) - first) * used.any(axis=1)
        self.bands = np.stack([first, count], axis=1).astype(np.int32)
        bands = [row[i : i + n] for row, (i, n) in zip(self.dense, self.bands, strict=True)]
        self.weights: Array = np.concatenate(bands).astype(dtype)

    @cached_property
    def transposed32(self) -> Array:
        return self.dense.T.astype(np.float32, order="C")


class Spectrum:
    """Weights (rows, M/2 + 1) on the power or magnitude spectrum from an FFT of even size M.

    The compiled core works in float32, unless `exact` asks for float64 throughout. `exact_sums`
    asks for float64 in the weighted sums alone, which weights of both signs need.
    `offset` is added to each bin's power.
    """

    def __init__(
        self, weights: Array, power: bool, exact: bool, offset: float = 0, exact_sums: bool = False
    ) -> None:
        self.weights = weights
        self.power = power
        self.exact = exact
        self.offset = offset
        self.size = 2 * (weights.shape[1] - 1)
        # The compiled FFT yields twice the spectrum.
        self.matrix = Matrix(weights / (4 if power else 2), np.float64 if exact else np.float32)
        self.wide_weights = self.matrix.dense.T.copy() if exact_sums and not exact else None
        twiddles = np.exp(-2j * np.pi * np.arange(self.size) / self.size)
        self.twiddles = twiddles.astype(np.complex128 if exact else np.complex64)


class Logarithm(NamedTuple):
    """The function factor ln max(x, floor) + offset."""

    floor: float
    factor: float = 1
    offset: float = 0
    # For values that are final: in place of a block, give the transpose of its `frames_of`.
    as_features: bool = False


class Polyphase:
    """A resampling filter. For every `shift` samples it makes `outputs`, of which there are at
    least 16. The p-th is weights[p] times the samples from starts[p] on, in a frame of `length`."""

    def __init__(self, weights: Array, starts: Array, shift: int) -> None:
        self.weights, self.starts, self.shift = weights, starts, shift
        self.outputs, taps = weights.shape
        self.length = max(int(starts.max()) + taps, shift, SHORTEST_FRAME)
        self.bands = np.stack([starts, np.full_like(starts, taps)], axis=1).astype(np.int32)
        # The kernels read samples on the 16-bit scale.
        self.weights32 = (weights / 32768).astype(np.float32)

    def count(self, samples: int) -> int:
        """The number of whole frames in so many samples."""
        return whole_frames(samples, self.length, self.shift)
