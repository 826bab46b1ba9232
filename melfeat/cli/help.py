"""Commands whose --help has its options in groups, and ends with examples."""

from collections.abc import Mapping
from typing import Any

import click

from melfeat.cli import completion


class CommandWithHelp(click.Command):
    def __init__(
        self, *, groups: Mapping[str, str], examples: Mapping[str, str], **rest: Any
    ) -> None:
        """`groups` has each heading's options, and `examples` the command line for each task."""
        super().__init__(**rest)
        self.groups, self.examples = groups, examples
        for parameter in self.params:
            # Without a type that says so, a shell with our completion would offer no files.
            if parameter.type is click.STRING:
                parameter.type = completion.TEXT_OR_PATH

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        by_flag = {flag: parameter for parameter in self.params for flag in parameter.opts}
        for heading, flags in self.groups.items():
            rows = (by_flag[flag].get_help_record(ctx) for flag in flags.split())
            with formatter.section(heading):
                formatter.write_dl([row for row in rows if row])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for task, line in self.examples.items():
                formatter.write_text(f"{task}:")
                formatter.write(f"    melfeat {line}\n")  # never wrapped, so that it can be pasted


class Group(CommandWithHelp, click.Group):
    command_class = CommandWithHelp

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)
