"""Speed perturbation: a copy of every utterance at each speed, named as Kaldi names them."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress

from melfeat.clips.utterance import Utterance
from melfeat.config.values import real
from melfeat.errors import UsageError, quoted

SPEED = real(0.5, 2)


def parse(texts: tuple[str, ...], paths: tuple[str, ...]) -> tuple[float, ...]:
    """Parse the values of all --speeds options into sorted, distinct speeds.

    `paths` are the command's other arguments. A number among them was probably meant as a speed,
    but typed after a space, and is refused.
    """
    if not texts:
        return ()
    text = ",".join(texts)
    strays = stray_numbers(paths)
    with suppress(ValueError):
        if not strays:
            return tuple(sorted({SPEED.read(word) for word in text.split(",")}))
    rule = "numbers from 0.5 to 2, with commas and no spaces between them, such as 0.9,1,1.1"
    raise UsageError(f"--speeds is {quoted(' '.join([text, *strays]))}, but must be {rule}")


def stray_numbers(paths: tuple[str, ...]) -> list[str]:
    """Return the paths that are more likely an option's further values, typed after a space."""
    return [p for p in paths if re.fullmatch(r"[0-9.,]+", p) and not os.path.exists(p)]


def refuse_copies(utterances: list[Utterance], speeds: tuple[float, ...]) -> None:
    """Raise UsageError if the list already has an utterance and its copy at one of the speeds.

    Kaldi's speed-perturbed data folders have such pairs.
    """
    prefixes = tuple(prefix_of(speed) for speed in speeds if speed != 1)
    if named := [u.id for u in utterances if not u.clip.speed and u.id.startswith(prefixes)]:
        ids = {utterance.id for utterance in utterances}
        if copy := next((id for id in named if id.partition("-")[2] in ids), None):
            raise UsageError(
                f"the list has copies at other speeds already, such as {copy}; leave out --speeds"
            )


def prefix_of(speed: float | None) -> str:
    """Return the prefix, such as `sp0.9-`, of the names of a copy at this speed; "" for None."""
    return f"sp{speed!r}".removesuffix(".0") + "-" if speed else ""


def original_name(name: str, speed: float | None) -> str:
    """Return a copy's id or speaker without the prefix of its speed."""
    return name.removeprefix(prefix_of(speed))


def copies(utterance: Utterance, speeds: tuple[float, ...]) -> Iterator[Utterance]:
    """Yield a copy of an utterance at each of the speeds.

    This comes last in planning, so that speakers and warp factors go by the original's names.

    An utterance that has a speed already, from a line of failed.scp, keeps that and its target.
    """
    if utterance.clip.speed:
        yield _with_prefixed_names(utterance)
        return
    for speed in speeds or (1,):
        if speed == 1:
            yield utterance
        else:
            clip, target = utterance.clip.with_speed(speed), prefix_of(speed) + utterance.target
            yield _with_prefixed_names(utterance._replace(clip=clip, target=target))


def _with_prefixed_names(copy: Utterance) -> Utterance:
    """Return a copy with the prefix of its speed added to its id and its speaker."""
    prefix = prefix_of(copy.clip.speed)
    speaker = copy.speaker and sys.intern(prefix + copy.speaker)
    return copy._replace(id=prefix + copy.id, speaker=speaker)
