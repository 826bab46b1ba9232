"""melfeat show"""

import sys

import click
import numpy as np

from melfeat.cli.report import Report
from melfeat.errors import DataError
from melfeat.formats import feature_files
from melfeat.formats.feature_files import FeatureFile
from melfeat.formats.htk_header import CHECKSUM


def _header(stored: FeatureFile) -> dict[str, object]:
    features, header = stored.features, stored.header
    shape = {"frames": features.frames, "values per frame": features.size}
    if not header:
        return {"format": stored.format, **shape}
    return {
        "kind": header.kind,
        **shape,
        "period": f"{header.period / 1e4:g} ms ({header.period})",
        "byte order": "big-endian" if header.order == ">" else "little-endian",
        "checksum": "correct" if header.code & CHECKSUM else "none",
    }


@click.command("show", context_settings={"help_option_names": ["--help"]})
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("-z", "--header", is_flag=True, help="Print no frames.")
@click.option("-r", "--raw", is_flag=True, help="Print only the values, in full precision.")
@click.option("-h", is_flag=True, hidden=True, expose_value=False)  # HList's; we always print it
@click.option("-s", "--start", type=click.IntRange(0), default=0, help="The first frame, from 0.")
@click.option("-e", "--end", type=click.IntRange(0), help="The last frame.")
def command(files: tuple[str, ...], header: bool, raw: bool, start: int, end: int | None) -> None:
    """Print the header and frames of feature files, like HList."""
    report = Report()
    stop = 0 if header else sys.maxsize if end is None else end + 1
    for path in files:
        try:
            _show(path, range(start, stop), raw)
        except DataError as error:
            report.fail(path, str(error))
    report.finish("")


def _show(path: str, frames: range, raw: bool) -> None:
    stored = feature_files.load(path)
    if not raw:
        click.echo(click.format_filename(path))
        for name, value in _header(stored).items():
            click.echo(f"  {name + ':':18}{value}")
    number, stop = frames.start, min(frames.stop, stored.features.frames)
    for block in stored.features.cut(number, stop).blocks() if number < stop else ():
        if raw:
            np.savetxt(sys.stdout, block, "%.9g")
            continue
        style = "{:6d}:" + (" {:9.4f}" if block.dtype.kind == "f" else " {:6d}") * block.shape[1]
        for frame in block:
            print(style.format(number, *frame.tolist()))
            number += 1
