"""What melfeat raises and warns. Every message names the file or key, and the cause."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class MelfeatError(ValueError):
    """Bad input of any kind."""


class UsageError(MelfeatError):
    """The command, a config or a list is wrong, so nothing can be done: exit status 2."""


class DataError(MelfeatError):
    """One file or signal cannot be processed; others can: exit status 1."""


class LostFolder(DataError):
    """The run no longer owns its output folder. Unlike other such errors, this ends the run."""


class MelfeatWarning(UserWarning):
    """Something is probably not what the user meant."""


class Advice(str):
    """A warning that concerns the installation, and not a file. A run shows it only once."""


# Takes warnings in place of Python's own machinery, which is not safe across threads.
listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    if listen := listener.get():
        listen(message)
    else:
        warnings.warn(message, MelfeatWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep the warnings in a list, and show none."""
    messages: list[str] = []
    token = listener.set(messages.append)
    try:
        yield messages
    finally:
        listener.reset(token)


def cause(error: BaseException) -> str:
    """The reason in an exception, without Python's error number and quoted path."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return str(error) or type(error).__name__


def suggestion(word: str, names: Iterable[str], likeness: float = 0.6) -> str:
    """A "did you mean" for the nearest of the names, if any is near."""
    from difflib import get_close_matches

    return "".join(f"did you mean {n}?" for n in get_close_matches(word, list(names), 1, likeness))


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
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
    """The first few, and how many more there are."""
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
