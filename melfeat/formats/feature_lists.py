"""Lists of feature files: plain, `id=path[first,last]`, and Kaldi's `id path:offset`."""

import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from enum import Enum
from functools import partial
from typing import NamedTuple

from melfeat.errors import UsageError, counted, quoted, warn
from melfeat.formats import scp
from melfeat.formats.scp import Span
from melfeat.text import as_read, lines_of

# HTK 3.4 misreads these characters in a list. They were found by trying every character in every
# position.
_NOT_IN_AN_ALIAS = re.compile(r"""[=\[\]",]|^['-]""")
_NOT_IN_A_PATH = re.compile(r"[=\[]")
_NOT_AFTER_AN_ALIAS = re.compile(r"\[")
_NOT_BEFORE_A_RANGE = re.compile(r"[\[\],]")
LONGEST_HTK_LINE = 255  # bytes
_NEEDS_PARSING = re.compile(r"""[=\["'\s]""")
_SPECIAL_TO_HTK = re.compile(r"""[=\[\],"'\s]""")
_KALDI_LINE = re.compile(r"(\S+)\s+(.+)", re.ASCII)


class ListStyle(Enum):
    """The syntax of the lines in a list of feature files."""

    PATHS = "path"
    ALIASES = "id=path[0,N-1]"
    RANGES = "id.htk=path[first,last]"
    KALDI = "id path:offset"

    def escape_id(self, utterance_id: str) -> str:
        """Return an utterance's id as it is written in a list of this style.

        In an alias, the characters that HTK cannot read are replaced by underscores.
        """
        return as_alias(utterance_id) if self in _WITH_ALIASES else utterance_id


_WITH_ALIASES = ListStyle.ALIASES, ListStyle.RANGES
as_alias = partial(_NOT_IN_AN_ALIAS.sub, "_")


def unescaping(ids: Collection[str]) -> Callable[[str], str]:
    """Return a function that maps an escaped alias back to the one of `ids` that it came from.

    The function returns any other name unchanged.
    """
    by_alias = {as_read(alias): id for id in ids if (alias := as_alias(id)) != id}
    return lambda name: name if name in ids else by_alias.get(as_alias(name), name)


class Listed(NamedTuple):
    """One line of a list of feature files: a path, and optionally an id and a part of the file."""

    path: str
    id: str = ""
    span: Span | None = None
    offset: int | None = None  # of its matrix in a Kaldi archive
    columns: str = ""  # Kaldi's first:last; empty for all columns

    @property
    def id_without_ending(self) -> str:
        """The id without the file extension of an alias: `a` for `a.htk=pack.htk[0,9]`."""
        is_alias = self.span and self.offset is None
        return self.id.removesuffix(os.path.splitext(self.path)[1]) if is_alias else self.id

    def __str__(self) -> str:
        """Return the path, with any offset and range, for use in a message."""
        place = "" if self.offset is None else f":{self.offset}"
        return f"{self.path}{place}{self.span or ''}"


def lines(folder: str, files: Iterable[Listed], style: ListStyle, is_htk: bool) -> Iterator[str]:
    """Yield the lines of a list in the given style, for files whose paths are relative to `folder`.

    If they are HTK files, warn about any lines that HTK could not read.
    """
    if style is ListStyle.KALDI:
        yield from (f"{id} {folder}/{path}:{offset}" for path, id, _, offset, _ in files)
        return
    troubles: dict[str, list[str]] = {}  # each warning, and the paths that it concerns
    has_special_folder = bool(_SPECIAL_TO_HTK.search(folder))
    for file in files:
        line, trouble = _htk_line(folder, file, style), None
        if has_special_folder or _SPECIAL_TO_HTK.search(file.path):
            line, trouble = _readable_by_htk(line, f"{folder}/{file.path}", style)
        if len(line) > LONGEST_HTK_LINE // 4 and len(os.fsencode(line)) > LONGEST_HTK_LINE:
            trouble = f"HTK cannot open {{}}: its line is longer than {LONGEST_HTK_LINE} bytes"
        if trouble and is_htk:
            troubles.setdefault(trouble, []).append(file.path)
        yield line
    for trouble, paths in troubles.items():
        example = trouble.replace("{}", f"{folder}/{paths[0]}")
        lines = counted(len(paths), "such line")
        warn(f"{example} ({lines}); choose a plainer -o, or rename the audio")


