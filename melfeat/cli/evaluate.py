"""melfeat evaluate"""

import math
import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import click

from melfeat.cli import completion, options
from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import Report, show
from melfeat.errors import UsageError, warn
from melfeat.installation import how_to_install

COUNT = click.IntRange(1)
FOLDER = click.Path(exists=True, file_okay=False)
NEEDED = "kaldi_hmm_gmm", "kaldifst", "scipy", "threadpoolctl"


def _decibels(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> list[float]:
    """Parse the values of --snr into distinct numbers of decibels, with the highest first."""
    text = ",".join(texts)
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as 20,10,0") from None
    if not all(abs(value) <= 200 for value in values):
        raise click.BadParameter(f"{text!r} is not all between -200 and 200 dB")
    return sorted(set(values), reverse=True)


@click.command(
    "evaluate",
    cls=CommandWithHelp,
    context_settings={"show_default": True},
    groups={
        "The corpus": "--pattern --dictionary --transcripts --utt2spk --allow-commands --trim",
        "What to compare": "-C --set --sweep --hsbr --mse",
        "Test conditions": "--noise --snr --amr --seed",
        "Dividing the speakers": "--every --rotate --develop --groups",
        "The recogniser": "--states --mixtures --iterations --word-penalty --phone-penalty",
        "Running": "-j -q --cache",
        "Results beside the tables": "--csv --plot",
    },
    examples={
        "Compare two methods on isolated words, clean and in noise": (
            "evaluate words --pattern '{word}/{speaker}_*.wav' -C mlpc -C mfcc --noise white"
        ),
        "Compare two orders on continuous speech, with a folder for each speaker": (
            "evaluate wav --dictionary lexicon.txt --transcripts text -C mlpc --sweep order=10,14"
        ),
    },
)
@click.argument("folders", nargs=-1, required=True, metavar="FOLDER...", type=FOLDER)
@click.option(
    "--pattern",
    metavar="PATTERN",
    help="Say where the word and the speaker stand in each path, as in '{word}/{speaker}_*.wav'.",
)
@click.option(
    "--transcripts",
    multiple=True,
    metavar="FILE",
    help="Take what is said from Kaldi's text, an MLF of words, or Sphinx's transcription.",
)
@click.option("--dictionary", metavar="FILE", help="Take each word's phones from this file.")
@click.option(
    "--utt2spk",
    metavar="FILE",
    help="Take the speakers from this Kaldi table. Default: the folder that holds each file.",
)
@options.allow_commands
@click.option(
    "--groups",
    metavar="FILE|MASK",
    help="Train separate models for each group of speakers. Give a table such as spk2gender, or a "
    "mask for their names, such as '%*' for the first letter.",
)
@click.option(
    "-C",
    "--config",
    "configs",
    multiple=True,
    default=["mlpc"],
    metavar="CONFIG",
    shell_complete=completion.configs,
    help="Make a row of the table for this preset or config file. Repeat it for more rows.",
)
@options.settings
@options.sweep("Make a row for each value.")
@click.option("--hsbr", is_flag=True, help="Repeat each row with signal bias removal.")
@click.option("--mse", is_flag=True, help="Repeat each row with minimum-string-error training.")
@click.option(
    "--noise",
    "noises",
    multiple=True,
    type=click.Choice(["white", "brown", "babble"]),
    help="Also test with this noise added.",
)
@click.option(
    "--snr",
    "snrs",
    multiple=True,
    default=["20,10,0"],
    metavar="DB,...",
    callback=_decibels,
    help="Add the noise at these signal-to-noise ratios.",
)
@click.option("--amr", is_flag=True, help="Repeat each test through AMR at 12.2 kbit/s.")
@click.option("--trim", type=float, metavar="DB", help="Cut off ends this far below the peak.")
@click.option(
    "--every", type=click.IntRange(2), default=3, metavar="N", help="Test on every N-th speaker."
)
@click.option("--rotate", is_flag=True, help="Train N times, so that every speaker is tested.")
@click.option(
    "--develop",
    is_flag=True,
    help="Leave the test speakers out, and divide the others. Use this to choose settings.",
)
@click.option(
    "--states",
    type=click.IntRange(1, 200),
    metavar="N",
    help="Give each model N states. Default: 14 for a word, 3 for a phone.",
)
@click.option(
    "--mixtures",
    type=COUNT,
    metavar="N",
    help="Give each state N Gaussians. Default: 2 for words, 4 for phones.",
)
@click.option(
    "--iterations", type=COUNT, default=4, metavar="N", help="Train N rounds for each Gaussian."
)
@click.option(
    "--word-penalty",
    type=click.FloatRange(-1000, 1000),
    metavar="P",
    help="Add P to the log probability for each word of a string. Default: -60.",
)
@click.option(
    "--phone-penalty",
    type=click.FloatRange(-1000, 1000),
    metavar="P",
    help="Add P for each phone, when phones are recognised. Default: -10.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Seed the noise with N."
)
@click.option("-j", "--jobs", type=COUNT, default=1, metavar="N", help="Use N processes.")
@click.option("--cache", metavar="DIR", help="Keep finished steps here, so that a run can resume.")
@click.option("--plot", metavar="FILE", help="Draw word accuracy against SNR into this picture.")
@click.option("--csv", metavar="FILE", help="Write a row for each config, condition and speaker.")
@options.quiet
def command(**given: Any) -> None:
    """Compare configs by speech recognition.

    It trains HMMs on some speakers, and tests them on the others. For isolated words give
    --pattern. For continuous speech give --dictionary and --transcripts.
    """
    for module in (*NEEDED, *["matplotlib"] * bool(given["plot"])):
        if not find_spec(module):
            raise UsageError(f"{module} is missing; {how_to_install('eval')}")
    _check_corpus(given)
    if given["cache"] and os.path.isfile(given["cache"]):
        raise UsageError(f"--cache {given['cache']}: is a file; name a folder")
    source = click.get_current_context().get_parameter_source("snrs")
    if source is not click.core.ParameterSource.DEFAULT and not given["noises"]:
        warn("--snr has no effect without --noise")
    if given["plot"]:
        _check_plot(given["plot"], given["noises"])
    if given["csv"]:
        _check_csv(given)
    from melfeat.jobs.evaluate import Experiment, evaluate

    with Report(quiet=given.pop("quiet"), unit="training") as report:
        for paragraph in evaluate(Experiment(**given), report):
            show(f"{paragraph}\n")


def _check_corpus(given: dict[str, Any]) -> None:
    """Raise a usage error if the options that describe the corpus are incomplete or conflict."""
    for name in "transcripts", "utt2spk", "word_penalty", "phone_penalty":
        if given[name] not in (None, ()) and not given["dictionary"]:
            option = f"--{name.replace('_', '-')}"
            raise UsageError(f"{option} is for continuous speech, which needs --dictionary")
    if not (given["dictionary"] or given["pattern"]):
        advice = "give --pattern for isolated words, or --dictionary for continuous speech"
        raise click.UsageError(advice)
    if given["pattern"] and given["utt2spk"]:
        raise UsageError("--pattern and --utt2spk both say who speaks; give only one")
    if given["trim"] is not None and not 0 < given["trim"] < math.inf:
        raise UsageError(f"--trim is {given['trim']:g}, but must be a positive number of dB")
    if any(math.isnan(given[name] or 0) for name in ("word_penalty", "phone_penalty")):
        raise UsageError("--word-penalty and --phone-penalty must be numbers")


def _check_plot(path: str, noises: Sequence[str]) -> None:
    """Raise `UsageError` before the long run starts, if --plot cannot be carried out."""
    if not noises:
        raise UsageError("--plot draws accuracy against SNR, so it needs --noise")
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise UsageError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    _check_writable("--plot", path)


def _check_csv(given: dict[str, Any]) -> None:
    """Raise `UsageError` if the file of --csv cannot be written, is another option's file, or would
    replace a file that is not a CSV file.
    """
    _check_writable("--csv", path := given["csv"])
    inputs = [*given["transcripts"], *given["configs"], given["plot"]]
    inputs += [given[name] for name in ("dictionary", "utt2spk", "groups")]
    is_input = os.path.realpath(path) in map(os.path.realpath, filter(None, inputs))
    if is_input or (os.path.exists(path) and not path.lower().endswith(".csv")):
        advice = "give a new name, or one that ends in .csv"
        raise UsageError(
            f"--csv {path}: this would replace a file that is no earlier result; {advice}"
        )


def _check_writable(option: str, path: str) -> None:
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise UsageError(f"{option} {path}: there is no folder {folder}")
    if os.path.isdir(path) or not os.access(folder, os.W_OK):
        raise UsageError(f"{option} {path}: is a folder, or cannot be written; choose another name")
