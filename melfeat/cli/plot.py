"""melfeat plot"""

import math
import os
from contextlib import closing

import click

from melfeat.audio import opening
from melfeat.cli import completion, options
from melfeat.cli.help import Command
from melfeat.config.load import assignment, combine
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import atomic, feature_files
from melfeat.formats.binary import Binary

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@click.command(
    "plot",
    cls=Command,
    groups={"Which features to draw": "-C --set", "Which times": "-s -e --at", "The picture": "-o"},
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
    out: str,
    start: float,
    end: float | None,
    at: float | None,
) -> None:
    """Draw an audio file with its features, or a feature file."""
    try:
        from melfeat.jobs import figure
    except ImportError:
        raise UsageError("plot needs matplotlib; install melfeat's extra `plot`") from None
    if (ending := out.rpartition(".")[2].lower()) not in FORMATS:
        raise UsageError(f"{out}: the picture's ending must be one of {', '.join(FORMATS)}")
    times = figure.Times(start, math.inf if end is None else end)
    if not 0 <= times.start < times.end:
        raise UsageError("--start must be 0 or more seconds, and --end must come after it")
    overrides = [assignment(text) for text in settings]
    loaded = {name: combine([name], overrides) for name in configs or ["mlpc"]}
    for name, config in loaded.items():
        if config.source_command or not config.analyses:
            problem = "plot needs a config with an analysis, and runs no command"
            raise UsageError(f"{name}: {problem}; choose another, such as -C mfcc")
        if config.bitstream:
            raise UsageError(f"{name}: with bitstream, extract the features first, and plot those")
    first, title = next(iter(loaded.values())), os.path.basename(file)
    try:
        with closing(Binary.open(file)) as binary:
            if sound := opening.open_audio(binary, first):
                rate = opening.rate_of(sound, first)
                drawing = figure.of_audio(title, sound, rate, loaded, times, at)
            elif configs or settings or at is not None:
                raise UsageError(
                    f"{file}: holds features; leave out -C, --set and --at, which are for audio"
                )
            else:
                drawing = figure.of_features(title, feature_files.decode(binary), times)
    except (DataError, OSError) as error:
        raise DataError(f"{file}: {cause(error)}") from None
    atomic.write_file(out, [figure.render(drawing, ending)])
