"""melfeat plot"""

import math
import os
from contextlib import closing
from itertools import product

import click

from melfeat.audio import opening
from melfeat.cli import completion, options
from melfeat.cli.help import CommandWithHelp
from melfeat.cli.show import utterances_in
from melfeat.config import sweep
from melfeat.config.keys import Setting
from melfeat.config.load import assignment
from melfeat.config.outputs import Request, load_outputs
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import atomic, feature_files
from melfeat.installation import import_extra
from melfeat.sources import finding
from melfeat.sources.file import File

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
MOST_SWEPT_PANELS = 40  # the number of different line styles


@click.command(
    "plot",
    cls=CommandWithHelp,
    groups={
        "Which features to draw": "-C --set --sweep --id",
        "Which times": "-s -e --at",
        "The picture": "-o",
    },
    examples={
        "Compare two methods, and their spectral envelopes at 0.3 seconds": (
            "plot one.wav -C mlpc -C mfcc --at 0.3 -o compared.png"
        ),
        "Draw part of a feature file": "plot one.mfc --start 0.1 --end 0.4 -o part.png",
    },
)
@click.argument("file")
@click.option(
    "-C",
    "--config",
    "configs",
    multiple=True,
    metavar="CONFIG",
    shell_complete=completion.configs,
    help="Draw a panel for this preset or config file. Repeat it for more panels. Default: mlpc.",
)
@options.settings
@options.sweep("Draw a panel for each value.")
@click.option(
    "--id", metavar="ID", help="Draw this utterance, if FILE is an output folder or a list."
)
@click.option(
    "-o",
    "--out",
    required=True,
    metavar="PICTURE",
    help="Write this .png, .svg, .pdf or .jpg file.",
)
@click.option(
    "-s", "--start", type=float, default=0, metavar="SECONDS", help="Draw from this time."
)
@click.option("-e", "--end", type=float, metavar="SECONDS", help="Draw up to this time.")
@click.option(
    "--at",
    type=float,
    metavar="SECONDS",
    help="Also draw the spectrum at this time, with each method's envelope over it.",
)
def command(
    file: str,
    configs: tuple[str, ...],
    settings: tuple[str, ...],
    sweeps: tuple[str, ...],
    id: str | None,
    out: str,
    start: float,
    end: float | None,
    at: float | None,
) -> None:
    """Draw an audio file with its features, or stored features.

    Kaldi's and NumPy's files do not record a frame period, so there --start and --end count frames.
    """
    import_extra("matplotlib", "plot", "plot needs matplotlib")
    from melfeat.jobs import figure

    if (extension := out.rpartition(".")[2].lower()) not in FORMATS:
        raise UsageError(f"{out}: the picture's ending must be one of {', '.join(FORMATS)}")
    times = figure.Interval(start, math.inf if end is None else end)
    if not 0 <= times.start < times.end:
        raise UsageError("--start must be 0 or more seconds, and --end must come after it")
    overrides = [assignment(text) for text in settings]
    loaded = load_outputs(_requests(configs or ("mlpc",), overrides, sweeps))
    for name, config in loaded.items():
        if config.source_command or not config.analyses:
            problem = "plot needs a config with an analysis, and runs no command"
            raise UsageError(f"{name}: {problem}; choose another, such as -C mfcc")
        if config.bitstream:
            raise UsageError(f"{name}: with bitstream, extract the features first, and plot those")
    first, title = next(iter(loaded.values())), id or os.path.basename(file)
    is_for_audio = bool(configs or settings or sweeps or at is not None)
    try:
        if id is not None or os.path.isdir(file) or file.endswith(".scp"):
            _refuse_audio_options(file, is_for_audio)
            drawing = figure.of_features(title, _load_utterance(file, id), times)
        else:
            source, member = finding.as_member(File(file), None)
            with closing(source.open()) as opened:
                binary = opened.read(member)
                if sound := opening.open_audio(binary, first):
                    rate = opening.rate_of(sound, first)
                    drawing = figure.of_audio(title, sound, rate, loaded, times, at)
                else:
                    _refuse_audio_options(file, is_for_audio)
                    drawing = figure.of_features(title, feature_files.decode(binary), times)
    except (DataError, OSError) as error:
        raise DataError(f"{file}: {cause(error)}") from None
    atomic.write_file(out, [figure.render(drawing, extension)])


def _requests(
    configs: tuple[str, ...], overrides: list[Setting], sweeps: tuple[str, ...]
) -> dict[str, Request]:
    """Return what each panel is to show, by its label."""
    names = {os.path.basename(path.rstrip("/")): path for path in configs}
    if len(names) < len(set(configs)):
        names = {path: path for path in configs}
    grid = product(names.items(), sweep.grid(sweeps, len(names), MOST_SWEPT_PANELS))
    return {s.label(name): Request([path], overrides, s) for (name, path), s in grid}


def _refuse_audio_options(path: str, has_options_for_audio: bool) -> None:
    """Raise `UsageError` if options that need audio were given for stored features."""
    if has_options_for_audio:
        advice = "leave out -C, --set, --sweep and --at, which are for audio"
        raise UsageError(f"{path}: holds features; {advice}")


def _load_utterance(path: str, id: str | None) -> feature_files.FeatureFile:
    """Load the features of the utterance that has this id, from a folder, a list or a file."""
    by_id = {file.id: file for file in utterances_in(path)}
    if id is None or id not in by_id:
        example = next(iter(by_id), None) or "ID"
        raise UsageError(f"{path}: choose one of its utterances, as --id {example} does")
    return feature_files.load_listed(by_id[id])
