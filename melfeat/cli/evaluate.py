"""melfeat evaluate"""

import math
import os
import re
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import click

from melfeat.errors import UsageError

COUNT = click.IntRange(1)
NEEDED = "kaldi_hmm_gmm", "kaldifst", "scipy", "threadpoolctl"


def _decibels(context: click.Context, option: click.Parameter, text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as 20,10,0") from None
    if not all(abs(value) <= 200 for value in values):
        raise click.BadParameter(f"{text!r} is not all between -200 and 200 dB")
    return sorted(set(values), reverse=True)


@click.command("evaluate", context_settings={"show_default": True})
@click.argument("folders", nargs=-1, required=True, metavar="FOLDER...")
@click.option("--pattern", help="The paths in FOLDER, such as '{word}/{speaker}_*.wav'.")
@click.option(
    "--transcripts",
    multiple=True,
    metavar="FILE",
    help="For continuous speech: Kaldi's text, an MLF of words, or Sphinx's transcription.",
)
@click.option("--dictionary", metavar="FILE", help="For continuous speech: each word's phones.")
@click.option("--utt2spk", metavar="FILE", help="Who speaks. Default: the folder of each file.")
@click.option(
    "--groups",
    metavar="FILE|MASK",
    help="Train each group of speakers apart: by a table such as spk2gender, or by a mask for "
    "their names, such as '%*' for the first letter.",
)
@click.option(
    "-C", "configs", multiple=True, required=True, help="A preset or file; each is a row."
)
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="For every config.")
@click.option("--sweep", metavar="KEY=A,B,...", help="A row for each value; KEY,KEY= sets both.")
@click.option("--hsbr", is_flag=True, help="Repeat each row with signal bias removal.")
@click.option("--mse", is_flag=True, help="Repeat each row with minimum-string-error training.")
@click.option(
    "--noise",
    "noises",
    multiple=True,
    type=click.Choice(["white", "brown", "babble"]),
    help="Also test with this noise added.",
)
@click.option("--snr", "snrs", default="20,10,0", callback=_decibels, help="The SNRs, in dB.")
@click.option("--amr", is_flag=True, help="Repeat each test through AMR at 12.2 kbit/s.")
@click.option("--trim", type=float, metavar="DB", help="Cut off ends this far below the peak.")
@click.option("--every", type=click.IntRange(2), default=3, help="Test on every n-th speaker.")
@click.option("--rotate", is_flag=True, help="Train n times, so that every speaker is tested.")
@click.option("--develop", is_flag=True, help="Set the test speakers aside; divide the others.")
@click.option(
    "--states",
    type=click.IntRange(1, 200),
    help="States for each model. Default: 14 for a word, 3 for a phone.",
)
@click.option(
    "--mixtures", type=COUNT, help="Gaussians for each state. Default: 2 for words, 4 for phones."
)
@click.option("--iterations", type=COUNT, default=4, help="Rounds for each number of Gaussians.")
@click.option(
    "--word-penalty",
    type=click.FloatRange(-1000, 1000),
    help="Added to the log probability for each word of a string. Default: -60.",
)
@click.option(
    "--phone-penalty",
    type=click.FloatRange(-1000, 1000),
    help="Added for each phone, when phones are recognised. Default: -10.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the noise.")
@click.option("-j", "--jobs", type=COUNT, default=1, help="Processes; results do not depend on it.")
@click.option("--cache", metavar="DIR", help="Keep finished steps here, for the next run.")
@click.option("--plot", metavar="FILE", help="Draw word accuracy against SNR.")
def command(**given: Any) -> None:
    """Compare configs by speech recognition.

    It trains HMMs on some speakers, and tests them on the others. For isolated words give
    --pattern. For continuous speech give --dictionary and --transcripts.
    """
    for module in (*NEEDED, *["matplotlib"] * bool(given["plot"])):
        if not find_spec(module):
            raise UsageError(f"{module} is missing; install melfeat with its extra `eval`")
    _check_corpus(given)
    if given["plot"]:
        _check_plot(given["plot"], given["noises"])
    from melfeat.jobs.evaluate import Request, evaluate

    sweep = _sweep(given.pop("sweep"))
    for paragraph in evaluate(Request(sweep=sweep, **given)):
        click.echo(f"{paragraph}\n")


def _check_corpus(given: dict[str, Any]) -> None:
    if missing := [folder for folder in given["folders"] if not os.path.isdir(folder)]:
        raise UsageError(f"{missing[0]}: no such folder")
    for name in "transcripts", "utt2spk", "word_penalty", "phone_penalty":
        if given[name] not in (None, ()) and not given["dictionary"]:
            option = f"--{name.replace('_', '-')}"
            raise UsageError(f"{option} is for continuous speech, which needs --dictionary")
    if not (given["dictionary"] or given["pattern"]):
        raise UsageError("give --pattern for isolated words, or --dictionary for continuous speech")
    if given["pattern"] and given["utt2spk"]:
        raise UsageError("--pattern and --utt2spk both say who speaks; give only one")
    if given["trim"] is not None and not 0 < given["trim"] < math.inf:
        raise UsageError(f"--trim is {given['trim']:g}, but must be a positive number of dB")
    if any(math.isnan(given[name] or 0) for name in ("word_penalty", "phone_penalty")):
        raise UsageError("--word-penalty and --phone-penalty must be numbers")


def _check_plot(path: str, noises: Sequence[str]) -> None:
    """Now, rather than after the long work."""
    if not noises:
        raise UsageError("--plot draws accuracy against SNR, so it needs --noise")
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise UsageError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise UsageError(f"--plot {path}: there is no folder {folder}")


def _sweep(text: str | None) -> dict[str, list[str]]:
    """Each step's assignments, by what it adds to the name of a row."""
    if text is None:
        return {"": []}
    keys, _, rest = text.partition("=")
    values = re.split(r",(?![^\[]*\])", rest)  # not the commas inside a list
    if not all(map(str.strip, [*keys.split(","), *values])):
        raise UsageError(f"--sweep {text!r}: expected KEY=VALUE,VALUE,...")
    return {f" {keys}={value}": [f"{key}={value}" for key in keys.split(",")] for value in values}