def _htk_line(folder: str, file: Listed, style: ListStyle) -> str:
    """Format one line of a list in one of HTK's styles, without any quoting."""
    path, id, span, _, _ = file
    if style is ListStyle.PATHS:
        return f"{folder}/{path}"
    ending = path[path.rindex(".") :] if style is ListStyle.RANGES else ""
    assert span
    return f"{as_alias(id)}{ending}={folder}/{path}[{span.start},{span.stop - 1}]"


def _readable_by_htk(line: str, path: str, style: ListStyle) -> tuple[str, str | None]:
    """Return the line in a form that HTK can read, if there is one, and a warning about any
    remaining problem.

    In the warning, {} stands for the path.
    """
    refused, trouble = _NOT_IN_A_PATH, None
    if style is ListStyle.RANGES:
        refused = _NOT_BEFORE_A_RANGE
    elif style is ListStyle.ALIASES:
        refused = _NOT_AFTER_AN_ALIAS
        if _NOT_BEFORE_A_RANGE.search(path) and "[" not in path and not path.endswith("]"):
            # The range covers the whole file, so HTK can do without it.
            line = line.rpartition("[")[0]
            trouble = "CNTK cannot open {}: for HTK's sake, a path with , or ] gets no range"
    if match := refused.search(path):
        trouble = f"HTK cannot open {{}}: it has the character {match[0]}"
    elif '"' in line and "'" in line and scp.quote(line) != line:
        trouble = "HTK cannot open {}: it has both kinds of quote"
    return scp.quote(line), trouble


def read(path: str) -> list[Listed]:
    """Parse a list of feature files, whose lines may be in any of HTK's or Kaldi's styles."""
    found = []
    for origin, line in lines_of(path, is_comment=_is_comment):
        if kaldi := _KALDI_LINE.fullmatch(line):
            matrix, rows, columns = scp.kaldi_range(kaldi[2], origin)
            if place := scp.with_offset(matrix):
                archive = sys.intern(scp.locate(place[0]))
                found.append(Listed(archive, kaldi[1], rows, place[1], columns))
                continue
        is_one_word = not _NEEDS_PARSING.search(line) or os.path.exists(line)
        words = [line] if is_one_word else scp.words(line, origin)
        if len(words) != 1:
            raise UsageError(f"{origin}: expected one feature file, not {quoted(line)}")
        alias, file, span = scp.parse(words[0], origin)
        found.append(Listed(sys.intern(file) if span else file, alias, span))
    return found


def _is_comment(line: str) -> bool:
    """Return whether a line that starts with # is a comment, since an id or a path may also start
    with #.
    """
    return not (
        re.fullmatch(r"(?a)#\S*( /.+:\d+(\[.*\])?|=/.+)", line) or os.path.lexists(line.split()[0])
    )


def former_place(folder: str, paths: list[str], is_inside: Callable[[str], bool]) -> str:
    """Return the path, ending in a slash, that a folder had when its list was written.

    The folder may have been moved since. The result is the prefix of the listed paths after which
    the most remainders satisfy `is_inside`.
    """
    parts = "".join(paths[:1]).split("/")
    starts = [f"{folder}/", *("/".join(parts[:count]) + "/" for count in range(1, len(parts)))]
    sample = paths[:: len(paths) // 100 + 1]

    def files_inside(start: str) -> int:
        """Count the sampled paths that have this prefix and whose remainder is inside."""
        return sum(is_inside(path[len(start) :]) for path in sample if path.startswith(start))

    return max(starts, key=files_inside)
