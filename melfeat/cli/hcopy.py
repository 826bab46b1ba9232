"""melfeat hcopy"""

import os
import sys
from collections.abc import Callable
from itertools import chain

import click

from melfeat.cli import options, version
from melfeat.cli.report import Report
from melfeat.config import flat_yaml, htk
from melfeat.config.keys import Setting
from melfeat.config.load import assignment, combine
from melfeat.errors import UsageError, quoted
from melfeat.inputs import pairs
from melfeat.jobs import hcopy
from melfeat.workers.dispatch import check_commands
from melfeat.workers.task import Workers

LATEST = 1e18  # for -s and -e


def _refuse(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given:
        raise UsageError(f"{option.opts[0]} is one of HCopy's label options, which melfeat lacks")


def _label_options(function: Callable[..., None]) -> Callable[..., None]:
    for number, letter in enumerate("ailmnxGILPX"):
        declare = click.option(
            f"-{letter}",
            f"_{number}",
            is_flag=True,
            callback=_refuse,
            hidden=True,
            expose_value=False,
        )
        function = declare(function)
    return function


@click.command("hcopy")
@click.argument("words", nargs=-1, metavar="[SRC [+ SRC]... TGT]...")
@options.configs
@options.settings
@click.option("-S", "scripts", multiple=True, metavar="LIST", help="More words for this line.")
@click.option("-s", "start", type=float, default=0, metavar="T", help="Start at T, in 100 ns.")
@click.option(
    "-e", "end", type=float, default=0, metavar="T", help="End at T; below 0, from the end."
)
@click.option("-F", "source_format", metavar="FORMAT", help="As SOURCEFORMAT.")
@click.option("-O", "target_format", default="HTK", metavar="FORMAT", help="Only HTK.")
@click.option("-A", "echo", is_flag=True, help="Print the command line.")
@click.option("-D", "display", is_flag=True, help="Print the settings.")
@click.option("-V", "show_version", is_flag=True, help="Print the version.")
@click.option("-T", "trace", default="0", metavar="N", help="Above 0, end with a summary.")
@click.option("-t", hidden=True, expose_value=False)  # the width of HCopy's trace
@_label_options
@options.jobs
@options.allow_commands
@options.quiet
def command(
    words: tuple[str, ...],
    configs: tuple[str, ...],
    settings: tuple[str, ...],
    scripts: tuple[str, ...],
    start: float,
    end: float,
    source_format: str | None,
    target_format: str,
    echo: bool,
    display: bool,
    show_version: bool,
    trace: str,
    jobs: int | None,
    allow_commands: bool,
    quiet: bool,
) -> None:
    """Do HCopy's job, with its command line.

    Writes the targets, and any folder that they need, and nothing else.
    """
    if target_format.upper() != "HTK":
        raise UsageError(f"-O {quoted(target_format)} is not supported: targets are HTK files")
    if not (0 <= start < LATEST and abs(end) < LATEST) or 0 < end <= start:
        raise UsageError(f"-s is {start:g} and -e is {end:g}, but 0 <= start < end must hold")
    configs = (*filter(None, [os.environ.get("HCONFIG")]), *configs)
    changes = htk.source_format(source_format.upper()) if source_format else {}
    overrides = [Setting(*change, "-F") for change in changes.items()]
    config = combine(configs, [*overrides, *map(assignment, settings)], hcopy=True)
    if config.output_format != "htk":
        raise UsageError(f"output_format is {config.output_format}; for that, use melfeat extract")
    if config.channel == "each":
        raise UsageError("channel is each, but a target holds one channel; use melfeat extract")
    check_commands(config, allow_commands)
    if echo:
        click.echo(" ".join(["melfeat", *sys.argv[1:]]))
    if show_version:
        click.echo(version())
    if display:
        click.echo(flat_yaml.dump(config))
    jobs = 1 if "-" in words else jobs  # workers have no standard input
    given = (pairs.Word("command line", word) for word in words)
    sources = list(pairs.pairs(chain(given, *map(pairs.list_words, scripts))))
    if not sources:
        if scripts or not (show_version or display):
            raise UsageError("nothing to do: give SRC TGT, or a list of them with -S")
        return
    with Report(quiet=quiet) as report:
        hcopy.copy(sources, config, (start, end), Workers(jobs), report, configs + scripts)
        speaks = trace.strip("0") or report.failures or (len(sources) > 1 and sys.stderr.isatty())
        report.finish(report.summary(len(sources)) if speaks else "")
