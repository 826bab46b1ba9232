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
    """A type of text parameter for which the shell offers file names."""

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        from click.shell_completion import CompletionItem

        return [CompletionItem(incomplete, type="file")]


TEXT_OR_PATH = _TextOrPath()


def configs(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Return the presets and the paths that start with what has been typed.

    The paths are listed here because the shell's own completion of files would replace the presets.
    """
    from glob import escape, glob

    from click.shell_completion import CompletionItem

    from melfeat.config.layers import presets

    names = [name for name in presets() if name.startswith(typed)]
    paths = sorted(glob(f"{escape(os.path.expanduser(typed))}*"))
    # If the only match is a folder, offer its contents, or the shell would end the word there.
    if len(paths) == 1 and os.path.isdir(paths[0]):
        paths = sorted(glob(f"{escape(paths[0])}/*"))
    return [*map(CompletionItem, names + [path + "/" * os.path.isdir(path) for path in paths])]


def keys(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """Return `KEY=` for each config key that starts with what has been typed."""
    from click.shell_completion import CompletionItem

    from melfeat.config import Config, flat_yaml
    from melfeat.config.keys import KEYS

    found = [n for n, key in KEYS.items() if key.group != "record" and f"{n}=".startswith(typed)]
    offers = [CompletionItem(f"{name}=", help=KEYS[name].help) for name in found]
    # A second offer keeps the shell from adding a space after the =.
    if len(found) == 1:
        default = flat_yaml.spell(getattr(Config(), found[0]))
        offers.append(CompletionItem(f"{found[0]}={default}", help="the default"))
    return offers
