"""Options that several commands share."""

from collections.abc import Callable
from typing import TypeVar

import click

from melfeat.cli import completion

Command = TypeVar("Command", bound=Callable[..., object])

MAX_JOBS = 4096

configs = click.option(
    "-C",
    "--config",
    "configs",
    multiple=True,
    metavar="CONFIG",
    shell_complete=completion.configs,
    help="A preset such as mfcc, a YAML file, an HTK config or a Kaldi conf. If you give several, "
    "they are combined, and later ones win. `melfeat config` lists the presets.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    shell_complete=completion.keys,
    help="Set one key, whatever the configs say. `melfeat config --keys` lists the keys.",
)


def sweep(effect: str) -> Callable[[Command], Command]:
    """Return the decorator that adds --sweep to a command.

    `effect` starts the option's help, and says what the command does with each value.
    """
    return click.option(
        "--sweep",
        "sweeps",
        multiple=True,
        metavar="KEY=A,B,...",
        shell_complete=completion.keys,
        help=f"{effect} KEY1,KEY2=A,B sets two keys alike. Repeat the option to get every "
        "combination. It wins over the configs and --set.",
    )


jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, MAX_JOBS),
    metavar="N",
    help="Use N processes. Default: one for each core that melfeat may use.",
)
allow_commands = click.option(
    "--allow-commands",
    is_flag=True,
    help="Run the shell commands in a wav.scp or in HWAVEFILTER. Without this they are refused, "
    "except for the usual pipes of sph2pipe, flac and sox, whose work melfeat then does itself.",
)
out_folder = click.option(
    "-o", "--out", required=True, metavar="OUT", help="Write the features into this folder."
)
force = click.option(
    "--force", is_flag=True, help="If OUT holds features with other settings, replace them."
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Do not show progress.")
