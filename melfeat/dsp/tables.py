"""The primitives' inputs: frames, and tables that are built once and used for every block."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from melfeat.config.values import SHORTEST_FRAME

Array = np.ndarray[Any, np.dtype[Any]]


def whole_frames(samples: int, length: int, shift: int) -> int:
    """Return how many whole frames of this length and shift fit into so many samples."""
    return max(0, (samples - length) // shift + 1)


class Framing:
    """The settings for framing samples: shift, dither, DC removal, pre-emphasis and window."""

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
        self.is_gaussian = is_gaussian  # whether the dither is Gaussian, or else uniform

    def count(self, samples: int) -> int:
        """Return the number of whole frames in so many samples."""
        return whole_frames(samples, self.length, self.shift)


class Frames(NamedTuple):
    """All the whole frames of `samples`, which are int16, or float32 of full scale 1."""

    samples: Array
    framing: Framing
    first: int = 0  # the number of frame 0 in its recording, which seeds the dither
    # If this is an empty list, a primitive may append the frames' energy before pre-emphasis and
    # windowing, which saves computing it separately.
    raw_energy: list[Array] | None = None
    # If this is set, only the frames at these indices (intp) are analysed.
    chosen: Array | None = None
    # If this is set, it gives each frame's number (intp) in its recording, and `first` is ignored.
    numbers: Array | None = None


class Matrix:
    """A matrix, stored both densely and as bands.

    A row's band runs from its first non-zero value to its last.
    """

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
        """The dense matrix's transpose, as C-contiguous float32."""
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
        # The compiled FFT gives 2 X, so the weights undo that factor.
        self.matrix = Matrix(weights / (4 if power else 2), np.float64 if exact else np.float32)
        self.wide_weights = self.matrix.dense.T.copy() if exact_sums and not exact else None
        twiddles = np.exp(-2j * np.pi * np.arange(self.size) / self.size)
        self.twiddles = twiddles.astype(np.complex128 if exact else np.complex64)


class Logarithm(NamedTuple):
    """The parameters of the function factor * ln(max(x, floor)) + offset."""

    floor: float
    factor: float = 1
    offset: float = 0
    # If this is true, the result is rounded and laid out as stored features are. It is then the
    # transpose of `frames_of(block)`, in place of the block.
    as_features: bool = False


class Polyphase:
    """A polyphase resampling filter.

    It reads input frames of `length` samples, `shift` apart, and makes `outputs` samples, at least
    16, from each. Output p is the dot product of weights[p] and the frame's samples from starts[p]
    on.
    """

    def __init__(self, weights: Array, starts: Array, shift: int) -> None:
        self.weights, self.starts, self.shift = weights, starts, shift
        self.outputs, taps = weights.shape
        self.length = max(int(starts.max()) + taps, shift, SHORTEST_FRAME)
        self.bands = np.stack([starts, np.full_like(starts, taps)], axis=1).astype(np.int32)
        # The kernels read samples on the 16-bit scale.
        self.weights32 = (weights / 32768).astype(np.float32)

    def count(self, samples: int) -> int:
        """Return the number of whole input frames in so many samples."""
        return whole_frames(samples, self.length, self.shift)
