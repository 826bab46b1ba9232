"""Finding which files a shell command reads, as far as its text shows. Nothing is run."""

import os
import re
import shlex
import shutil
from collections.abc import Iterator
from functools import cache, lru_cache
from glob import iglob
from itertools import pairwise
from typing import NamedTuple

from melfeat.audio import sniff

DEEPEST = 4  # the deepest nesting of commands, as in sh -c '...'
_SOURCE = r"\$(?![\w{(])"  # the lone $ that stands for the file in source_command
_SYSTEM_FOLDERS = "/bin/", "/usr/bin/"
_PROGRAM_STARTS = b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"#!"


class NamedFiles(NamedTuple):
    """The files that a shell command reads, as far as its text shows."""

    files: list[str]  # those that it names by their paths, in its own order
    scripts: list[str]  # those that it finds through the PATH
    has_audio: bool  # one of the files may be its audio, and no wildcard or variable hides others


def named_by(command: str, working_folder: str) -> NamedFiles:
    """Return the existing input files and the scripts that a shell command names."""
    files, scripts, hides_files = [], [], False
    has_substitution = "$(" in command or "`" in command
    for before, word, folder in _words(command, working_folder):
        if path := _named_file(before, word, folder):
            files.append(path)
        elif script := _script_on_the_path(word):
            scripts.append(script)
        elif "*" in word or "?" in word or "[" in word:
            hides_files |= any(iglob(word, root_dir=folder))
        elif len(word.split()) == 1 and not _is_output(before, word):
            hides_files |= bool(re.search(r"\$[{a-zA-Z_]", _expanded(word)))
            # A closing ) or ` marks the last word of a command substitution.
            hides_files |= has_substitution and bool(re.search(r".[)`]", word))
    return NamedFiles(files, scripts, any(map(_may_be_audio, files)) and not hides_files)


def filter_for(template: str, path: str) -> str:
    """Return source_command with a file's path in place of each lone `$`.

    The result only serves to find the files that it names, and is never run.
    """
    bare = template.replace('"', "").replace("'", "")
    return re.sub(_SOURCE, lambda _: shlex.quote(path), bare)


def read_by_filter(template: str, path: str) -> list[str]:
    """Return the other files that source_command reads for the file at `path`: its scripts, and
    companions such as `$.gain`.

    The system's own programs are left out, since they may differ from one node to the next.
    """
    always, companions = _filter_parts(template, os.getcwd())
    return always + [file for words in companions if os.path.isfile(file := path.join(words))]


@cache
def _filter_parts(template: str, folder: str) -> tuple[list[str], list[list[str]]]:
    """Return the files that source_command reads for every source, and the patterns of companions.

    A pattern is a word such as `$.gain`, split at each `$`.
    """
    files, scripts, _ = named_by(template, folder)
    words = (word for before, word, _ in _words(template, folder) if not _is_output(before, word))
    companions = [parts for word in words if len(parts := re.split(_SOURCE, word)) > 1]
    always = [file for file in files + scripts if not file.startswith(_SYSTEM_FOLDERS)]
    return always, [parts for parts in companions if any(parts)]


def _words(script: str, folder: str, depth: int = 0) -> Iterator[tuple[str, str, str]]:
    """Yield (previous word, word, working folder at that point) for each word of a script.

    A quoted word may be a command itself, so its own words are yielded too.
    """
    try:
        words = shlex.split(script.replace("|", " "))
    except ValueError:
        words = f"{script}|".split()
    for before, word in pairwise(["", *words]):
        yield before, word, folder
        if before.lstrip("(") == "cd":
            folder = os.path.join(folder, _expanded(word.rstrip(";&")))
        elif len(word.split()) > 1 and depth < DEEPEST and not _named_file(before, word, folder):
            yield from _words(word, folder, depth + 1)


def _named_file(before: str, word: str, folder: str) -> str | None:
    """Return the path of the existing input file that a word of a command names, or None.

    The word may be the path itself, or a form such as <a.wav, --in=a.wav, ~/a.wav or a.ark:12.
    """
    if os.path.isfile(path := os.path.join(folder, word)) and not before.endswith(">"):
        return path
    if _is_output(before, word):
        return None
    inner = re.sub(r"^.*[<=(]|^`|^\w+:|[&)`]*;.*|[&)`]+$|:\d+$", "", word)
    path = os.path.join(folder, _expanded(inner))
    return path if path != os.path.join(folder, word) and os.path.isfile(path) else None


def _is_output(before: str, word: str) -> bool:
    """Return whether a word is the target of a redirection with >."""
    return ">" in word or before.endswith(">")


def _expanded(word: str) -> str:
    """Return a word with its environment variables and any leading ~ expanded."""
    return os.path.expanduser(os.path.expandvars(word))


@lru_cache(1024)
def _script_on_the_path(word: str) -> str | None:
    """Return the path of the #! script that a word names through the PATH, or None.

    The system's own programs do not count.
    """
    path = re.fullmatch(r"\w[\w.+-]*", word) and shutil.which(word)
    if not path or path.startswith(_SYSTEM_FOLDERS):
        return None
    return path if sniff.read_head(path)[0].startswith(b"#!") else None


@lru_cache(1024)
def _may_be_audio(path: str) -> bool:
    """Return whether a file may be audio, as any may that is neither a program nor text."""
    if sniff.has_audio_ending(path):
        return True
    head = sniff.read_head(path)[0]
    return not head.startswith(_PROGRAM_STARTS) and not sniff.is_text(head)
