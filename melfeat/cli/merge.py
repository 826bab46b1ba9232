"""melfeat merge"""

import os

import click

from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import Report, say
from melfeat.errors import counted
from melfeat.jobs.merge import NothingToMerge, OfAnotherJob, merge, sharded_subfolders
from melfeat.paths import output_folder
from melfeat.store.folder import output_folders_in


@click.command(
    "merge",
    cls=CommandWithHelp,
    groups={"Which shards to accept": "--tag"},
    examples={
        "Write parts/feats.scp, once every shard has finished": "merge parts",
        "The same, but only if all the shards ran with --tag job42": "merge parts --tag job42",
    },
)
@click.argument("out")
@click.option("--tag", metavar="TEXT", help="Accept only shards that ran with this --tag.")
def command(out: str, tag: str | None) -> None:
    """Join the work of `extract --shard` into OUT/feats.scp.

    If shards are missing or out of date, or if files failed, this names them and exits with 1.
    After --each or --sweep, it writes the list of every subfolder.
    """
    out = output_folder(out)
    inside = output_folders_in(out) or sharded_subfolders(out, tag)
    report, files = Report(f"{out}/*" if inside else out), 0
    # These subfolders belong to another job, such as an earlier sweep over other values.
    of_other_jobs: dict[str, OfAnotherJob] = {}
    for folder in inside or [out]:
        prefix = f"{os.path.basename(folder)}: " if inside else ""
        try:
            listed, failed = merge(folder, tag)
        except NothingToMerge:
            if not inside:
                raise
            say(f"{prefix}has no shards to merge; its list stands")
            continue
        except OfAnotherJob as error:
            of_other_jobs[os.path.basename(folder)] = error
            continue
        files += len(listed)
        for entry in listed:
            for message in entry.summary.warnings:
                report.warn(prefix + entry.utterance.label, message)
        for utterance, reason in failed:
            report.fail(prefix + utterance.label, reason)
    if len(of_other_jobs) == len(inside or [out]):
        raise next(iter(of_other_jobs.values()))
    for name in of_other_jobs:
        say(f"{name}: was no part of the job with this tag; its list stands")
    advice = "repair, replace or leave out what failed; then run the shards and the merge again"
    report.finish(f"{counted(files)} listed, {report.failures} failed", advice)
