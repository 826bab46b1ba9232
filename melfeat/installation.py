"""What to tell the user about this installation: a missing extra, or a fault of the program."""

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
    """The message for an exception that no input should cause."""
    import platform
    from importlib import metadata

    versions = [f"melfeat {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        versions += (f"{name} {found.version}" for found in metadata.distributions(name=name))
    what = f"unexpected {type(error).__name__}{_place_of(error)}: {error}"
    return f"{what}; {NOT_THE_FILES_FAULT}. Please report it with: {', '.join(versions)}"


def _place_of(error: BaseException) -> str:
    """The last line of melfeat's own that the exception passed through."""
    import traceback

    package = os.path.dirname(__file__) + "/"
    ours = [f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(package)]
    return f" at {ours[-1].filename.removeprefix(package)}:{ours[-1].lineno}" if ours else ""


def import_extra(
    module: str, extra: str, need: str, refusal: type[MelfeatError] = UsageError
) -> ModuleType:
    """A module that one of melfeat's extras installs. `need` says what it is wanted for.

    One that is there but cannot be loaded raises its own error, for `program_fault`.
    """
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (module, None):
            raise
        raise refusal(f"{need}; {how_to_install(extra)}") from None


def how_to_install(extra: str) -> str:
    """With the libraries' own names, so that the command works without a checkout of melfeat."""
    import shlex
    from importlib import metadata

    declared = (line for m in metadata.distributions(name="melfeat") for line in m.requires or ())
    wanted = [line.partition(";")[0] for line in declared if f'extra == "{extra}"' in line]
    words = [sys.executable, "-m", "pip", "install", *dict.fromkeys(wanted or [f".[{extra}]"])]
    return f"install melfeat's extra `{extra}`, with: {shlex.join(words)}"
