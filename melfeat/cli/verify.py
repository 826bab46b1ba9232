"""melfeat verify"""

import click

from melfeat.cli import options
from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import Report
from melfeat.errors import counted
from melfeat.jobs.verify import verify


@click.command(
    "verify",
    cls=CommandWithHelp,
    groups={"Running": "-q"},
    examples={
        "Check an output folder": "verify feats",
        "Check the files in any list of features": "verify feats/feats.scp",
    },
)
@click.argument("path", metavar="OUT|LIST")
@options.quiet
def command(path: str, quiet: bool) -> None:
    """Check that feature files are whole.

    This reads every file, and checks its size, its checksum, and that its values are finite. All
    must have the same kind and frame period. It names each faulty file, and then exits with 1.
    """
    with Report(quiet=quiet) as report:
        files = verify(path, report)
        advice = "delete the faulty files, and repeat the command that made them"
        report.finish(f"{counted(files)} checked, {report.failures} faulty", advice)
