"""melfeat merge"""

import click

from melfeat.cli.report import Report, counted
from melfeat.inputs.paths import output_folder
from melfeat.jobs.merge import merge


@click.command("merge")
@click.argument("out")
@click.option("--tag", metavar="TEXT", help="Accept only shards that ran with this --tag.")
def command(out: str, tag: str | None) -> None:
    """Join the shards' lists into OUT/feats.scp.

    Exits 1, naming them, if shards are missing or out of date, or if files failed.
    """
    out = output_folder(out)
    listed, failed = merge(out, tag)
    report = Report(out)
    for entry in listed:
        for message in entry.file.warnings:
            report.warn(entry.utterance.label, message)
    for utterance, reason in failed:
        report.fail(utterance.label, reason)
    report.finish(f"{counted(len(listed))} listed, {len(failed)} failed")
