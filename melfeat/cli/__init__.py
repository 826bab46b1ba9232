"""The command line: arguments in, messages and an exit status out."""

import gc
import os
import sys

from melfeat import __version__, stopping
from melfeat.cli.report import say, say_stopped, warning
from melfeat.errors import MelfeatError, UsageError, cause, listener


def version() -> str:
    """Return the line that --version prints: the release, and which core is in use."""
    from melfeat.dsp import KERNEL

    path = "NumPy fallback" if KERNEL == "numpy" else f"compiled core, {KERNEL}"
    return f"melfeat {__version__} ({path})"


def main() -> None:
    """Run the `melfeat` command, and turn any error into a message and an exit status."""
    # The worker processes already use the cores, so the numerical libraries get one thread each.
    for library in "OPENBLAS", "OMP", "MKL":
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # Garbage is collected rarely, since a plan has many small objects and little garbage.
    gc.set_threshold(1_000_000)
    listener.set(warning)
    stopping.handle_signals(say_stopped)
    try:
        # The commands are imported only here, so that the set-up above also covers their imports.
        from melfeat.cli.commands import melfeat

        melfeat(prog_name="melfeat")
    except MelfeatError as error:
        say(f"melfeat: error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        paths = [str(path) for path in (error.filename2, error.filename) if path]
        # Prefer the path that the user knows to that of one of melfeat's temporary files.
        path = min(paths, key=lambda path: path.endswith(".tmp"), default=None)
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
        # This saves the interpreter a last garbage collection when it exits.
        gc.freeze()
