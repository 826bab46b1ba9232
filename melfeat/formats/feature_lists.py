"""Lists of feature files: plain, `id=path[0,N-1]`, and Kaldi's `id path:offset`."""

import os
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

from melfeat.errors import UsageError, quoted, warn
from melfeat.formats import scp
from melfeat.formats.scp import Span
from melfeat.text import lines_of

_NOT_IN_AN_ALIAS = re.compile(r"""[=\[\]"]|^'""")
_NOT_IN_AN_HTK_PATH = re.compile(r"""[=\[]|".*'|'.*\"""")
_NEEDS_A_LOOK = re.compile(r"""[=\["'\s]""")
_KALDI_LINE = re.compile(r"(\S+)\s+(.+):(\d{1,18})")


class ListStyle(Enum):
    PATHS = "path"
    ALIASES = "id=path[0,N-1]"
    KALDI = "id path:offset"

    def escape_id(self, utterance_id: str) -> str:
        """An id as such a list has it. HTK could not read some characters in an alias."""
        if self is ListStyle.ALIASES:
            return _NOT_IN_AN_ALIAS.sub("_", utterance_id)
        return utterance_id


class Listed(NamedTuple):
    """A line of a list."""

    path: str
    id: str = ""
    span: Span | None = None
    offset: int | None = None


def lines(folder: str, files: Iterable[tuple[str, str, int]], style: ListStyle) -> Iterator[str]:
    """`files` are (id, path below the folder, frames)."""
    if style is ListStyle.KALDI:  # sorted as Kaldi demands; a matrix follows its id and a space
        for id, target, _ in sorted(files, key=lambda file: os.fsencode(file[0])):
            yield f"{id} {folder}/{target}:{len(os.fsencode(id)) + 1}"
        return
    unreadable = []
    for id, target, frames in files:
        path = line = f"{folder}/{target}"
        if style is ListStyle.ALIASES:
            line = f"{style.escape_id(id)}={path}[0,{frames - 1}]"
        if _NEEDS_A_LOOK.search(path):
            line = scp.quote(line)
            if _NOT_IN_AN_HTK_PATH.search(path):
                unreadable.append(path)
        yield line
    if unreadable:
        why = "it has = or [, or both kinds of quote"
        warn(f"HTK cannot open {unreadable[0]}: {why} ({len(unreadable)} such paths)")


def read(path: str) -> list[Listed]:
    found = []
    for origin, line in lines_of(path, is_comment=_is_comment):
        if kaldi := _KALDI_LINE.fullmatch(line):
            found.append(Listed(scp.locate(kaldi[2]), kaldi[1], offset=int(kaldi[3])))
            continue
        is_one_word = not _NEEDS_A_LOOK.search(line) or os.path.exists(line)
        words = [line] if is_one_word else scp.words(line, origin)
        if len(words) != 1:
            raise UsageError(f"{origin}: expected one feature file, not {quoted(line)}")
        alias, file, span = scp.parse(words[0], origin)
        found.append(Listed(file, alias, span))
    return found


def _is_comment(line: str) -> bool:
    """Of a line that starts with #. An id may do that too."""
    return not (re.fullmatch(r"#\S+( /.+:\d+|=/.+\])", line) or os.path.lexists(line.split()[0]))
