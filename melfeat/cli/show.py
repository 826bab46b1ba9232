"""melfeat show"""

import os
import sys

import click
import numpy as np

from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import Report
from melfeat.errors import DataError, UsageError
from melfeat.formats import feature_files, scp
from melfeat.formats.feature_files import FeatureFile
from melfeat.formats.feature_lists import Listed
from melfeat.formats.htk_header import CHECKSUM
from melfeat.store import collection


def _header(stored: FeatureFile) -> dict[str, object]:
    """Return the fields that are printed as a feature file's header, by their names."""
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


@click.command(
    "show",
    cls=CommandWithHelp,
    context_settings={"help_option_names": ["--help"]},
    groups={"What to print": "--id -s -e", "How to print it": "-z -r"},
    examples={
        "Print the header and the first three frames of a file": "show -e 2 one.mfc",
        "Print the bare values of one utterance in a folder": "show -r feats --id ann/1",
    },
)
@click.argument("files", nargs=-1, required=True, metavar="FILE|LIST|OUT...")
@click.option("-z", "--header", is_flag=True, help="Print only the header.")
@click.option("-r", "--raw", is_flag=True, help="Print only the values, in full precision.")
# HList's -h asks for the header. It is accepted and ignored, since the header is printed by
# default.
@click.option("-h", is_flag=True, hidden=True, expose_value=False)
@click.option(
    "-s",
    "--start",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Start at frame N. The first is 0.",
)
@click.option("-e", "--end", type=click.IntRange(0), metavar="N", help="End with frame N.")
@click.option(
    "--id",
    "ids",
    multiple=True,
    metavar="ID",
    help="Of a folder or list, print only this utterance.",
)
def command(
    files: tuple[str, ...],
    ids: tuple[str, ...],
    header: bool,
    raw: bool,
    start: int,
    end: int | None,
) -> None:
    """Print the header and frames of feature files, like HList.

    You can also name one utterance in a pack as feats.scp does: PACK[first,last] or
    ARCHIVE:OFFSET.
    """
    report = Report()
    stop = 0 if header else sys.maxsize if end is None else end + 1
    reader, missing = feature_files.ListReader(), set(ids)
    for argument in files:
        if ids and not os.path.exists(argument):
            raise UsageError(f"{argument}: no such file or folder")
        for file in utterances_in(argument):
            missing.discard(file.id)
            if ids and file.id not in ids:
                continue
            name = f"{file.id} in {file}" if file.id else argument
            try:
                _show(name, reader.load(file), range(start, stop), raw)
            except DataError as error:
                report.fail(name, str(error))
    for id in sorted(missing):
        report.fail(
            id, "no utterance has this id; utt2num_frames in an output folder lists the ids"
        )
    report.finish("")


def utterances_in(argument: str) -> list[Listed]:
    """Return the utterances that a command-line argument names.

    It may be an output folder, a list, a feature file, or a part of a file as feats.scp spells it.
    """
    if os.path.isdir(argument) or (argument.endswith(".scp") and os.path.isfile(argument)):
        found = collection.find(argument, may_have_moved=True)
        pairs = zip(found.files, found.utterances(), strict=True)
        return [file._replace(id=utterance.id) for file, utterance in pairs]
    if os.path.exists(argument):
        return feature_files.contents(argument)
    matrix, rows, columns = scp.kaldi_range(argument, "show")
    if member := scp.with_offset(matrix):
        return [Listed(member[0], "", rows, member[1], columns)]
    alias, path, span = scp.parse(argument, "show")
    return [Listed(path, alias, span)] if span else [Listed(argument)]


def _show(title: str, stored: FeatureFile, frames: range, raw: bool) -> None:
    """Print one utterance's header and a range of its frames, or with `raw` only their values."""
    if not raw:
        click.echo(click.format_filename(title))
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
