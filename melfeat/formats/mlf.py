"""HTK's master label files, which hold the labels of many utterances, each under a pattern."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from melfeat.errors import DataError, UsageError, cause, quoted, warn
from melfeat.formats import labels
from melfeat.text import read_whole

HEADER = "#!MLF!#"
FILE_BYTES = 2**30


class LabelText(NamedTuple):
    """The location of an utterance's labels: some lines of the MLF at `path`, or, if `lines` is
    None, the label file at `path`.
    """

    path: str
    lines: str | None = None
    first_line: int = 1
    is_fallback: bool = False  # MLFs were given, but none of their patterns matches


class _Entry(NamedTuple):
    """One entry of an MLF: a pattern, with either its labels or a folder to search for them."""

    pattern: str
    text: LabelText | None
    arrow: str = ""  # -> or =>, for an entry that points to a folder
    folder: str = ""


def _as_latin1(path: str) -> str:
    """Return a path with one character for each of its bytes, as the module `labels` keeps
    names.
    """
    return os.fsencode(path).decode("latin-1")


class MasterLabelFiles:
    """The entries of several MLFs, indexed so that an utterance's labels are found quickly.

    Each pattern is indexed by the rarest of its runs of literal characters. A look-up then tries
    only the patterns whose run occurs in the name.
    """

    def __init__(self, paths: Iterable[str]) -> None:
        self._entries = [entry for path in paths for entry in _read(path)]
        runs = [re.split(r"[*?]", entry.pattern) for entry in self._entries]
        frequency = Counter(run for parts in runs for run in parts)
        self._by_run: dict[str, list[int]] = defaultdict(list)
        for number, parts in enumerate(runs):
            rarest = min(parts, key=lambda run: (not run, frequency[run], -len(run)))
            self._by_run[rarest].append(number)
        self._lengths = {len(run) for run in self._by_run}

    def find(self, path: str) -> LabelText:
        """Return the labels for a label file's path: those of the first matching entry, or else the
        file itself.
        """
        name = _as_latin1(path)
        # The leading slash lets the pattern `*/a.lab` be found for a bare a.lab.
        slashed = "/" + name
        runs = {slashed[at : at + n] for n in self._lengths for at in range(len(slashed) - n + 1)}
        numbers = sorted(number for run in runs for number in self._by_run.get(run, ()))
        entries = [self._entries[number] for number in numbers]
        if text := _first_text((e for e in entries if _matches(e.pattern, name)), path):
            return text
        # HTK never matches a pattern such as `*/folder/a.lab`. If there are no other labels, it is
        # used anyway, with a warning.
        meant = (e for e in entries if _is_base_name(e.pattern) and slashed.endswith(e.pattern[1:]))
        if not os.path.exists(path) and (text := _first_text(meant, path)):
            warn(
                f'{text.path}: HTK would not find a pattern such as "*/folder/a.lab", since after '
                '*/ it compares only the base name; write "*folder/a.lab"'
            )
            return text
        return LabelText(path, is_fallback=bool(self._entries))


def _first_text(entries: Iterable[_Entry], path: str) -> LabelText | None:
    """Return the labels of the first entry that holds them or finds them in its folder."""
    return next(filter(None, (entry.text or _in_folder(entry, path) for entry in entries)), None)


def _is_base_name(pattern: str) -> bool:
    """Return whether a pattern is `*/` and a literal, which HTK compares with the base name
    alone.
    """
    return pattern.startswith("*/") and "*" not in pattern[1:] and "?" not in pattern


def _matches(pattern: str, name: str) -> bool:
    """Return whether a label file's name matches an MLF's pattern, by HTK's rules."""
    if _is_base_name(pattern):
        return name.rpartition("/")[2] == pattern[2:]
    if "?" not in pattern and "*" not in pattern:
        return name == pattern
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def _in_folder(entry: _Entry, path: str) -> LabelText | None:
    """Search for a label file in the folder that an entry points to.

    `->` tries only the base name. `=>` goes on to try it with more and more of its parent folders.
    """
    parts = path.split("/")
    for count in range(1, len(parts) + 1 if entry.arrow == "=>" else 2):
        if os.path.isfile(candidate := os.path.join(entry.folder, *parts[-count:])):
            return LabelText(candidate)
    return None


def _read(path: str) -> Iterator[_Entry]:
    """Parse an MLF, and yield its entries."""
    try:
        lines = labels.decode_lines(read_whole(path, FILE_BYTES))
    except (OSError, DataError) as error:
        raise UsageError(f"{path}: {cause(error)}") from None
    lines = [line.strip(" ") for line in lines]
    if next(filter(None, lines), "") != HEADER:
        raise UsageError(f"{path}: not an MLF: its first line must be {HEADER}")
    number = 0
    while number < len(lines):
        line, number = lines[number], number + 1
        # The header is repeated where several MLFs were concatenated.
        if not line or line == HEADER:
            continue
        pattern, *rest = _words(line, f"{path}:{number}")
        if rest:
            yield _Entry(pattern, None, rest[0], os.fsdecode(rest[1].encode("latin-1")))
            continue
        try:
            end = lines.index(".", number)
        except ValueError:
            raise UsageError(f"{path}:{number}: cut off: no line `.` ends this entry") from None
        body = "\n".join(lines[number:end])
        if lost := re.search(r'^"[^"\n]*\.(lab|rec)"$', body, re.MULTILINE):
            raise UsageError(f"{path}:{number}: no line `.` ends this entry before {lost[0]}")
        yield _Entry(pattern, LabelText(path, body, number + 1))
        number = end + 1


def texts(path: str) -> Iterator[tuple[str, LabelText]]:
    """Yield (pattern, labels) for each entry whose labels are in the MLF itself."""
    return ((entry.pattern, entry.text) for entry in _read(path) if entry.text)


def _words(line: str, origin: str) -> list[str]:
    """Parse the first line of an entry: a pattern, optionally followed by an arrow and a folder."""
    try:
        words = labels.words_of(line)
    except DataError as error:
        raise UsageError(f"{origin}: {error}") from None
    names = [word for word in words if isinstance(word, str)]
    if names != words or not (len(names) == 1 or (len(names) == 3 and names[1] in ("->", "=>"))):
        raise UsageError(f'{origin}: expected a pattern such as "*/a.lab", not {quoted(line)}')
    return names


def entry(path: str, text: str) -> bytes:
    """Serialise one entry of an MLF, for the label file `path` with the contents `text`."""
    name = re.sub(r'["\\]', r"\\\g<0>", _as_latin1(path))
    name = re.sub("[\0-\x1f]", lambda match: f"\\{ord(match[0]):03o}", name)
    return f'"{name}"\n{text}.\n'.encode("latin-1")
