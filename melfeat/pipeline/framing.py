"""Dividing a signal into frames: their windows, their positions and the padding at its ends."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from melfeat.config import Config
from melfeat.config.values import LONGEST_FRAME, LONGEST_SHIFT, SHORTEST_FRAME
from melfeat.dsp import Array, Framing
from melfeat.errors import DataError, UsageError
from melfeat.methods.common import filters_fft_size

NO_SHIFT = "audio needs a frame shift: set TARGETRATE (shift_ms)"


def _symmetric_window(config: Config, length: int) -> Array:
    angle, b = np.linspace(0, 2 * np.pi, length), config.blackman_coeff
    match config.window:
        case "hamming":
            return np.hamming(length)
        case "hann":
            return np.hanning(length)
        case "povey":
            return np.hanning(length) ** 0.85
        case "sine":
            return np.sin(angle / 2)
        case "blackman":
            return b - 0.5 * np.cos(angle) + (0.5 - b) * np.cos(2 * angle)
    return np.ones(length)


def framing_for(config: Config, rate: float, is_raw: bool = False) -> Framing:
    """Return a config's window, frame shift, pre-emphasis and dither at a sample rate.

    With `is_raw`, the frames get neither pre-emphasis nor a tapered window. The primitives read
    samples on the 16-bit scale, so the window also scales them to the config's `sample_scale`.
    """
    if config.shift_ms is None:
        raise UsageError(NO_SHIFT)
    length, shift = config.frame_and_shift(rate)
    if not SHORTEST_FRAME <= length <= LONGEST_FRAME:
        raise DataError(
            f"frame_ms {config.frame_ms:g} is {length} samples at {rate:g} Hz, "
            f"not {SHORTEST_FRAME} to {LONGEST_FRAME}"
        )
    if not 1 <= shift <= LONGEST_SHIFT:
        found = f"shift_ms {config.shift_ms:g} is {shift} samples at {rate:g} Hz"
        raise DataError(f"{found}, not 1 to {LONGEST_SHIFT}")
    window, preemphasis = np.ones(length), 0.0
    if not is_raw:
        window = _symmetric_window(config, length + config.periodic_window)[:length]
        preemphasis = config.preemphasis
    gain, is_gaussian = config.sample_scale / 32768, config.dither_type == "gaussian"
    dither = config.dither / gain
    return Framing(gain * window, shift, preemphasis, dither, config.remove_dc, is_gaussian)


class Edges(NamedTuple):
    """Where the frames lie relative to the ends of a signal, and how those ends are padded.

    Frame t starts at sample `t * shift - before`. A signal of n samples has `(n + extra_samples) //
    shift` frames.
    """

    length: int
    shift: int
    before: int
    extra_samples: int
    pad_mode: Literal["symmetric", "reflect", "constant"] | None  # the mode for `np.pad`

    @classmethod
    def of(cls, config: Config, length: int, shift: int) -> "Edges":
        """Return the edges that a config asks for, given the frame length and shift in samples."""
        if not config.padding:
            if config.snip_edges:
                return cls(length, shift, 0, shift - length, None)
            # Kaldi centres frame t on the t-th stretch of `shift` samples.
            return cls(length, shift, length // 2 - shift // 2, shift // 2, "symmetric")
        # librosa and PyTorch cut frames of the FFT's size, and centre the window in those.
        size = filters_fft_size(config, length) if config.fft_size else length + length % 2
        pad = size // 2 if config.padding == "half-frame" else (size - shift) // 2
        extra_samples = 2 * pad - size + (0 if config.drop_last_frame else shift)
        pad_mode: Literal["reflect", "constant"]
        pad_mode = "reflect" if config.pad_with == "reflection" else "constant"
        return cls(length, shift, pad - (size - length) // 2, extra_samples, pad_mode)

    @property
    def first_middle(self) -> float:
        """The sample on which frame 0 is centred."""
        return self.shift / 2 if self.pad_mode == "symmetric" else self.length / 2 - self.before

    @property
    def fewest_samples(self) -> int:
        """The fewest samples from which one frame can be made."""
        return max(self.shift - self.extra_samples, 1)

    def frames(self, samples: int) -> int:
        """Return the number of frames in a signal of this many samples."""
        return (samples + self.extra_samples) // self.shift

    def padded(self, blocks: Iterable[Array]) -> Iterable[Array]:
        """Return a signal's blocks, padded so that every frame lies wholly within them."""
        return self._padded(blocks) if self.pad_mode else blocks

    def _padded(self, blocks: Iterable[Array]) -> Iterator[Array]:
        # Each block waits for the next, so that a signal of one block comes out as one too.
        padding, last = Padding(self), np.empty(0)
        for block in blocks:
            if len(last):
                yield padding.take(last)
            last = block
        yield padding.finish(last)

    def pieces(self, x: Array) -> list[Array]:
        """Return a whole padded signal as a list of pieces, without concatenating them.

        The samples are those that `padded` gives. The signal must be long enough for one frame.
        """
        if not self.pad_mode:
            return [x]
        end = (self.frames(len(x)) - 1) * self.shift + self.length
        return self._extended_pieces(x, self.before, end - self.before - len(x))

    def extended(self, x: Array, before: int, after: int) -> Array:
        """Pad a signal with `before` samples at its start and `after` samples at its end.

        A negative number removes samples instead.
        """
        pieces = self._extended_pieces(x, before, after)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _extended_pieces(self, x: Array, before: int, after: int) -> list[Array]:
        """Return the result of `extended` as a list of pieces that are not yet concatenated."""
        start, end = max(before, 0), max(after, 0)
        if len(x) <= max(abs(before), abs(after)):
            x = np.pad(x, (start, end), self.pad_mode or "constant")
            return [x[start - before : len(x) - (end - after)]]
        # This gives the same result as np.pad, which would take a tenth of the time that a short
        # file needs.
        middle = x[start - before : len(x) - (end - after)]
        if not (start or end):
            return [middle]
        if self.pad_mode == "constant":
            return [np.zeros(start, x.dtype), middle, np.zeros(end, x.dtype)]
        skipped = int(self.pad_mode == "reflect")
        return [x[skipped:][:start][::-1], middle, x[::-1][skipped:][:end]]


