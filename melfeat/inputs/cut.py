"""What one of lhotse's cuts adds to an utterance: its transforms, and its exact length."""

import re
from typing import NamedTuple

from melfeat import frozen_spellings
from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE, real, whole

RATE, SAMPLES = whole(LOWEST_RATE, HIGHEST_RATE), whole(1, 10**14)
# Each transform, with the value that it takes: a factor, or the new rate.
TRANSFORMS = {"Speed": real(0.1, 10), "Volume": real(-1000, 1000), "Resample": RATE}


class Transform(NamedTuple):
    name: str
    value: float


class Cut(NamedTuple):
    source_rate: int  # of the file, as the manifest states it
    transforms: tuple[Transform, ...]  # in the order in which they are applied
    samples: int  # after them

    @property
    def rate(self) -> int:
        """After the transforms."""
        rates = [int(value) for name, value in self.transforms if name == "Resample"]
        return rates[-1] if rates else self.source_rate

    def __str__(self) -> str:
        """As journals and failed.scp have it: 48000Hz,Resample:16000,Speed:0.9,52345samples"""
        return frozen_spellings.cut(self.source_rate, self.transforms, self.samples)

    @classmethod
    def parse(cls, text: str) -> "Cut":
        """Raises ValueError."""
        step = rf"({'|'.join(TRANSFORMS)}):([^,]+),"
        if not (match := re.fullmatch(rf"(\d+)Hz,(?:{step})*(\d+)samples", text)):
            raise ValueError
        transforms = (
            Transform(n, TRANSFORMS[n].read(value)) for n, value in re.findall(step, text)
        )
        return cls(RATE.read(match[1]), tuple(transforms), SAMPLES.read(match[4]))
