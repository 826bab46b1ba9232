"""What a shell offers on Tab: files, presets and keys. click provides the rest.

Every command loads this module, so what only completion needs is imported when Tab is pressed.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class _TextOrPath(click.types.StringParamType):
    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        from click.shell_completion import CompletionItem

        return [CompletionItem(incomplete, type="file")]


TEXT_OR_PATH = _TextOrPath()


def configs(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Presets and files. The shell's own offer of files would replace the presets."""
    from glob import escape, glob

    from click.shell_completion import CompletionItem

    from melfeat.config.layers import presets

    names = [name for name in presets() if name.startswith(typed)]
    paths = sorted(glob(f"{escape(os.path.expanduser(typed))}*"))
    if len(paths) == 1 and os.path.isdir(paths[0]):  # go in, or the shell would end the word here
        paths = sorted(glob(f"{escape(paths[0])}/*"))
    return [*map(CompletionItem, names + [path + "/" * os.path.isdir(path) for path in paths])]


def keys(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    from click.shell_completion import CompletionItem

    from melfeat.config import Config, flat_yaml
    from melfeat.config.keys import KEYS

    found = [n for n, key in KEYS.items() if key.group != "record" and f"{n}=".startswith(typed)]
    offers = [CompletionItem(f"{name}=", help=KEYS[name].help) for name in found]
    if len(found) == 1:  # a second offer keeps the shell from adding a space after the =
        default = flat_yaml.spell(getattr(Config(), found[0]))
        offers.append(CompletionItem(f"{found[0]}={default}", help="the default"))
    return offers
