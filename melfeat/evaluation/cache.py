"""Keeping the results of slow steps, so that a run can be stopped and resumed."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar, cast

import numpy as np

from melfeat import __version__
from melfeat.evaluation.lexicon import Lexicon
from melfeat.evaluation.mixtures import Mixtures
from melfeat.formats import atomic

Result = TypeVar("Result")


class Cache(NamedTuple):
    """A folder of pickled function results. Without a folder, nothing is cached."""

    folder: str | None = None

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Return `function(*arguments)`, from the cache if it is there, and otherwise store it.

        The key is a hash of the arguments' values, so changed features never get a stale result.
        """
        if not self.folder:
            return function(*arguments)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        path = f"{self.folder}/{name}-{_digest((__version__, arguments))}"
        with suppress(OSError, EOFError, pickle.UnpicklingError), open(path, "rb") as file:
            return cast(Result, pickle.load(file))
        result = function(*arguments)
        atomic.write_file(temporary := f"{path}.{os.getpid()}", [pickle.dumps(result)])
        # The rename is atomic, which matters because another process may be doing the same step.
        os.replace(temporary, path)
        return result


def _digest(value: object) -> str:
    """Return a SHA-1 hash of a value's content.

    A hash of its pickle would also depend on which of its parts are the same object.
    """
    total, waiting = hashlib.sha1(usedforsecurity=False), [value]
    while waiting:
        match item := waiting.pop():
            case np.ndarray():
                total.update(f"{item.dtype}{item.shape}".encode() + item.tobytes())
            case tuple() | list():
                total.update(b"%d items" % len(item))
                waiting += item
            case Lexicon():
                total.update(ascii((item.pronunciations, item.states, item.is_continuous)).encode())
            case Mixtures():
                waiting += item.weights, item.means, item.variances
            case _:
                total.update(ascii(item).encode() + b",")
    return total.hexdigest()
