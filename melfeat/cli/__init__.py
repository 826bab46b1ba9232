"""The command line: arguments in, messages and an exit status out."""

import gc
import os
import signal
import sys

from melfeat import __version__
from melfeat.cli.report import say, warning
from melfeat.errors import MelfeatError, UsageError, cause, listener


def version() -> str:
    from melfeat.dsp import KERNEL

    path = "NumPy fallback" if KERNEL == "numpy" else f"compiled core, {KERNEL}"
    return f"melfeat {__version__} ({path})"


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
    gc.set_threshold(1_000_000)  # a plan is many small objects and no garbage
    listener.set(warning)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    try:
        from melfeat.cli.commands import melfeat  # only now, so that the above covers the imports

        melfeat(prog_name="melfeat")
    except MelfeatError as error:
        say(f"melfeat: error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        paths = [str(path) for path in (error.filename2, error.filename) if path]
        path = min(paths, key=lambda path: path.endswith(".tmp"), default=None)  # not one of ours
        say(f"melfeat: error: {f'{path}: ' if path else ''}{cause(error)}")
        sys.exit(1)
    except MemoryError:
        say("melfeat: error: out of memory; allow each process at least 200 MiB")
        sys.exit(1)
    except _Stopped as stopped:
        say("melfeat: stopped; finished files are whole, and `extract` resumes if it is run again")
        _die(stopped.args[0])
    finally:
        gc.freeze()  # spares the interpreter a last collection
