"""Small things about paths."""

import os

from melfeat.errors import UsageError, quoted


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


def output_folder(out: str) -> str:
    if not out or has_line_break(out):
        raise UsageError(f"-o is {quoted(out)}, which no list can hold; choose a plainer name")
    return absolute(out)
