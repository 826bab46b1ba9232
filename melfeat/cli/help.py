"""Commands whose --help has groups and examples, and that notice an option that is given twice."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import click

from melfeat.cli import completion
from melfeat.errors import quoted, some_of, warn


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

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        if not ctx.resilient_parsing:  # which is how a shell's completion parses
            self.warn_of_dropped_values(ctx, given)
        return rest

    def warn_of_dropped_values(self, ctx: click.Context, args: list[str]) -> None:
        """click keeps only the last value of an option that takes one. So parse again for all."""
        collecting = click.Command(self.name, add_help_option=False)
        single = []
        for parameter in self.get_params(ctx):
            collecting.params.append(parameter := copy(parameter))
            if isinstance(parameter, click.Option) and not (
                parameter.multiple or parameter.is_flag
            ):
                parameter.multiple = True
                single.append(parameter)
        found = collecting.make_parser(ctx).parse_args(args)[0] if single else {}
        for option in single:
            values = found.get(str(option.name))
            if isinstance(values, list) and len(set(values)) > 1:
                dropped = some_of([quoted(value) for value in values[:-1] if value != values[-1]])
                flag = max(option.opts, key=len)
                warn(
                    f"{flag} takes one value, so it keeps {quoted(values[-1])} and drops {dropped}"
                )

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
