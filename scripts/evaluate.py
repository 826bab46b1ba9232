#!/usr/bin/env python3
"""Compare features by word recognition on a corpus of isolated words. See docs/evaluation.md."""

import math
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

try:
    import click

    from melfeat import MelfeatError
    from melfeat.config.load import assignment, combine
    from melfeat.errors import cause
    from melfeat.evaluation import corpus, report
    from melfeat.evaluation.conditions import NOISES, Condition
    from melfeat.evaluation.recogniser import Shape
    from melfeat.evaluation.trial import FrontEnd, Trial
except ModuleNotFoundError as error:
    sys.exit(f"Error: {error.name} is missing; install melfeat with its extra `eval`")

COUNT = click.IntRange(1)
DEFAULT = Shape()


def front_ends(
    configs: Sequence[str], settings: Sequence[str], sweep: str | None, hsbr: bool
) -> dict[str, FrontEnd]:
    """Each config at each value of the sweep, by the name of its row."""
    steps: dict[str, list[str]] = {"": []}
    if sweep is not None:
        keys, _, text = sweep.partition("=")
        values = re.split(r",(?![^\[]*\])", text)  # not the commas inside a list
        if not all(map(str.strip, [*keys.split(","), *values])):
            raise MelfeatError(f"--sweep {sweep!r}: expected KEY=VALUE,VALUE,...")
        steps = {f" {keys}={v}": [f"{key}={v}" for key in keys.split(",")] for v in values}
    fronts = {}
    for name in configs:
        for label, step in steps.items():
            swept = [assignment(text)._replace(origin="--sweep") for text in step]
            config = combine([name], [*map(assignment, settings), *swept])
            if not config.uses("frame_ms"):
                raise MelfeatError(f"{name}: method {config.method} analyses nothing")
            fronts[name + label] = FrontEnd(config)
            if hsbr:
                fronts[f"{name}{label} + HSBR"] = FrontEnd(config, hsbr=True)
    return fronts


def decibels(context: click.Context, option: click.Parameter, text: str) -> list[float]:
    values = [click.FLOAT.convert(part, option, context) for part in text.split(",")]
    if not all(abs(value) <= 200 for value in values):
        raise click.BadParameter(f"{text!r} is not all between -200 and 200 dB")
    return sorted(set(values), reverse=True)


def check_plot(path: Path, noises: Sequence[str]) -> None:
    """Now, rather than after the long work."""
    if not find_spec("matplotlib"):
        raise MelfeatError("--plot needs matplotlib; install melfeat with its extra `eval`")
    if not noises:
        raise MelfeatError("--plot draws accuracy against SNR, so it needs --noise")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise MelfeatError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise MelfeatError(f"--plot {path}: there is no folder {path.parent}")


@click.command(context_settings={"show_default": True, "help_option_names": ["-h", "--help"]})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--pattern", required=True, help="Paths in FOLDER, as '{word}/{speaker}_*.wav'.")
@click.option("-C", "configs", multiple=True, required=True, help="A preset or file; one a row.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="For every config.")
@click.option("--sweep", metavar="KEY=A,B,...", help="A row for each value; KEY,KEY= sets both.")
@click.option("--hsbr", is_flag=True, help="Repeat each row with signal bias removal.")
@click.option("--noise", "noises", multiple=True, type=click.Choice(NOISES), help="Test in it too.")
@click.option("--snr", "snrs", default="20,10,0", callback=decibels, help="Of each noise, in dB.")
@click.option("--amr", is_flag=True, help="Repeat each test through AMR at 12.2 kbit/s.")
@click.option("--trim", type=float, metavar="DB", help="Cut the ends this far below the peak.")
@click.option("--every", type=click.IntRange(2), default=3, help="Every n-th speaker tests.")
@click.option("--rotate", is_flag=True, help="Train n times, so that every speaker tests.")
@click.option("--develop", is_flag=True, help="Set the test speakers aside; divide the others.")
@click.option("--states", type=click.IntRange(1, 200), default=DEFAULT.states, help="Per word.")
@click.option("--mixtures", type=COUNT, default=DEFAULT.mixtures, help="Gaussians per state.")
@click.option("--iterations", type=COUNT, default=DEFAULT.iterations, help="Per Gaussian added.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise.")
@click.option("-j", "--jobs", type=COUNT, default=1, help="Processes; results do not depend on it.")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path), help="Keep work here.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Accuracy by SNR.")
def main(
    folder: Path,
    pattern: str,
    configs: Sequence[str],
    settings: Sequence[str],
    sweep: str | None,
    hsbr: bool,
    noises: Sequence[str],
    snrs: Sequence[float],
    amr: bool,
    trim: float | None,
    every: int,
    rotate: bool,
    develop: bool,
    seed: int,
    jobs: int,
    cache: Path | None,
    plot: Path | None,
    **shape: int,
) -> None:
    """Train whole-word HMMs on some speakers of FOLDER, and test them on the others."""
    if plot:
        check_plot(plot, noises)
    if trim is not None and not 0 < trim < math.inf:
        raise MelfeatError(f"--trim is {trim:g}, but must be a positive number of dB")
    fronts = front_ends(configs, settings, sweep, hsbr)
    speeches = [("", math.inf), *((noise, snr) for noise in dict.fromkeys(noises) for snr in snrs)]
    codings = ["", "matched", "mismatched"] if amr else [""]
    conditions = [Condition(*speech, coding) for coding in codings for speech in speeches]
    words = corpus.load(folder, pattern, trim)
    folds = corpus.split(corpus.split(words, every)[0].train if develop else words, every, rotate)
    scores = Trial(Shape(**shape), seed, jobs, cache).run(folds, fronts, conditions)

    tested = [u for fold in folds for u in fold.test]
    print(f"Test speakers: {', '.join(sorted({u.speaker for u in tested}))}; {len(tested)} words.")
    heading, (first, *others) = ["", *map(str, conditions)], scores
    rows = [[name, *map(report.accuracy, scores[name].values())] for name in scores]
    print("\nWord accuracy (%), with 95% intervals over speakers:\n")
    print(report.table([heading, *rows]))
    if others:
        reference = scores[first].values()
        rows = [[n, *map(report.difference, scores[n].values(), reference)] for n in others]
        print(f"\nGain over {first}, paired by speaker; ** where the interval excludes 0:\n")
        print(report.table([heading, *rows]))
    if plot:
        report.plot(plot, {folder.resolve().name: scores})


def run(command: click.Command) -> None:
    """Bad input ends in one line, not in a traceback."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        command()
    except MelfeatError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error.filename or 'output'}: {cause(error)}")


if __name__ == "__main__":
    run(main)