class Padding:
    """Pads a signal that comes in blocks, and passes each sample on as early as it can."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._held: Array = np.empty(0)  # the latest samples, which the padding at the end reflects
        # These count the samples taken in, and the samples of the padded signal passed on.
        self._seen = self._given = 0

    def take(self, block: Array) -> Array:
        """Take a block, and return the next part of the padded signal, which may be empty."""
        edges = self._edges
        if not edges.pad_mode:
            return block
        self._hold(block)
        # The padding at the start is a reflection, for which `before` + 1 samples are needed.
        if self._seen <= edges.before:
            return block[:0]
        padded = self._pass_on_up_to(min(self._seen + edges.before, self._end_of_frames()), after=0)
        if len(self._held) > 2 * (tail := edges.length + 3 * edges.shift):
            self._held = self._held[-tail:].copy()
        return padded

    def finish(self, block: Array) -> Array:
        """Take the last block, and return all that is left of the padded signal."""
        edges = self._edges
        if not edges.pad_mode:
            return block
        self._hold(block)
        if (seen := self._seen) < (least := edges.fewest_samples):
            what = "half a frame shift" if edges.pad_mode == "symmetric" else "a frame shift"
            raise DataError(f"shorter than {what}: {seen} samples, and at least {least} are needed")
        return self._pass_on_up_to(end := self._end_of_frames(), after=end - edges.before - seen)

    def _hold(self, block: Array) -> None:
        """Append a block to the buffered samples."""
        if len(block):
            self._held = np.concatenate([self._held, block]) if len(self._held) else block
            self._seen += len(block)

    def _end_of_frames(self) -> int:
        """Return where in the padded signal the last frame would end if no more samples came."""
        frames = self._edges.frames(self._seen)
        return (frames - 1) * self._edges.shift + self._edges.length if frames > 0 else 0

    def _pass_on_up_to(self, end: int, after: int) -> Array:
        """Return the part of the padded signal that lies before `end` and has not been passed on.

        `after` is the number of samples of padding to put at the signal's end.
        """
        dropped, before = self._seen - len(self._held), self._edges.before
        padded = self._edges.extended(self._held, 0 if dropped else before, after)
        origin = dropped + before if dropped else 0
        start, self._given = self._given, max(self._given, end)
        return padded[start - origin : self._given - origin]


class Framer:
    """Analyses each frame of a signal that comes in blocks, as soon as that frame is whole."""

    def __init__(self, framing: Framing, analyse: Callable[[Array, int], Array], most: int) -> None:
        """Set up the analysis of one signal.

        `analyse` is called with the samples of up to `most` frames, and the index of the first of
        those frames.
        """
        self._length, self._shift, self._analyse = framing.length, framing.shift, analyse
        self._span = (most - 1) * framing.shift + framing.length
        self._rest: Array | tuple[()] = ()  # the samples from the start of the next frame on
        self._seen = self._done = 0

    def take(self, block: Array) -> Iterator[Array]:
        """Yield the values of the frames that this block completes, as (frames, size)."""
        x = np.concatenate([self._rest, block]) if len(self._rest) else block
        self._seen += len(block)
        at = self._done * self._shift - (self._seen - len(x))
        while at + self._length <= len(x):
            yield (values := self._analyse(x[at : at + self._span], self._done))
            self._done += len(values)
            at += len(values) * self._shift
        self._rest = x[at:]

    def finish(self) -> None:
        """Raise `DataError` if the signal was too short for a single frame."""
        if not self._done:
            found = f"{self._seen} samples, and a frame has {self._length}"
            raise DataError(f"shorter than a frame: {found}")
