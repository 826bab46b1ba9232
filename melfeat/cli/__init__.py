"""The command line: arguments in, messages and an exit status out."""

import gc
import os
import sys

from melfeat import __version__, stopping
from melfeat.cli.report import say, say_stopped, warning
from melfeat.errors import MelfeatError, UsageError, cause, listener


def version() -> str:
    from melfeat.dsp import KERNEL

    path = "NumPy fallback" if KERNEL == "numpy" else f"compiled core, {KERNEL}"
    return f"melfeat {__version__} ({path})"


def main() -> None:
    for library in "OPENBLAS", "OMP", "MKL":  # the workers are the parallelism
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(1_000_000)  # a plan is many small objects and no garbage
    listener.set(warning)
    stopping.handle_signals(say_stopped)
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
    except Exception as error:
        from melfeat.installation import program_fault

        say(f"melfeat: error: {program_fault(error)}")
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter a last collection
