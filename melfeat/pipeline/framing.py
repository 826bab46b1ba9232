"""Where the frames of a signal lie, and what each is multiplied by."""

from collections.abc import Iterable, Iterator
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
    """Raw frames have neither pre-emphasis nor a window.

    The primitives read samples on the 16-bit scale, so the window brings them to the config's.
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
    """Frame t starts at sample t shift - before, and n samples have (n + spare) // shift frames."""

    length: int
    shift: int
    before: int
    spare: int
    filling: Literal["symmetric", "reflect", "constant"] | None  # as `np.pad` calls it

    @classmethod
    def of(cls, config: Config, length: int, shift: int) -> "Edges":
        if not config.padding:
            if config.snip_edges:
                return cls(length, shift, 0, shift - length, None)
            # Kaldi centres frame t on the t-th stretch of `shift` samples.
            return cls(length, shift, length // 2 - shift // 2, shift // 2, "symmetric")
        # librosa and PyTorch cut frames of the FFT's size, and centre the window in those.
        size = filters_fft_size(config, length) if config.fft_size else length + length % 2
        pad = size // 2 if config.padding == "half-frame" else (size - shift) // 2
        spare = 2 * pad - size + (0 if config.drop_last_frame else shift)
        filling: Literal["reflect", "constant"]
        filling = "reflect" if config.pad_with == "reflection" else "constant"
        return cls(length, shift, pad - (size - length) // 2, spare, filling)

    @property
    def first_middle(self) -> float:
        """The sample on which frame 0 is centred."""
        return self.shift / 2 if self.filling == "symmetric" else self.length / 2 - self.before

    @property
    def fewest_samples(self) -> int:
        """That give a frame."""
        return max(self.shift - self.spare, 1)

    def frames(self, samples: int) -> int:
        return (samples + self.spare) // self.shift

    def padded(self, blocks: Iterable[Array]) -> Iterable[Array]:
        """The signal whose whole frames are just these."""
        return self._padded(blocks) if self.filling else blocks

    def _padded(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """The signal's end is held back, since it is reflected, or else partly dropped."""
        tail = self.length + 3 * self.shift
        held, seen, before = np.empty(0), 0, self.before
        for block in blocks:
            if len(held) > 2 * tail:
                yield self._extended(held[:-tail], before, 0)
                held, before = held[-tail:], 0
            held, seen = np.concatenate([held, block]) if len(held) else block, seen + len(block)
        if seen < (least := self.fewest_samples):
            what = "half a frame shift" if self.filling == "symmetric" else "a frame shift"
            raise DataError(f"shorter than {what}: {seen} samples, and at least {least} are needed")
        after = (self.frames(seen) - 1) * self.shift + self.length - self.before - seen
        yield self._extended(held, before, after)

    def _extended(self, x: Array, before: int, after: int) -> Array:
        """By so many samples at each end; a negative number takes samples away."""
        start, end = max(before, 0), max(after, 0)
        if self.filling == "constant":
            x = np.concatenate([np.zeros(start, x.dtype), x, np.zeros(end, x.dtype)])
        elif len(x) <= max(start, end):
            x = np.pad(x, (start, end), self.filling or "constant")
        elif start or end:  # the same as np.pad, which would take a tenth of a short file's time
            skipped = int(self.filling == "reflect")
            head, foot = x[skipped:][:start], x[::-1][skipped:][:end]
            x = np.concatenate([head[::-1], x, foot])
        return x[start - before : len(x) - (end - after)]
