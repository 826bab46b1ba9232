"""`melfeat` itself. Each of its commands is a module here, loaded only when it is run."""

from importlib import import_module

import click

from melfeat.cli import version

COMMANDS = (
    "extract",
    "hcopy",
    "merge",
    "verify",
    "show",
    "config",
    "cmvn",
    "hsbr",
    "plot",
    "evaluate",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__package__}.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    no_args_is_help=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option("--version", "show", is_flag=True, help="Show the version and the kernels in use.")
def melfeat(show: bool) -> None:
    """Turn speech corpora into HTK parameter files and lists.

    Exit status: 0 all done; 1 some files failed and the rest are done; 2 wrong usage or config.
    """
    if show:
        click.echo(version())
