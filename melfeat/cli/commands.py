"""`melfeat` itself. Each of its commands is a module here, loaded only when it is run."""

from importlib import import_module

import click

from melfeat.cli import version
from melfeat.cli.help import Group

COMMANDS = (
    "extract",
    "hcopy",
    "merge",
    "verify",
    "relist",
    "show",
    "config",
    "cmvn",
    "hsbr",
    "plot",
    "evaluate",
    "template",
)


class _Commands(Group):
    """The group of melfeat's commands, which imports each one only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__package__}.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(
    cls=_Commands,
    groups={"Options": "--version"},
    examples={
        "Make MFCCs for all the audio in a folder": "extract corpus -C mfcc -o feats",
        "Learn more about one command": "extract --help",
    },
    invoke_without_command=True,
    no_args_is_help=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version", "show", is_flag=True, help="Show the version, and whether the fast core is used."
)
def melfeat(show: bool) -> None:
    """Turn speech corpora into features, as HTK files, Kaldi archives or NumPy arrays.

    The exit status is 0 if all is done, 1 if some files failed and the rest are done, and 2 if the
    command or a config is wrong.
    """
    if show:
        click.echo(version())
