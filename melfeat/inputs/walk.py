"""Finding the audio in a folder."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import islice
from operator import attrgetter

from melfeat.audio import sniff
from melfeat.errors import UsageError, cause, warn
from melfeat.names import STATE
from melfeat.paths import ending, without_ending

Filter = Callable[[str, str], bool]  # of a file's name and path


def is_audio(name: str, path: str) -> bool:
    by_name = sniff.is_audio_by_name(name)
    return sniff.is_audio(path) if by_name is None else by_name


def without_second_choices(found: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Of talk.mp4 and talk.wav, which would get one target, only the second is wanted."""
    others = [
        file for file in found if file[1].rpartition(".")[2].lower() not in sniff.AUDIO_ENDINGS
    ]
    if not others or len(others) == len(found):
        return found
    taken = {without_ending(below) for _, below in set(found) - set(others)}
    left_out = {(path, below) for path, below in others if without_ending(below) in taken}
    for kind in sorted({ending(below) for _, below in left_out}):
        warn(f"passing over .{kind} files that have an audio file of the same name beside them")
    return [file for file in found if file not in left_out]


def _has_audio(folder: str) -> bool:
    """By the endings of the first few files, so that a large output folder costs little."""
    names = (name for _, _, files in os.walk(folder) for name in files)
    return any(map(sniff.has_audio_ending, islice(names, 100)))


def matching(patterns: Sequence[str]) -> Filter:
    """Shell patterns, in any case, on a file's name or, if they have a slash, its path's end."""
    ends = [f"*/{pattern.lower()}" for pattern in patterns if "/" in pattern]
    names = [pattern.lower() for pattern in patterns]
    return lambda name, path: (
        any(fnmatchcase(name.lower(), pattern) for pattern in names)
        or any(fnmatchcase(path.lower(), pattern) for pattern in ends)
    )


def walk(
    root: str, wanted: Filter, avoid: str = "", pass_over: Callable[[str, str], None] | None = None
) -> Iterator[tuple[str, str]]:
    """(path, path below root) of each wanted file, outside hidden folders and output folders.

    Each folder is read once, under its real name if it has one below the root. `pass_over` is
    called with the same pair for each of the other files.
    """
    above = os.path.realpath(root) + "/"
    seen = {os.path.realpath(avoid)} - {above[:-1]} if avoid else set()
    folders = deque([(root, "")])
    while folders:
        folder, below = folders.popleft()
        real = os.path.realpath(folder)
        if real in seen or (below and above.startswith(real.rstrip("/") + "/")):
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as scan:
                found = sorted(scan, key=attrgetter("name"))
        except OSError as error:
            raise UsageError(f"{folder}: {cause(error)}") from None
        if below and any(entry.name == STATE for entry in found):
            if wanted is is_audio and _has_audio(folder):
                warn(f"passing over {folder}, which has audio but is also an output folder")
            continue
        for entry in found:
            name = entry.name
            if name[0] == ".":
                continue
            is_file = entry.is_file(follow_symlinks=False)
            if not is_file and os.path.isdir(entry):
                add = folders.append if entry.is_symlink() else folders.appendleft
                add((entry.path, f"{below}{name}/"))
            elif is_file or (entry.is_symlink() and not _is_special(entry)):
                if wanted(name, entry.path):
                    yield entry.path, below + name  # a dangling link too, so that it fails by name
                elif pass_over:
                    pass_over(entry.path, below + name)


def _is_special(link: os.DirEntry[str]) -> bool:
    """Whether a link leads to a named pipe or a device, which might never end or never answer."""
    return os.path.exists(link) and not os.path.isfile(link)
