"""melfeat verify"""

import click

from melfeat.cli import options
from melfeat.cli.report import Report, counted
from melfeat.jobs.verify import verify


@click.command("verify")
@click.argument("path", metavar="OUT|LIST")
@options.quiet
def command(path: str, quiet: bool) -> None:
    """Check a folder or list of feature files.

    Sizes, checksums, finite values, and one kind and period throughout. Exits 1 on any fault.
    """
    with Report(quiet=quiet) as report:
        files = verify(path, report)
        report.finish(f"{counted(files)} checked, {report.failures} faulty")
