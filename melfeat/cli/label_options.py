"""HCopy's label options, and the keys that go with them."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import click

from melfeat.cli.help import CommandWithHelp
from melfeat.config import htk
from melfeat.config.htk_syntax import Assignment
from melfeat.errors import UsageError, quoted
from melfeat.workers.edits import LabelOptions, Selection

_OPTIONS = [
    click.option("-L", "source_folder", metavar="DIR", help="Read label files from this folder."),
    click.option(
        "-I", "source_mlfs", multiple=True, metavar="MLF", help="Read labels from this MLF."
    ),
    click.option("-l", "target_folder", metavar="DIR", help="Write label files to this folder."),
    click.option("-i", "target_mlf", metavar="MLF", help="Write all labels to this MLF."),
    click.option("-X", "label_ending", metavar="EXT", help="Label files end in EXT. Default: lab."),
    click.option("-G", "source_labels", metavar="HTK|TIMIT", help="Read labels in this format."),
    click.option("-P", "target_labels", metavar="HTK|ESPS", help="Write labels in this format."),
    click.option(
        "-x", "label_name", metavar="NAME [K]", help="Keep only the K-th label called NAME."
    ),
    click.option(
        "-n", "first", type=int, metavar="I [J]", help="Keep only labels I to J; -1 is the last."
    ),
    click.option(
        "-a",
        "level",
        type=click.IntRange(1),
        default=1,
        metavar="LEVEL",
        help="Let -x and -n look at this level of the labels. Default: 1.",
    ),
    click.option("--occurrence", type=int, default=1, hidden=True),
    click.option("--last", type=int, hidden=True),
]
_TURN_LABELS_ON = (
    "source_folder source_mlfs target_folder target_mlf label_ending source_labels target_labels "
    "label_name first"
)


def declare(function: Callable[..., None]) -> Callable[..., None]:
    """Add all of HCopy's label options to a command, as a decorator."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


class CommandWithOptionalNumbers(CommandWithHelp):
    """A command that accepts an optional whole number after `-x NAME` and `-n I`, as HCopy does.

    click cannot parse that, so the number is rewritten as the hidden --occurrence or --last.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = (param for param in self.params if isinstance(param, click.Option))
        with_value = {name for option in options if not option.is_flag for name in option.opts}
        words, at = list(args), 0
        while at < len(words) and (word := words[at]) != "--":
            at += 2 if word in with_value else 1
            if word in ("-x", "-n") and re.fullmatch(
                r"[-+]?[0-9]{1,9}", "".join(words[at : at + 1])
            ):
                words[at] = f"--{'occurrence' if word == '-x' else 'last'}={words[at]}"
        return super().parse_args(ctx, words)


def read(given: Mapping[str, Any], keys: Mapping[str, Assignment]) -> LabelOptions | None:
    """Return the label options from the command line and the HTK configs' `keys`.

    The result is None if no option on the command line turns labels on.
    """
    if all(given[name] in (None, ()) for name in _TURN_LABELS_ON.split()):
        return None
    for key in "HLABELFILTER", "HLABELOFILTER":
        if key in keys and keys[key].value:
            raise UsageError(f"{keys[key].origin}: {key} is not supported; filter the labels first")

    def value(key: str, read: Callable[[str], Any], default: str) -> Any:
        try:
            return read(keys[key].value if key in keys else default)
        except ValueError:
            raise UsageError(
                f"{keys[key].origin}: {key} = {quoted(keys[key].value)} is not valid; "
                "correct or remove that line"
            ) from None

    def count(text: str) -> int:
        if not text.isdigit():
            raise ValueError
        return int(text)

    source = (given["source_labels"] or value("SOURCELABEL", str, "HTK")).upper()
    target = (given["target_labels"] or value("TARGETLABEL", str, "HTK")).upper()
    if source not in ("HTK", "TIMIT"):
        raise UsageError(f"-G (SOURCELABEL) is {quoted(source)}, but must be HTK or TIMIT")
    if target not in ("HTK", "ESPS"):
        raise UsageError(f"-P (TARGETLABEL) is {quoted(target)}, but must be HTK or ESPS")
    return LabelOptions(
        _selection(given),
        source,
        target,
        value("TRANSLEV", count, "0"),
        value("TRANSALT", count, "0"),
        value("STRIPTRIPHONES", htk.flag, "F"),
        not value("NONUMESCAPES", htk.flag, "F"),
    )


def _selection(given: Mapping[str, Any]) -> Selection | None:
    """Return which labels -x or -n selects for cutting, or None if neither is given."""
    name, first = given["label_name"], given["first"]
    if name is None and first is None:
        return None
    if (name is not None and first is not None) or given["start"] or given["end"]:
        raise UsageError("-x, -n, and -s with -e are three ways to cut; give only one")
    if name is not None:
        if (number := given["occurrence"]) < 1:
            raise UsageError(f"-x {name} {number}: labels are counted from 1")
        return Selection(number, number, os.fsencode(name).decode("latin-1"), given["level"])
    last = first if given["last"] is None else given["last"]
    if not first or not last or (first > last and first * last > 0):
        rule = "labels are counted from 1, or from -1 backwards, and the first must come first"
        raise UsageError(f"-n {first} {last}: {rule}")
    return Selection(first, last, None, given["level"])
