"""Lists of feature files: plain, `id=path[0,N-1]`, and Kaldi's `id path:offset`."""

import os
import re
from typing import NamedTuple

from melfeat.errors import UsageError, quoted, warn
from melfeat.formats import scp as entries
from melfeat.formats.scp import Span, key_of, quote
from melfeat.inputs import lists


class Entry(NamedTuple):
    path: str
    key: str = ""
    span: Span | None = None
    offset: int | None = None


def encode(folder: str, files: list[tuple[str, str]], style: str) -> bytes:
    """`files` are (path below the folder, frames); `style` is "", "alias" or "kaldi"."""
    paths = [f"{folder}/{target}" for target, _ in files]
    if style == "kaldi":  # sorted as Kaldi demands; the matrix starts after the key and a space
        keys = (os.fsencode(key_of(target)) for target, _ in files)
        rows = sorted(zip(keys, map(os.fsencode, paths), strict=True))
        return b"".join(b"%s %s:%d\n" % (key, path, len(key) + 1) for key, path in rows)
    lines = paths
    if style == "alias":
        lines = [f"{key_of(t)}={folder}/{t}[0,{int(frames) - 1}]" for t, frames in files]
    joined = "".join(paths)
    if any(character in joined for character in "=[\"' \t\v\f"):
        lines = [quote(line) for line in lines]
        if odd := [path for path in paths if re.search(r"""[=\[]|".*'|'.*\"""", path)]:
            why = "it has = or [, or both kinds of quote"
            warn(f"HTK cannot open {odd[0]}: {why} ({len(odd)} such paths)")
    return os.fsencode("\n".join([*lines, ""]))


def read(path: str) -> list[Entry]:
    found = []
    for origin, line in lists.lines_of(path):
        if kaldi := re.fullmatch(r"([^\s\"']+)\s+(.+):(\d{1,18})", line):
            found.append(Entry(entries.locate(kaldi[2]), kaldi[1], offset=int(kaldi[3])))
            continue
        words = [line] if os.path.exists(line) else entries.words(line, origin)
        if len(words) != 1:
            raise UsageError(f"{origin}: expected one feature file, not {quoted(line)}")
        alias, file, span = entries.parse(words[0], origin)
        found.append(Entry(file, alias, span))
    return found
