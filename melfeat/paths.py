"""Small things about paths."""

import os
import re

from melfeat.errors import UsageError, quoted

LONGEST_NAME = 2000  # bytes
MOST_FOLDERS = 100  # in a name

# Control characters other than a tab, and the byte-order mark, which readers of text drop.
_UNLISTABLE = re.compile("[\0-\x08\x0a-\x1f\ufeff]")


def absolute(path: str) -> str:
    """Unlike `abspath`, right also where `..` follows a link."""
    if path[:1] == "/" and path[-1] != "/" and "/." not in path and "//" not in path:
        return path
    if ".." in path.split("/"):
        folder, name = os.path.split(path)
        path = os.path.join(os.path.realpath(folder), name)
    return os.path.abspath(path)


def is_within(path: str, folder: str) -> bool:
    """Of two absolute paths. data/train_mfcc is not within data/train."""
    return f"{path}/".startswith(folder.rstrip("/") + "/")


def ending(path: str) -> str:
    """In lower case, without the dot."""
    return os.path.splitext(path)[1][1:].lower()


def without_ending(path: str) -> str:
    stem, _, last = path.rpartition(".")
    return stem if stem and stem[-1] != "/" and "/" not in last else path


def has_line_break(path: str) -> bool:
    return "\n" in path or "\r" in path


def fault_in_name(name: str) -> str | None:
    """Return what keeps a list from holding this name, as the rest of a sentence about it."""
    if odd := _UNLISTABLE.search(name):
        what = {"\n": "a line break", "\r": "a line break", "\ufeff": "a byte-order mark"}
        found = what.get(odd[0], f"the control character {odd[0]!r}")
        return f"has {found}, which no list can hold"
    if len(os.fsencode(name)) > LONGEST_NAME:
        return f"is longer than the limit of {LONGEST_NAME} bytes"
    if name.count("/") > MOST_FOLDERS:
        return f"has more than the limit of {MOST_FOLDERS} folders"
    return None


def output_folder(out: str) -> str:
    """Return an output folder's absolute path, which every line of its list will start with."""
    if fault := fault_in_name(absolute(out)) if out else "is empty":
        raise UsageError(f"-o {quoted(out)}: its path {fault}; choose a plainer name")
    return absolute(out)
