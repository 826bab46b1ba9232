"""melfeat plot"""

import os
from contextlib import closing

import click

from melfeat.audio import opening
from melfeat.cli import options
from melfeat.config.load import assignment, combine
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import atomic, feature_files
from melfeat.formats.binary import Binary

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@click.command("plot")
@click.argument("file")
@click.option(
    "-C",
    "--config",
    "configs",
    multiple=True,
    metavar="CONFIG",
    help="One panel each. Default: mlpc.",
)
@options.settings
@click.option(
    "-o", "--out", required=True, metavar="PICTURE", help="A .png, .svg, .pdf or .jpg file."
)
@click.option(
    "--at", type=float, metavar="SECONDS", help="Add that frame's spectrum and envelopes."
)
def command(
    file: str, configs: tuple[str, ...], settings: tuple[str, ...], out: str, at: float | None
) -> None:
    """Draw audio with each config's features, or a feature file."""
    try:
        from melfeat.jobs import figure
    except ImportError:
        raise UsageError("plot needs matplotlib: install melfeat's extra `plot`") from None
    if (ending := out.rpartition(".")[2].lower()) not in FORMATS:
        raise UsageError(f"{out}: the picture's ending must be one of {', '.join(FORMATS)}")
    overrides = [assignment(text) for text in settings]
    loaded = {name: combine([name], overrides) for name in configs or ["mlpc"]}
    for name, config in loaded.items():
        if config.source_command or not config.analyses:
            raise UsageError(f"{name}: plot needs a config with an analysis, and runs no command")
        if config.bitstream:
            raise UsageError(f"{name}: with bitstream, extract the features first, and plot those")
    first, title = next(iter(loaded.values())), os.path.basename(file)
    try:
        with closing(Binary.open(file)) as binary:
            if sound := opening.open_audio(binary, first):
                drawing = figure.of_audio(title, sound, opening.rate_of(sound, first), loaded, at)
            elif configs or settings or at is not None:
                raise UsageError(f"{file}: holds features; -C, --set and --at are for audio")
            else:
                drawing = figure.of_features(title, feature_files.decode(binary))
    except (DataError, OSError) as error:
        raise DataError(f"{file}: {cause(error)}") from None
    atomic.write_file(out, [figure.render(drawing, ending)])
