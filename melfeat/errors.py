"""melfeat's exceptions and warnings, and helpers for wording their messages.

Every message names the file or key that it concerns, and the cause.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class MelfeatError(ValueError):
    """The base class of all errors that bad input causes."""


class UsageError(MelfeatError):
    """An error in the command, a config or a list. Nothing can be done; the exit status is 2."""


class DataError(MelfeatError):
    """An error in one file or signal. Others can still be processed; the exit status is 1."""


class LostFolder(DataError):
    """The error raised when a run has lost the ownership of its output folder.

    Unlike any other `DataError`, it ends the run.
    """


class MelfeatWarning(UserWarning):
    """A warning that something is probably not what the user meant."""


class Advice(str):
    """A warning that concerns the installation, and not a file. A run shows it only once."""


# If a listener is set, it receives the warnings in place of Python's `warnings` module, which is
# not thread-safe.
listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Pass a warning to the current `listener`, or issue a `MelfeatWarning` if there is none."""
    if listen := listener.get():
        listen(message)
    else:
        warnings.warn(message, MelfeatWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the warnings issued inside the block in a list, instead of showing them."""
    messages: list[str] = []
    token = listener.set(messages.append)
    try:
        yield messages
    finally:
        listener.reset(token)


def cause(error: BaseException) -> str:
    """Return an exception's message, without the error number and path that an OSError adds."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return str(error) or type(error).__name__


def suggestion(word: str, names: Iterable[str], likeness: float = 0.6) -> str:
    """Return "did you mean NAME?" for the name most similar to `word`, or "" if none is close."""
    from difflib import get_close_matches

    return "".join(f"did you mean {n}?" for n in get_close_matches(word, list(names), 1, likeness))


def quoted(value: object) -> str:
    """Return the `repr` of a user's value for a message, truncated to 60 characters."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def shortened(message: str, longest: int = 1500) -> str:
    """Return a message without its middle, if a long name or line has made it too long to read."""
    if len(message) <= longest:
        return message
    return f"{message[: longest // 3]} [...] {message[-longest // 3 :]}"


def counted(count: int, noun: str = "file") -> str:
    """Return the count with its noun, as in "1 file" and "2 files"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def counted_are(count: int, noun: str = "file") -> str:
    """Return the count with its noun and verb, as in "1 file is" and "2 files are"."""
    return f"{counted(count, noun)} {'is' if count == 1 else 'are'}"


def some_of(names: Sequence[str], shown: int = 3) -> str:
    """Join the first few names for a message, as in "a, b, c and 4 more"."""
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
