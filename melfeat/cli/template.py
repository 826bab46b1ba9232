"""melfeat template"""

from importlib.resources import files

import click

from melfeat.cli.help import CommandWithHelp


@click.command(
    "template",
    cls=CommandWithHelp,
    groups={},
    examples={
        "Get the Slurm script": "template slurm.sh > slurm.sh",
        "Get the rules for Make": "template corpus.mk > corpus.mk",
    },
)
@click.argument("name", type=click.Choice(["slurm.sh", "corpus.mk"]))
def command(name: str) -> None:
    """Print a script for Slurm, or rules for Make.

    slurm.sh submits a corpus as an array job, with a merge that waits for it. corpus.mk makes the
    features whenever the audio has changed. Each file begins by saying how to use it.
    """
    click.echo((files("melfeat") / "templates" / name).read_text(encoding="utf-8"), nl=False)
