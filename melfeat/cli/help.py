"""Commands whose --help has groups and examples, and that notice an option that is given twice."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import click

from melfeat.cli import completion
from melfeat.errors import quoted, some_of, warn


class CommandWithHelp(click.Command):
    """A command whose --help groups its options under headings, and ends with examples."""

    def __init__(
        self, *, groups: Mapping[str, str], examples: Mapping[str, str], **rest: Any
    ) -> None:
        """Make a command from click's usual arguments and the contents of its help.

        `groups` maps each heading to its options, separated by spaces. `examples` maps each task to
        its command line.
        """
        super().__init__(**rest)
        self.groups, self.examples = groups, examples
        for parameter in self.params:
            # With our completion installed, a shell offers files only if the parameter's type asks
            # for them.
            if parameter.type is click.STRING:
                parameter.type = completion.TEXT_OR_PATH

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        # Shell completion parses resiliently, and must print no warnings.
        if not ctx.resilient_parsing:
            self.warn_of_dropped_values(ctx, given)
        return rest

    def warn_of_dropped_values(self, ctx: click.Context, args: list[str]) -> None:
        """Warn if an option that takes one value was given several different ones.

        click keeps only the last value, so the arguments are parsed again to collect them all.
        """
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
                # The command line is never wrapped, so that it can be pasted.
                formatter.write(f"    melfeat {line}\n")


class Group(CommandWithHelp, click.Group):
    """A group of commands whose --help lists the commands first, then options and examples."""

    command_class = CommandWithHelp

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)
