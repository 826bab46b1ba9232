"""melfeat merge"""

import click

from melfeat.cli.report import Report, counted
from melfeat.inputs.plan import output_folder
from melfeat.store import shards


@click.command("merge")
@click.argument("out")
def command(out: str) -> None:
    """Join the shards' lists into OUT/feats.scp.

    Exits 1, naming them, if shards are missing or files failed.
    """
    listed, failed = shards.merge(output_folder(out))
    report = Report()
    for source, reason in failed:
        report.fail(source.label, reason)
    report.finish(f"{counted(listed)} listed, {len(failed)} failed")
