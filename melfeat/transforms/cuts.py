"""The transforms that give the samples of one of lhotse's cuts, as its `load_audio` does."""

import re
from collections.abc import Sequence
from functools import lru_cache

from melfeat import frozen_spellings
from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE, real, whole
from melfeat.transforms import (
    Expect,
    Fit,
    Gain,
    Resample,
    Transform,
    Transforms,
    check_count,
    check_speeds,
)

RATE, SAMPLES = whole(LOWEST_RATE, HIGHEST_RATE), whole(1, 10**14)
# lhotse's names for the steps that melfeat does, with the value that each takes.
STEPS = {"Speed": real(0.1, 10), "Volume": real(-1000, 1000), "Resample": RATE}

Step = tuple[str, float]  # one of those names, with a factor or the new rate


def transforms_of(name: str, source_rate: int, steps: Sequence[Step], samples: int) -> Transforms:
    """Return the transforms for a cut with lhotse's `steps` and a final length of `samples`.

    `name` is the recording's name, and `source_rate` is the rate that the manifest states for it.
    Raises DataError if the steps pass a limit.
    """
    check_count(len(steps), "transforms")
    return *_before_fit(name.lower().endswith(".opus"), source_rate, tuple(steps)), Fit(samples)


# Most cuts of a manifest have the same steps, so the cache lets them share one tuple.
@lru_cache(256)
def _before_fit(is_opus: bool, source_rate: int, steps: tuple[Step, ...]) -> Transforms:
    """Return all of a cut's transforms except the final `Fit` to its length."""
    # Opus has no rate of its own, so lhotse decodes it at whichever the manifest states.
    transforms: list[Transform] = [Resample(source_rate) if is_opus else Expect(source_rate)]
    rates = [source_rate, *(int(value) for name, value in steps if name == "Resample")]
    for name, value in steps:
        match name:
            case "Volume":
                transforms.append(Gain(value))
            case "Speed":
                transforms.append(Resample(None, value, "sinc", filter_rate=rates[-1]))
            case "Resample":
                transforms.append(Resample(int(value), resampler="sinc"))
    check_speeds(transforms)
    return tuple(transforms)


def rate_and_samples(cut: Transforms) -> tuple[int, int]:
    """Return the sample rate and the length that a cut has after all its transforms."""
    source_rate, steps, samples = _as_lhotse_has_them(cut)
    rates = [source_rate, *(int(value) for name, value in steps if name == "Resample")]
    return rates[-1], samples


def spell(cut: Transforms) -> str:
    """Return a cut's transforms as text, such as 48000Hz,Resample:16000,Speed:0.9,52345samples."""
    return frozen_spellings.cut(*_as_lhotse_has_them(cut))


def parse(name: str, text: str) -> Transforms:
    """Parse the text that `spell` wrote into the transforms of a cut of the recording `name`.

    Raises ValueError if the text is malformed.
    """
    first, *middle, last = text.split(",")
    if not (re.fullmatch(r"[0-9]+Hz", first) and re.fullmatch(r"[0-9]+samples", last)):
        raise ValueError
    pairs = [step.partition(":") for step in middle]
    if any(step not in STEPS for step, _, _ in pairs):
        raise ValueError
    steps = [(step, STEPS[step].read(value)) for step, _, value in pairs]
    source_rate, samples = first.removesuffix("Hz"), last.removesuffix("samples")
    return transforms_of(name, RATE.read(source_rate), steps, SAMPLES.read(samples))


def _as_lhotse_has_them(cut: Transforms) -> tuple[int, list[Step], int]:
    """Convert a cut's transforms back to its source's rate, lhotse's steps and its length."""
    first, *middle, last = cut
    assert isinstance(first, (Expect, Resample)) and first.rate and isinstance(last, Fit)
    steps: list[Step] = []
    for transform in middle:
        match transform:
            case Gain(factor):
                steps.append(("Volume", factor))
            case Resample(rate, speed):
                steps.append(("Resample", rate) if rate else ("Speed", speed))
    return int(first.rate), steps, last.samples
