"""melfeat hcopy"""

import os
import sys
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from melfeat.audio import sniff
from melfeat.cli import label_options, options, version
from melfeat.cli.report import Report
from melfeat.config import flat_yaml, htk
from melfeat.config.keys import Setting
from melfeat.config.load import Loaded, assignment, load
from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import locate
from melfeat.inputs.lists import pairs
from melfeat.inputs.lists.pairs import Pair
from melfeat.jobs import hcopy
from melfeat.workers.dispatch import check_commands
from melfeat.workers.edits import Edit
from melfeat.workers.task import Workers

if TYPE_CHECKING:
    from melfeat.jobs.label_files import LabelPlaces

LATEST = 1e18  # the limit for the times of -s, -e and -m, in units of 100 ns


@click.command(
    "hcopy",
    cls=label_options.CommandWithOptionalNumbers,
    groups={
        "Which features to make": "-C --set",
        "Sources and targets": "-S -F -O --allow-commands",
        "Cutting, with times in units of 100 ns": "-s -e -m",
        "Labels": "-L -I -l -i -X -G -P -x -n -a",
        "Running": "-j -q -A -D -V -T",
    },
    examples={
        "Code the first half second of one file": "hcopy -C htk-mfcc -e 5000000 one.wav one.mfc",
        "Code every pair in a list, with your own HTK config": "hcopy -C hcopy.conf -S pairs.scp",
    },
)
@click.argument("words", nargs=-1, metavar="[SRC [+ SRC]... TGT]...")
@options.configs
@options.settings
@click.option(
    "-S", "scripts", multiple=True, metavar="LIST", help="Read pairs of SRC and TGT from this file."
)
@click.option("-s", "start", type=float, default=0, metavar="T", help="Start at the time T.")
@click.option(
    "-e",
    "end",
    type=float,
    default=0,
    metavar="T",
    help="End at the time T. A negative T counts back from the end.",
)
@click.option(
    "-m", "margin", type=float, default=0, metavar="T", help="Add T to each side of a cut."
)
@click.option(
    "-F",
    "source_format",
    metavar="FORMAT",
    help="Set SOURCEFORMAT. Only headerless audio needs it.",
)
@click.option(
    "-O", "target_format", metavar="HTK|NOHEAD", help="Set TARGETFORMAT. NOHEAD is for waveforms."
)
@label_options.declare
@click.option("-A", "echo", is_flag=True, help="Print the command line.")
@click.option("-D", "display", is_flag=True, help="Print the settings.")
@click.option("-V", "show_version", is_flag=True, help="Print the version.")
@click.option("-T", "trace", default="0", metavar="N", help="If N is not 0, end with a summary.")
# HCopy's -t sets the line width of its trace. It is accepted and ignored.
@click.option("-t", hidden=True, expose_value=False)
@options.jobs
@options.allow_commands
@options.quiet
def command(**given: Any) -> None:
    """Do HCopy's job, with its command line.

    Each source (SRC) is coded into the target (TGT) that follows it, and + joins sources. Unlike
    `melfeat extract`, this writes no list, and does not resume.
    """
    scripts = tuple(map(locate, given["scripts"]))
    typed = (pairs.Word("command line", word) for word in given["words"])
    to_copy = list(pairs.pairs(chain(typed, *map(pairs.list_words, scripts))))
    configs = (*filter(None, [os.environ.get("HCONFIG")]), *given["configs"])
    loaded = _load_config(configs, given, to_copy)
    edit = Edit(*_cut_times(given), label_options.read(given, loaded.hcopy_keys))
    is_headerless = _is_headerless(given, loaded)
    if given["echo"]:
        click.echo(" ".join(["melfeat", *sys.argv[1:]]))
    if given["show_version"]:
        click.echo(version())
    if given["display"]:
        click.echo(flat_yaml.dump(loaded.config))
    if not to_copy:
        if scripts or not (given["show_version"] or given["display"]):
            raise UsageError("nothing to do: give SRC TGT, or a list of them with -S")
        return
    # Worker processes have no standard input, so with `-` the work is done in this process.
    workers = Workers(1 if "-" in given["words"] else given["jobs"])
    other_inputs = (*map(locate, (*loaded.layers, *given["source_mlfs"])), *scripts)
    chosen = hcopy.CopyOptions(loaded.config, edit, _label_places(given, edit), is_headerless)
    with Report(quiet=given["quiet"]) as report:
        hcopy.copy(to_copy, chosen, workers, report, other_inputs)
        is_interactive = len(to_copy) > 1 and sys.stderr.isatty()
        shows_summary = given["trace"].strip("0") or report.failures or is_interactive
        advice = "repair or replace the sources that failed, and copy them again"
        report.finish(report.summary(len(to_copy)) if shows_summary else "", advice)


