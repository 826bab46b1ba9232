"""Options that several commands share."""

import click

MAX_JOBS = 4096

configs = click.option(
    "-C",
    "--config",
    "configs",
    multiple=True,
    metavar="CONFIG",
    help="A preset, a YAML file, an HTK config or a Kaldi conf. Later ones win.",
)
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Set a key, over all configs."
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, MAX_JOBS),
    metavar="N",
    help="Workers. Default: the cores that this process may use.",
)
allow_commands = click.option(
    "--allow-commands", is_flag=True, help="Run the shell commands in wav.scp and HWAVEFILTER."
)
out_folder = click.option("-o", "--out", required=True, metavar="OUT", help="The output folder.")
force = click.option("--force", is_flag=True, help="Replace features made with other settings.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
