"""What the readers of the programs have in common: their result, their errors and their numbers."""

import re
from typing import NamedTuple

from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE
from melfeat.errors import DataError
from melfeat.transforms import Transforms

STANDARD_INPUT = "-"
NUMBER = r"(?:[0-9]{1,12}\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]{1,2})?"


class Unsupported(ValueError):
    """The error for a command that is not one of the usual pipes. Its text is the offending
    part."""


class Program(NamedTuple):
    """What one program of a pipe reads, what it does to the samples, and what it writes."""

    file: str  # or STANDARD_INPUT
    takes: str | None  # the type of file that it is told to expect
    gives: str | None  # the type that it writes; None if it passes its input on unchanged
    transforms: Transforms = ()
    headerless: tuple[str, float] | None = None  # the byte order and the rate of a raw input
    effects: int = 0  # how many volumes and trims its arguments ask for, which are limited


def lacks_its_file() -> DataError:
    """Return the error for a pipe that names no input file."""
    return DataError("the pipe names no input file; check the script that wrote this line")


def only_file(words: list[str]) -> str:
    """Return a program's one input file, or STANDARD_INPUT if it names none.

    A second file raises Unsupported, since it would be an output, or be joined to the first.
    """
    if len(words) > 1:
        raise Unsupported(words[1])
    return words[0] if words else STANDARD_INPUT


def number(option: str, text: str, low: float, high: float) -> float:
    """Parse an option's value as a number from `low` to `high`, or raise Unsupported."""
    if not re.fullmatch(NUMBER, text) or not low <= float(text) <= high:
        raise Unsupported(f"{option} {text}")
    return float(text)


def whole(option: str, text: str, low: int, high: int) -> int:
    """Parse an option's value as an integer from `low` to `high`, or raise Unsupported."""
    if not text.isdigit():
        raise Unsupported(f"{option} {text}")
    return int(number(option, text, low, high))


def sample_rate(text: str, option: str = "rate") -> float:
    """Parse a sample rate such as 16000 or 22.05k, and return it in Hz."""
    unit = 1000 if text.endswith("k") else 1
    value = number(option, text.removesuffix("k"), LOWEST_RATE / unit, HIGHEST_RATE / unit)
    return round(unit * value, 6)