def _load_config(configs: tuple[str, ...], given: dict[str, Any], to_copy: list[Pair]) -> Loaded:
    """Load the configs with -F and --set applied, and refuse settings that hcopy cannot follow."""
    changes = htk.source_format(given["source_format"].upper()) if given["source_format"] else {}
    overrides = [Setting(*change, "-F") for change in changes.items()]
    overrides += map(assignment, given["settings"])
    try:
        loaded = load(configs, overrides, hcopy=True, from_cepstra=True)
    # The error may be about a key that stored features do not need. If all the sources are stored
    # features, load the configs again without the keys for audio.
    except UsageError:
        if not all(sniff.is_features(s.clip.own_file) for pair in to_copy for s in pair.sources):
            raise
        loaded = load(configs, overrides, hcopy=True, from_cepstra=True, from_audio=not to_copy)
    config = loaded.config
    if config.output_format != "htk":
        raise UsageError(f"output_format is {config.output_format}; for that, use melfeat extract")
    if config.channel == "each":
        raise UsageError("channel is each, but a target holds one channel; use melfeat extract")
    if (config.mean_dir and not config.mean_mask) or (
        config.variance_dir and not config.variance_mask
    ):
        raise UsageError("CMEANDIR needs CMEANMASK, and VARSCALEDIR needs VARSCALEMASK")
    check_commands(config, given["allow_commands"])
    return loaded


def _cut_times(given: dict[str, Any]) -> tuple[float, float, float]:
    """Check and return the start, end and margin that -s, -e and -m give, in units of 100 ns."""
    start, end, margin = given["start"], given["end"], given["margin"]
    if not abs(margin) < LATEST:
        raise UsageError(f"-m is {margin:g}, which is not a time; give it in units of 100 ns")
    if not (0 <= start < LATEST and abs(end) < LATEST) or 0 < end <= start - 2 * max(margin, 0):
        raise UsageError(f"-s is {start:g} and -e is {end:g}, but 0 <= start < end must hold")
    return start, end, margin


def _is_headerless(given: dict[str, Any], loaded: Loaded) -> bool:
    """Return whether -O or TARGETFORMAT asks for waveforms without a header.

    Any format but HTK and NOHEAD is refused.
    """
    key = loaded.hcopy_keys.get("TARGETFORMAT")
    name = (given["target_format"] or (key.value if key else "HTK")).upper()
    if name not in ("HTK", "NOHEAD"):
        raise UsageError(
            f"-O (TARGETFORMAT) {quoted(name)} is not supported; there are HTK and NOHEAD"
        )
    if name == "NOHEAD" and loaded.config.method not in ("same", "waveform"):
        raise UsageError(
            "-O (TARGETFORMAT) NOHEAD is only for waveforms; features need their header"
        )
    return name == "NOHEAD"


def _label_places(given: dict[str, Any], edit: Edit) -> "LabelPlaces | None":
    """Return where labels are read from and written to, or None if labels are not turned on."""
    if not edit.labels:
        return None
    from melfeat.jobs.label_files import LabelPlaces

    names = "source_folder", "target_mlf", "target_folder"
    source_folder, target_mlf, target_folder = (given[n] and locate(given[n]) for n in names)
    mlfs, extension = tuple(map(locate, given["source_mlfs"])), given["label_ending"] or "lab"
    return LabelPlaces(mlfs, source_folder, target_mlf, target_folder, extension.removeprefix("."))
