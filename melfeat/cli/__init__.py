"""The command line: one module per command, loaded only when it is run."""

import gc
import os
import signal
import sys
from importlib import import_module

import click

from melfeat import __version__
from melfeat.cli.report import say, warning
from melfeat.errors import MelfeatError, UsageError, cause, listener

COMMANDS = ("extract", "hcopy", "merge", "verify", "show", "config", "cmvn", "hsbr", "plot")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None


def version() -> str:
    from melfeat.dsp import KERNEL

    path = "NumPy fallback" if KERNEL == "numpy" else f"compiled core, {KERNEL}"
    return f"melfeat {__version__} ({path})"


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


class _Stopped(BaseException):
    """A signal, as an exception, so that workers and temporary files are cleared away."""


def _stop(number: int, frame: object) -> None:
    signal.signal(number, _die)  # a second one ends us at once
    raise _Stopped(number)


def _die(number: int, frame: object = None) -> None:
    """By the signal itself, so that a calling shell or Make stops too."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # process 1, as in a container, is immune to its own signals


def main() -> None:
    for library in "OPENBLAS", "OMP", "MKL":  # the workers are the parallelism
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(200_000)  # a plan is many small objects and no garbage
    listener.set(warning)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        melfeat(prog_name="melfeat")
    except MelfeatError as error:
        say(f"melfeat: error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        path = error.filename2 or error.filename
        say(f"melfeat: error: {f'{path}: ' if path else ''}{cause(error)}")
        sys.exit(1)
    except MemoryError:
        say("melfeat: error: out of memory; allow each process at least 200 MiB")
        sys.exit(1)
    except _Stopped as stopped:
        say("melfeat: stopped")
        _die(stopped.args[0])
    finally:
        gc.freeze()  # spares the interpreter a last collection
