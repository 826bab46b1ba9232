"""melfeat merge"""

import os

import click

from melfeat.cli.report import Report, counted, say
from melfeat.inputs.paths import output_folder
from melfeat.jobs.merge import NothingToMerge, merge
from melfeat.store.folder import output_folders_in


@click.command("merge")
@click.argument("out")
@click.option("--tag", metavar="TEXT", help="Accept only shards that ran with this --tag.")
def command(out: str, tag: str | None) -> None:
    """Join the shards' lists into OUT/feats.scp; after --each, into that of each subfolder.

    Exits 1, naming them, if shards are missing or out of date, or if files failed.
    """
    out = output_folder(out)
    inside = output_folders_in(out)
    report, files = Report(f"{out}/*" if inside else out), 0
    for folder in inside or [out]:
        prefix = f"{os.path.basename(folder)}: " if inside else ""
        try:
            listed, failed = merge(folder, tag)
        except NothingToMerge:
            if not inside:
                raise
            say(f"{prefix}has no shards to merge; its list stands")
            continue
        files += len(listed)
        for entry in listed:
            for message in entry.file.warnings:
                report.warn(prefix + entry.utterance.label, message)
        for utterance, reason in failed:
            report.fail(prefix + utterance.label, reason)
    report.finish(f"{counted(files)} listed, {report.failures} failed")
