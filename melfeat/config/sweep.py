"""The grid of settings that `--sweep` options ask for."""

import math
import re
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from melfeat.config.keys import Setting
from melfeat.config.load import assignment
from melfeat.errors import UsageError, quoted

ORIGIN = "--sweep"
MOST_COMBINATIONS = 1000


class Choice(NamedTuple):
    """One value of one `--sweep`, as it was typed, for all the keys that move together."""

    keys: tuple[str, ...]
    value: str


class Combination(NamedTuple):
    """One point of the grid: a choice from each `--sweep`. Without any, the point is empty."""

    choices: tuple[Choice, ...] = ()

    @property
    def settings(self) -> list[Setting]:
        pairs = ((key, choice.value) for choice in self.choices for key in choice.keys)
        return [assignment(f"{key}={value}", ORIGIN) for key, value in pairs]

    def label(self, config: str = "") -> str:
        """Return its name in a table or a picture, such as `mlpc alpha=0.3 order,num_ceps=10`."""
        words = (f"{','.join(keys)}={value}" for keys, value in self.choices)
        return " ".join(filter(None, [config, *words]))

    def folder(self, config: str = "") -> str:
        """Return the name of its subfolder, such as `mlpc_alpha-0.3_order-10`."""
        words = (f"{keys[0]}-{_in_a_name(value)}" for keys, value in self.choices)
        return "_".join(filter(None, [config, *words]))


def grid(
    texts: Iterable[str], configs: int = 1, most: int = MOST_COMBINATIONS
) -> list[Combination]:
    """Return every combination of these options' values, with the last option changing fastest.

    The grid is to be made for so many `configs`, and is refused if that gives more than `most`.
    """
    axes: dict[tuple[str, ...], dict[str, None]] = {}  # the values of each group of keys, in order
    for text in texts:
        keys, values = _parse(text)
        for key in keys:
            if keys.count(key) > 1 or any(key in other for other in axes if other != keys):
                raise UsageError(f"--sweep {quoted(text)}: {key} is swept twice; give it only once")
        axes.setdefault(keys, {}).update(dict.fromkeys(values))
    if axes and (count := configs * math.prod(map(len, axes.values()))) > most:
        problem = f"--sweep asks for {count} combinations, and the limit is {most}"
        raise UsageError(f"{problem}; give fewer values, or divide them among several runs")
    choices = ([Choice(keys, value) for value in values] for keys, values in axes.items())
    return [Combination(each) for each in product(*choices)]


def _parse(text: str) -> tuple[tuple[str, ...], list[str]]:
    before, _, after = text.partition("=")
    keys = tuple(key.strip() for key in before.split(","))
    values, depth = [""], 0
    for character in after:  # the commas inside a list, as `levels` takes it, part nothing
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += character
    values = [value.strip() for value in values]
    if not all([*keys, *values]):
        raise UsageError(f"--sweep {quoted(text)}: expected KEY=VALUE,VALUE,...")
    return keys, values


def _in_a_name(value: str) -> str:
    """Return a value with nothing in it that a shell, Make or HTK would need quoted."""
    if value.startswith("["):  # of `levels`, only the numbers: 10.6+8.3
        return "+".join(".".join(re.findall(r"\d+", level)) for level in re.findall("{.*?}", value))
    return re.sub(r"[^\w.+-]", "+", value)
