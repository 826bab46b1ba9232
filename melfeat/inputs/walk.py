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

Filter = Callable[[str, str], bool]  # takes a file's name and its path


def is_audio(name: str, path: str) -> bool:
    """Return whether a file is audio, by its name or, if that is not decisive, by its first
    bytes."""
    by_name = sniff.is_audio_by_name(name)
    return sniff.is_audio(path) if by_name is None else by_name


def without_duplicate_recordings(found: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the files without those, such as talk.mp4, that have an audio file of the same stem,
    such as talk.wav.

    The two would get the same target. Each file is (path, path below the folder).
    """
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
    """Return whether any of a folder's first 100 files has an audio file extension.

    The limit keeps the check cheap for a large output folder.
    """
    names = (name for _, _, files in os.walk(folder) for name in files)
    return any(map(sniff.has_audio_ending, islice(names, 100)))


def matching(patterns: Sequence[str]) -> Filter:
    """Return a filter that accepts the files that match any of the shell patterns, ignoring case.

    A pattern is matched against the file's name or, if it has a slash, the end of its path.
    """
    ends = [f"*/{pattern.lower()}" for pattern in patterns if "/" in pattern]
    names = [pattern.lower() for pattern in patterns]
    return lambda name, path: (
        any(fnmatchcase(name.lower(), pattern) for pattern in names)
        or any(fnmatchcase(path.lower(), pattern) for pattern in ends)
    )


def walk(
    root: str, wanted: Filter, avoid: str = "", pass_over: Callable[[str, str], None] | None = None
) -> Iterator[tuple[str, str]]:
    """Yield (path, path below root) for each wanted file in a tree of folders.

    Hidden files and folders, output folders and the folder `avoid` are skipped. Each folder is read
    once, under its real name if it has one below the root. `pass_over` is called with the same pair
    for each file that is not wanted.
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
                    # A dangling link is yielded too, so that it fails with an error that names it.
                    yield entry.path, below + name
                elif pass_over:
                    pass_over(entry.path, below + name)


def _is_special(link: os.DirEntry[str]) -> bool:
    """Return whether a link leads to a named pipe or a device, whose reading might never end."""
    return os.path.exists(link) and not os.path.isfile(link)
