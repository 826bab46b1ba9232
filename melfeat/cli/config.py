"""melfeat config"""

from dataclasses import fields

import click

from melfeat.cli import completion, options
from melfeat.cli.help import CommandWithHelp
from melfeat.config import Config, flat_yaml
from melfeat.config.keys import KEYS
from melfeat.config.layers import presets
from melfeat.config.load import assignment, load
from melfeat.text import read_lines


def key_table() -> str:
    """Markdown; docs/config.md holds a copy, which a test keeps current."""
    rows = ["| key | default | meaning | values | HTK |", "|---|---|---|---|---|"]
    for field in fields(Config):
        key = KEYS[field.name]
        if key.group != "record":
            default = "off" if field.default is None else f"`{flat_yaml.spell(field.default)}`"
            htk = key.htk and f"`{key.htk}`"
            rows.append(f"| `{field.name}` | {default} | {key.help} | {key.type.accepts} | {htk} |")
    return "\n".join(rows)


@click.command(
    "config",
    cls=CommandWithHelp,
    groups={"Printing a config": "-C --set", "Looking things up": "--keys"},
    examples={
        "List the presets": "config",
        "Start a config of your own from a preset": "config mfcc --set deltas=2 > mine.yaml",
    },
)
@click.argument("names", nargs=-1, metavar="[CONFIG]...", shell_complete=completion.configs)
@options.configs
@options.settings
@click.option("--keys", is_flag=True, help="List every key, with its default and range.")
def command(
    names: tuple[str, ...], configs: tuple[str, ...], settings: tuple[str, ...], keys: bool
) -> None:
    """List the presets, or print a config in full.

    CONFIG is a preset, a YAML file, an HTK config or a Kaldi conf. It is printed as YAML, with
    every key that its method uses.
    """
    if keys:
        click.echo(key_table())
    elif names or configs or settings:
        click.echo(
            flat_yaml.dump(load(names + configs, map(assignment, settings)).config), nl=False
        )
    else:
        for name, path in presets().items():
            click.echo(f"{name:14} {read_lines(path)[0].removeprefix('# ')}")
