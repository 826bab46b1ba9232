"""Messages about this installation: an optional dependency is missing, or there is a bug."""

import os
import sys
from importlib import import_module
from types import ModuleType

from melfeat import __version__
from melfeat.errors import MelfeatError, UsageError

NOT_THE_FILES_FAULT = "this is a fault of melfeat or of a library, and not of your files"
_LIBRARIES = (
    "numpy",
    "click",
    "soundfile",
    "soxr",
    "av",
    "pyarrow",
    "matplotlib",
    "distributed",
    "scipy",
)


def program_fault(error: BaseException) -> str:
    """Return the message for an exception that no input should cause, with the versions that a bug
    report needs.
    """
    import platform
    from importlib import metadata

    versions = [f"melfeat {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        versions += (f"{name} {found.version}" for found in metadata.distributions(name=name))
    what = f"unexpected {type(error).__name__}{_place_of(error)}: {error}"
    return f"{what}; {NOT_THE_FILES_FAULT}. Please report it with: {', '.join(versions)}"


def _place_of(error: BaseException) -> str:
    """Return " at FILE:LINE" for the innermost line of melfeat in the traceback, or "" if none."""
    import traceback

    package = os.path.dirname(__file__) + "/"
    ours = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(package)]
    return f" at {ours[-1].filename.removeprefix(package)}:{ours[-1].lineno}" if ours else ""


def import_extra(
    module: str, extra: str, need: str, refusal: type[MelfeatError] = UsageError
) -> ModuleType:
    """Import a module that one of melfeat's extras installs, or raise `refusal` with the command
    that installs it.

    `need` starts that message, and says what the module is needed for. A module that is installed
    but fails to load raises its own error, which `program_fault` reports.
    """
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (module, None):
            raise
        raise refusal(f"{need}; {how_to_install(extra)}") from None


def how_to_install(extra: str) -> str:
    """Return advice with the pip command that installs one of melfeat's extras.

    The command names the libraries themselves, so that it works without a checkout of melfeat.
    """
    import shlex
    from importlib import metadata

    declared = (line for m in metadata.distributions(name="melfeat") for line in m.requires or ())
    wanted = [line.partition(";")[0] for line in declared if f'extra == "{extra}"' in line]
    words = [sys.executable, "-m", "pip", "install", *dict.fromkeys(wanted or [f".[{extra}]"])]
    return f"install melfeat's extra `{extra}`, with: {shlex.join(words)}"
