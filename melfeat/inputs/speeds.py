"""Speed perturbation: a copy of every utterance at each speed, named as Kaldi names them."""

import sys
from collections.abc import Iterator

from melfeat.config.values import real
from melfeat.errors import UsageError, quoted
from melfeat.inputs.utterance import Utterance

SPEED = real(0.5, 2)


def parse(text: str) -> tuple[float, ...]:
    """What --speeds says."""
    try:
        return tuple(sorted({SPEED.read(word) for word in text.split(",")}))
    except ValueError:
        rule = "numbers from 0.5 to 2, with commas between them, such as 0.9,1,1.1"
        raise UsageError(f"--speeds is {quoted(text)}, but must be {rule}") from None


def prefix_of(speed: float | None) -> str:
    return f"sp{speed!r}".removesuffix(".0") + "-" if speed else ""


def original_name(name: str, speed: float | None) -> str:
    """The id or speaker that a copy at this speed is named after."""
    return name.removeprefix(prefix_of(speed))


def copies(utterance: Utterance, speeds: tuple[float, ...]) -> Iterator[Utterance]:
    """This comes last in planning, so that speakers and warp factors go by the original's names.

    An utterance that has a speed already, from a line of failed.scp, keeps that and its target.
    """
    if utterance.speed:
        yield _named(utterance)
        return
    for speed in speeds or (1,):
        if speed == 1:
            yield utterance
        else:
            yield _named(
                utterance._replace(speed=speed, target=prefix_of(speed) + utterance.target)
            )


def _named(copy: Utterance) -> Utterance:
    prefix = prefix_of(copy.speed)
    speaker = copy.speaker and sys.intern(prefix + copy.speaker)
    return copy._replace(id=prefix + copy.id, speaker=speaker)
