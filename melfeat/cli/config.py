"""The command `melfeat config`, which prints presets, configs and the table of keys."""

import re

import click

from melfeat.cli import completion, options
from melfeat.cli.help import CommandWithHelp
from melfeat.config import Config, flat_yaml
from melfeat.config.keys import KEYS
from melfeat.config.layers import presets
from melfeat.config.load import assignment, load
from melfeat.config.outputs import warn_of_ineffective_settings
from melfeat.text import read_lines

_OF_THE_PAPERS = (
    "method order num_ceps alpha lag_window weighted truncate levels predictor c0 lifter"
)
# Each topic's heading, with the groups of keys that it holds.
_TOPICS = {
    "The papers' methods": ["papers"],
    "Frames": ["framing"],
    "Energy, deltas and normalisation": ["energy", "vector", "speakers"],
    "Filterbanks, MFCC and PLP": ["filters", "logarithm", "analysis"],
    "Pitch": ["pitch", "tracker"],
    "Input": ["source"],
    "Output": ["output"],
}


def key_table() -> str:
    """Return every key's default, meaning and range, as a table of Markdown for each topic.

    docs/keys.md holds a copy, which a test keeps current.
    """
    groups: dict[str, list[str]] = {"papers": _OF_THE_PAPERS.split()}
    for name, key in KEYS.items():
        if name not in groups["papers"]:
            groups.setdefault(key.group, []).append(name)
    lines = []
    for topic, its_groups in _TOPICS.items():
        lines += [
            "",
            f"## {topic}",
            "",
            "| key | default | meaning | values |",
            "|---|---|---|---|",
        ]
        lines += [_row(name) for group in its_groups for name in groups[group]]
    return "\n".join(lines[1:])


def _row(name: str) -> str:
    """Return a key's row. The default already shows whether it is a flag, a number or text."""
    key, value = KEYS[name], getattr(Config, name)
    default = "off" if value is None else f"`{flat_yaml.spell(value)}`"
    values = re.sub(r"a (whole )?number from |, or off$|^true or false$", "", key.type.accepts)
    return f"| `{name}`{key.htk and f', `{key.htk}`'} | {default} | {key.help} | {values} |"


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

    CONFIG is a preset, a YAML file, an HTK config, a Kaldi conf or an output folder. It is printed
    as YAML, with every key that its method uses. A folder's config has the sample rate of its
    audio, so it gives comparable features from any other audio.
    """
    if keys:
        click.echo(key_table())
    elif names or configs or settings:
        loaded = load(names + configs, map(assignment, settings))
        warn_of_ineffective_settings([loaded])
        click.echo(flat_yaml.dump(loaded.config, _notes(loaded.config)), nl=False)
    else:
        for name, path in presets().items():
            click.echo(f"{name:14} {read_lines(path)[0].removeprefix('# ')}")


def _notes(config: Config) -> dict[str, str]:
    """Return the number behind `alpha: mel` or `alpha: bark`, if the sample rate is known."""
    rate = config.sample_rate or config.source_rate or (config.made_from and config.made_from[1])
    if not (rate and isinstance(config.alpha, str)):
        return {}
    from melfeat.methods.common import warping_factor

    return {"alpha": f"this is {warping_factor(config.alpha, rate):g} at {rate:g} Hz"}
