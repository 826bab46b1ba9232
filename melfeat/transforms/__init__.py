"""What can be done to a recording's samples before they are analysed.

Kaldi's segments, SoX, FFmpeg, sph2pipe, lhotse and `--speeds` all come down to these transforms.
Where the tools differ, as in their rounding, a parameter says whose rules apply. This module
only describes the transforms, so that planning needs no NumPy; `applying.py` does them.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from melfeat.errors import DataError
from melfeat.formats.scp import Span as Trim

MOST_TRANSFORMS = 100  # of one cut, or of one pipe
SLOWEST, FASTEST = 0.01, 100  # limits on the product of their speeds, after each of them

# `Trim` keeps only a range of the samples. It is the same class as the range in a list, `Span`,
# whose mark says how the ends are rounded.
__all__ = ["Channel", "Expect", "Fit", "Gain", "Relabel", "Reorder", "Resample", "Round", "Trim"]
__all__ += ["Transform", "Transforms", "check_count", "check_speeds"]


class Channel(NamedTuple):
    """Keep one channel, or the mean of all."""

    which: int | str  # a number from 1, or a word that the key `channel` takes
    # The tool whose rules apply. HTK truncates the mean of 16-bit samples, and SoX sums in float32.
    # For sph2pipe, a mono file has any channel that is asked for. For FFmpeg, the mean of more than
    # two channels is refused.
    tool: Literal["htk", "sox", "sph2pipe", "ffmpeg"] | None = None


class Reorder(NamedTuple):
    """Put the channels into another order."""

    sources: tuple[int, ...]  # for each new channel, the old one, counted from 0


class Gain(NamedTuple):
    """Multiply every sample by a factor."""

    factor: float
    clips: bool = False  # whether to clip at full scale, before and after, as SoX does


class Resample(NamedTuple):
    """Play the audio at some speed, and give the result a sample rate."""

    rate: float | None = None  # None keeps the rate
    speed: float = 1
    # None leaves it to the analysis, which changes the speed and its own rate in one step.
    resampler: Literal["soxr", "sinc", "ffmpeg"] | None = "soxr"
    decimation: int = 1  # SoX's `downsample` first keeps only every so many samples
    # lhotse designs the filter for the cut's final rate, whatever the audio's is at that point.
    filter_rate: int | None = None


class Fit(NamedTuple):
    """Give the audio an exact number of samples, by truncating it or by reflecting its end."""

    samples: int


class Round(NamedTuple):
    """End a run of SoX or FFmpeg: clip, and round to 16 bits if its input had as many."""

    always: bool = False  # round even if the input had more than 16 bits


class Relabel(NamedTuple):
    """Take the samples to have this rate, whatever their header says."""

    rate: float


class Expect(NamedTuple):
    """Fail unless the audio is as its manifest or its command says."""

    rate: int | None = None
    channels: int | None = None


Transform = Trim | Channel | Reorder | Gain | Resample | Fit | Round | Relabel | Expect
Transforms = tuple[Transform, ...]


def check_count(count: int, what: str) -> None:
    """Raise DataError if `count` is more than `MOST_TRANSFORMS`.

    `what` names the things that were counted, in the plural.
    """
    if count > MOST_TRANSFORMS:
        raise DataError(
            f"it has {count} {what}, and the limit is {MOST_TRANSFORMS}; "
            "save that audio to a file first"
        )


def check_speeds(transforms: Sequence[Transform]) -> None:
    """Raise DataError if the changes of speed ever multiply to a factor outside the limits.

    Each slowing down makes more samples, so their number would otherwise be unbounded.
    """
    speed, rate = 1.0, None  # The rate is known only once a transform has set it.
    for transform in transforms:
        match transform:
            case Relabel():
                speed, rate = speed * transform.rate / (rate or transform.rate), transform.rate
            case Resample():
                speed, rate = speed * transform.speed, transform.rate or rate
        if not SLOWEST <= round(speed, 9) <= FASTEST:
            raise DataError(
                f"its changes of speed multiply to {speed:g}, and the limits are {SLOWEST:g} and "
                f"{FASTEST:g}; check their factors"
            )
