"""Lists of feature files: plain, `id=path[first,last]`, and Kaldi's `id path:offset`."""

import os
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import partial
from typing import NamedTuple

from melfeat.errors import UsageError, quoted, warn
from melfeat.formats import scp
from melfeat.formats.scp import Span
from melfeat.text import lines_of

_NOT_IN_AN_ALIAS = re.compile(r"""[=\[\]"]|^'""")
_NOT_IN_AN_HTK_PATH = re.compile(r"""[=\[]|".*'|'.*\"""")
_NEEDS_A_LOOK = re.compile(r"""[=\["'\s]""")
_KALDI_LINE = re.compile(r"(\S+)\s+(.+):(\d{1,18})(\[[\d:,]*\])?")


class ListStyle(Enum):
    PATHS = "path"
    ALIASES = "id=path[0,N-1]"
    RANGES = "id.htk=path[first,last]"
    KALDI = "id path:offset"

    def escape_id(self, utterance_id: str) -> str:
        """An id as such a list has it. HTK could not read some characters in an alias."""
        return _as_alias(utterance_id) if self in _WITH_ALIASES else utterance_id


_WITH_ALIASES = ListStyle.ALIASES, ListStyle.RANGES
_as_alias = partial(_NOT_IN_AN_ALIAS.sub, "_")


class Listed(NamedTuple):
    """A line of a list."""

    path: str
    id: str = ""
    span: Span | None = None
    offset: int | None = None  # of its matrix in a Kaldi archive

    @property
    def id_without_ending(self) -> str:
        """`a.htk=pack.htk[0,9]` is the utterance `a`."""
        is_alias = self.span and self.offset is None
        return self.id.removesuffix(os.path.splitext(self.path)[1]) if is_alias else self.id

    def __str__(self) -> str:
        """For a message."""
        place = "" if self.offset is None else f":{self.offset}"
        return f"{self.path}{place}{self.span or ''}"


class Stored(NamedTuple):
    """Where an utterance lies in an output folder."""

    id: str
    path: str  # below the folder
    frames: int
    start: int = 0  # its first frame in an HTK file; its key's first byte in a Kaldi archive


def lines(folder: str, files: Iterable[Stored], style: ListStyle) -> Iterator[str]:
    if style is ListStyle.KALDI:  # sorted as Kaldi demands; a matrix follows its id and a space
        for id, target, _, start in sorted(files, key=lambda file: os.fsencode(file.id)):
            yield f"{id} {folder}/{target}:{start + len(os.fsencode(id)) + 1}"
        return
    unreadable = []
    has_alias, has_ending = style in _WITH_ALIASES, style is ListStyle.RANGES
    is_folder_odd = bool(_NEEDS_A_LOOK.search(folder))
    for id, target, frames, start in files:
        path = line = f"{folder}/{target}"
        if has_alias:
            ending = target[target.rindex(".") :] if has_ending else ""
            line = f"{_as_alias(id)}{ending}={path}[{start},{start + frames - 1}]"
        if is_folder_odd or _NEEDS_A_LOOK.search(target):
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
            found.append(
                Listed(scp.locate(kaldi[2]), kaldi[1], _rows(kaldi[4], origin), int(kaldi[3]))
            )
            continue
        is_one_word = not _NEEDS_A_LOOK.search(line) or os.path.exists(line)
        words = [line] if is_one_word else scp.words(line, origin)
        if len(words) != 1:
            raise UsageError(f"{origin}: expected one feature file, not {quoted(line)}")
        alias, file, span = scp.parse(words[0], origin)
        found.append(Listed(file, alias, span))
    return found


def _rows(text: str | None, origin: str) -> Span | None:
    """Kaldi's [first:last]. After a comma it could also choose columns."""
    if text in (None, "[:]", "[:,:]"):
        return None
    match = re.fullmatch(r"\[(\d{1,18}):(\d{1,18})(,:)?\]", str(text))
    if not match or int(match[1]) > int(match[2]):
        raise UsageError(
            f"{origin}: {text} is not supported; rows go as [first:last], but no columns"
        )
    return Span(int(match[1]), int(match[2]) + 1)


def _is_comment(line: str) -> bool:
    """Of a line that starts with #. An id may do that too."""
    return not (
        re.fullmatch(r"#\S+( /.+:\d+(\[.*\])?|=/.+\])", line) or os.path.lexists(line.split()[0])
    )
