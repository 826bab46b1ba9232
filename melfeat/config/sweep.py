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
    """One value of one `--sweep`, as it was typed, with all the keys that are set to it."""

    keys: tuple[str, ...]
    value: str


class Combination(NamedTuple):
    """One point of the grid: a choice from each `--sweep`. Without any, the point is empty."""

    choices: tuple[Choice, ...] = ()

    @property
    def settings(self) -> list[Setting]:
        """The settings that this point of the grid stands for."""
        pairs = ((key, choice.value) for choice in self.choices for key in choice.keys)
        return [assignment(f"{key}={value}", ORIGIN) for key, value in pairs]

    def label(self, config: str = "") -> str:
        """Return this point's label in a table or a plot, such as `mlpc alpha=0.3
        order,num_ceps=10`.
        """
        words = (f"{','.join(keys)}={value}" for keys, value in self.choices)
        return " ".join(filter(None, [config, *words]))

    def folder(self, config: str = "") -> str:
        """Return the name of this point's subfolder, such as `mlpc_alpha-0.3_order-10`."""
        words = (f"{keys[0]}-{_for_folder_name(value)}" for keys, value in self.choices)
        return "_".join(filter(None, [config, *words]))


def grid(
    texts: Iterable[str], configs: int = 1, most: int = MOST_COMBINATIONS
) -> list[Combination]:
    """Return every combination of the `--sweep` options' values, with the last changing fastest.

    `configs` is the number of configs that the grid will be applied to. The grid is refused if that
    gives more than `most` combinations in all.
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
    """Split the text of one `--sweep`, KEY,KEY=VALUE,VALUE, into its keys and its values."""
    before, _, after = text.partition("=")
    keys = tuple(key.strip() for key in before.split(","))
    values, depth = [""], 0
    # A comma inside brackets, as in a value of `levels`, does not separate values.
    for character in after:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += character
    values = [value.strip() for value in values]
    if not all([*keys, *values]):
        raise UsageError(f"--sweep {quoted(text)}: expected KEY=VALUE,VALUE,...")
    return keys, values


def _for_folder_name(value: str) -> str:
    """Return a value in a form for a folder's name, which no shell, Make or HTK needs quoted."""
    # A value of `levels` is reduced to its numbers, as in 10.6+8.3.
    if value.startswith("["):
        return "+".join(".".join(re.findall(r"\d+", level)) for level in re.findall("{.*?}", value))
    return re.sub(r"[^\w.+-]", "+", value)
