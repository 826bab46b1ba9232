"""The types of config values. Each parses text or a Python value, and describes what it accepts."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from melfeat.errors import quoted, suggestion

MAX_ORDER = 128
MAX_CEPS = 256
MAX_LEVELS = 6
MAX_STARS = 6  # in a mask
PITCH_STATES = 16, 4000  # the fewest and the most pitches among which the tracker may choose
LOWEST_RATE, HIGHEST_RATE = 1000, 768_000
SHORTEST_FRAME = 32  # samples: the kernels read frames in tiles of this many
LONGEST_FRAME, LONGEST_SHIFT = 32768, 2**20


class Type(NamedTuple):
    """A type of config value: a description of what it accepts, and the function that parses it."""

    accepts: str
    read: Callable[[Any], Any]  # raises ValueError for a bad value, perhaps with a reason


def _lower_case_text(value: object) -> str:
    return str(value).strip().lower()


def _read_flag(value: object) -> bool:
    if _lower_case_text(value) in ("true", "t", "yes", "on", "1"):
        return True
    if _lower_case_text(value) in ("false", "f", "no", "off", "0"):
        return False
    raise ValueError


def _read_text(value: object) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError
    return value


def _read_extension(value: object) -> str:
    """Parse a file extension, and return it without its leading dot."""
    extension = _read_text(value).removeprefix(".")
    if not re.fullmatch(r"\w[\w.+-]{0,30}", extension):
        raise ValueError
    return extension


def _read_mask(value: object) -> str:
    if "%" not in (mask := _read_text(value)) or mask.count("*") > MAX_STARS:
        raise ValueError
    return mask


MASK = Type(f"a mask with a % and up to {MAX_STARS} stars", _read_mask)
FLAG = Type("true or false", _read_flag)
TEXT = Type("one line of text", _read_text)
EXTENSION = Type("a file ending such as mfc", _read_extension)


def real(low: float, high: float) -> Type:
    """Return the type of numbers from `low` to `high`, inclusive."""

    def read(value: object) -> float:
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            raise ValueError
        # Adding 0.0 turns -0.0 into 0.0.
        return number + 0.0

    return Type(f"a number from {low:g} to {high:g}", read)


def whole(low: int, high: int) -> Type:
    """Return the type of whole numbers from `low` to `high`, inclusive."""

    def read(value: object) -> int:
        number = real(low, high).read(value)
        if not number.is_integer():
            raise ValueError
        return int(number)

    return Type(f"a whole number from {low} to {high}", read)


def choice(*names: str, otherwise: Type | None = None) -> Type:
    """Return the type that accepts one of the names, or else a value of the type `otherwise`."""

    def read(value: object) -> object:
        word = _lower_case_text(value).replace("_", "-")
        if word in names:
            return word
        if otherwise:
            return otherwise.read(value)
        raise ValueError(suggestion(word, names))

    *others, last = (*names, otherwise.accepts) if otherwise else names
    return Type(f"{', '.join(others)} or {last}", read)


def optional(inner: Type) -> Type:
    """Return the type that accepts a value of `inner`, or a word such as "off", which gives None.

    0 gives None too, if `inner` refuses it.
    """

    def read(value: object) -> object:
        if _lower_case_text(value) in ("none", "null", "~", "off", "false"):
            return None
        try:
            return inner.read(value)
        except ValueError:
            if _lower_case_text(value) == "0":
                return None
            raise

    return Type(f"{inner.accepts}, or off", read)


class Level(NamedTuple):
    """One level of HSLPC's hierarchy; each of its bands gives `num_ceps` values."""

    order: int
    num_ceps: int


def _read_levels(value: object) -> tuple[Level, ...]:
    """Parse HSLPC's levels from a list of mappings, each with `order` and `num_ceps`."""
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_LEVELS:
        raise ValueError
    levels = []
    for item in value:
        given = item._asdict() if isinstance(item, Level) else item
        if not isinstance(given, Mapping) or set(given) != set(Level._fields):
            raise ValueError(f"{quoted(item)} does not have just these two keys")
        order = whole(1, MAX_ORDER).read(given["order"])
        levels.append(Level(order, whole(0, MAX_CEPS).read(given["num_ceps"])))
    if not any(level.num_ceps for level in levels):
        raise ValueError("every level is skipped")
    return tuple(levels)


LEVELS = Type(
    f"a list of 1 to {MAX_LEVELS} of {{order: 1 to {MAX_ORDER}, num_ceps: 0 to {MAX_CEPS}}}",
    _read_levels,
)
