"""melfeat extract"""

import os
from collections.abc import Iterator

import click

from melfeat import names
from melfeat.cli import options
from melfeat.cli.report import Report
from melfeat.config.keys import Setting
from melfeat.config.load import assignment, combine
from melfeat.errors import UsageError
from melfeat.inputs import lists
from melfeat.inputs.clashes import build_plan, overwrites
from melfeat.inputs.paths import output_folder
from melfeat.inputs.plan import Planner
from melfeat.inputs.utterance import Utterance
from melfeat.jobs.extract import Options, extract
from melfeat.store.lists import Listing
from melfeat.store.shards import Shard
from melfeat.workers.dispatch import check_commands
from melfeat.workers.task import Workers


@click.command("extract")
@click.argument("paths", nargs=-1, metavar="[FILE|DIR]...")
@options.out_folder
@options.configs
@options.settings
@click.option(
    "-S",
    "--list",
    "scripts",
    multiple=True,
    metavar="LIST",
    help="Sources, HCopy's pairs, alias=path[first,last], or Kaldi's wav.scp.",
)
@click.option(
    "--list-type",
    type=click.Choice(["auto", "htk", "kaldi"]),
    default="auto",
    help="Whether two words on a line are `source target` or `id source`.",
)
@click.option(
    "--segments", metavar="FILE", help="Kaldi's segments. Default: the one beside wav.scp."
)
@click.option("--no-segments", is_flag=True, help="Take whole recordings.")
@click.option(
    "--pattern", "patterns", multiple=True, metavar="GLOB", help="The files that a walk takes."
)
@click.option("--root", metavar="DIR", help="Keep each source's path below DIR in OUT.")
@options.allow_commands
@click.option("--format", "format_", metavar="htk|kaldi|npy", help="Of the outputs. Default: htk.")
@click.option("--ext", metavar="ENDING", help="Of the outputs. Default: htk, ark or npy.")
@click.option("--aliases", is_flag=True, help="Write feats.scp as id=path[0,N-1], as CNTK needs.")
@click.option("--add", is_flag=True, help="Keep the files of earlier runs in feats.scp.")
@options.jobs
@click.option("--shard", metavar="I/N", help="Do part I of N, from 1. `melfeat merge` joins them.")
@click.option("--tag", metavar="TEXT", help="Mark this shard's report, for `melfeat merge --tag`.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of a Dask scheduler.")
@options.force
def command(
    paths: tuple[str, ...],
    out: str,
    configs: tuple[str, ...],
    settings: tuple[str, ...],
    scripts: tuple[str, ...],
    list_type: str,
    segments: str | None,
    no_segments: bool,
    patterns: tuple[str, ...],
    root: str | None,
    allow_commands: bool,
    format_: str | None,
    ext: str | None,
    aliases: bool,
    add: bool,
    jobs: int | None,
    shard: str | None,
    tag: str | None,
    scheduler: str | None,
    force: bool,
) -> None:
    """Turn audio into feature files and OUT/feats.scp.

    Running the same command again does only what is missing or has changed.
    """
    if not paths and not scripts:
        raise UsageError("no input: name files or folders, or a list with -S")
    if segments and len(scripts) != 1:
        raise UsageError("--segments goes with one list, -S wav.scp")
    scripts = tuple(name if os.path.exists(name) else name.removeprefix("scp:") for name in scripts)
    overrides = [assignment(text) for text in settings]
    if format_ is not None:
        overrides.append(Setting("output_format", format_, "--format"))
    if ext is not None:
        overrides.append(Setting("extension", ext, "--ext"))
    config = combine(configs, overrides)
    if config.method == "same":
        raise UsageError("the config names no analysis: set TARGETKIND, or add a preset with -C")
    check_commands(config, allow_commands)
    out = output_folder(out)
    add |= any(os.path.basename(script) == names.FAILED for script in scripts)
    part = None if shard is None else Shard.parse(shard)
    planner = Planner(out, config, root, allow_commands)

    def utterances() -> Iterator[Utterance]:
        for path in paths:
            yield from planner.from_path(path, patterns)
        for script in scripts:
            if os.path.realpath(script) == os.path.realpath(f"{out}/{names.LIST}"):
                raise overwrites(script)
            yield from map(
                planner.from_line, lists.read(script, list_type, "" if no_segments else segments)
            )

    listing = Listing(aliases, add)
    chosen = Options(Workers(jobs, scheduler), part, tag, force, listing, allow_commands)
    with Report(out) as report:
        counts = extract(out, config, build_plan(utterances()), chosen, report)
        report.finish(report.summary(*counts))
