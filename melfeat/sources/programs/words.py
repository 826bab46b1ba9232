"""What the readers of the programs have in common: their result, their errors and their numbers."""

import re
from typing import NamedTuple

from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE
from melfeat.errors import DataError
from melfeat.transforms import Transforms

STANDARD_INPUT = "-"
NUMBER = r"(?:[0-9]{1,12}\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]{1,2})?"


class Unsupported(ValueError):
    """Its text is the part that keeps a command from being one of the usual pipes."""


class Program(NamedTuple):
    """What one program of a pipe reads, what it does to the samples, and what it writes."""

    file: str  # or STANDARD_INPUT
    takes: str | None  # the type of file that it is told to expect
    gives: str | None  # None if it passes its input on unchanged
    transforms: Transforms = ()
    headerless: tuple[str, float] | None = None  # the byte order and the rate of such a file


def lacks_its_file() -> DataError:
    return DataError("the pipe names no input file; check the script that wrote this line")


def only_file(words: list[str]) -> str:
    """Return a program's one file. A second would be an output, or be joined to the first."""
    if len(words) > 1:
        raise Unsupported(words[1])
    return words[0] if words else STANDARD_INPUT


def number(option: str, text: str, low: float, high: float) -> float:
    if not re.fullmatch(NUMBER, text) or not low <= float(text) <= high:
        raise Unsupported(f"{option} {text}")
    return float(text)


def whole(option: str, text: str, low: int, high: int) -> int:
    if not text.isdigit():
        raise Unsupported(f"{option} {text}")
    return int(number(option, text, low, high))


def sample_rate(text: str) -> float:
    """Read a rate such as 16000 or 22.05k."""
    unit = 1000 if text.endswith("k") else 1
    value = number("rate", text.removesuffix("k"), LOWEST_RATE / unit, HIGHEST_RATE / unit)
    return round(unit * value, 6)
