"""Helpers for manipulating and validating paths."""

import os
import re

from melfeat.errors import UsageError, quoted

LONGEST_NAME = 2000  # bytes
MOST_FOLDERS = 100  # in a name

# Control characters other than a tab, and the byte-order mark, which readers of text drop.
_UNLISTABLE = re.compile("[\0-\x08\x0a-\x1f\x7f\ufeff]")


def absolute(path: str) -> str:
    """Return an absolute path. Unlike `abspath`, this is right where `..` follows a symlink."""
    if path[:1] == "/" and path[-1] != "/" and "/." not in path and "//" not in path:
        return path
    if ".." in path.split("/"):
        folder, name = os.path.split(path)
        path = os.path.join(os.path.realpath(folder), name)
    return os.path.abspath(path)


def is_within(path: str, folder: str) -> bool:
    """Return whether a path is the folder itself or lies below it. Both must be absolute.

    Whole components are compared, so data/train_mfcc is not within data/train.
    """
    return f"{path}/".startswith(folder.rstrip("/") + "/")


def ending(path: str) -> str:
    """Return a path's file extension, in lower case and without the dot."""
    return os.path.splitext(path)[1][1:].lower()


def without_ending(path: str) -> str:
    """Return a path without its file extension."""
    stem, _, last = path.rpartition(".")
    return stem if stem and stem[-1] != "/" and "/" not in last else path


def has_line_break(path: str) -> bool:
    return "\n" in path or "\r" in path


def fault_in_name(name: str) -> str | None:
    """Return why a name cannot be written in a list, or None if it can.

    The reason is worded to follow the name in a message, as in "has a line break, ...".
    """
    if match := _UNLISTABLE.search(name):
        what = {"\n": "a line break", "\r": "a line break", "\ufeff": "a byte-order mark"}
        found = what.get(match[0], f"the control character {match[0]!r}")
        return f"has {found}, which no list can hold"
    if len(os.fsencode(name)) > LONGEST_NAME:
        return f"is longer than the limit of {LONGEST_NAME} bytes"
    if name.count("/") > MOST_FOLDERS:
        return f"has more than the limit of {MOST_FOLDERS} folders"
    return None


def output_folder(out: str) -> str:
    """Return an output folder's absolute path, or raise UsageError if a list cannot hold it.

    Every path in the folder's list will start with it.
    """
    if fault := fault_in_name(absolute(out)) if out else "is empty":
        raise UsageError(f"-o {quoted(out)}: its path {fault}; choose a plainer name")
    return absolute(out)
