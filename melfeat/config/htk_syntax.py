"""The syntax of HTK's config files: `[MODULE:] KEY = value`, comments and #include."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from melfeat.config.keys import KEYS
from melfeat.errors import UsageError, quoted
from melfeat.text import read_lines

CONFIG_BYTES = 2**20
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 100
LONGEST_LINE = 4096

_INCLUDE = r"""(?i)#\s*include\s*["<']([^"<>']+)[">']\s*(#.*)?$"""
_KEY = r"(?:(\w+)\s*:\s*)?(\w+)\s*=\s*"


class Assignment(NamedTuple):
    """One `[MODULE:] KEY = value` in an HTK config."""

    origin: str  # the file and line
    module: str
    key: str
    value: str


def is_htk(lines: list[str]) -> bool:
    """Return whether a config's lines are in HTK's syntax.

    The first line that is neither blank nor a comment decides. An #include counts as HTK's syntax.
    """
    for line in map(str.strip, lines):
        if "include" in line.lower() and re.match(_INCLUDE, line):
            return True
        if line and not line.startswith("#"):
            match = "=" in line and re.match(_KEY, line)
            return bool(match and (match[1] or "") not in (*KEYS, "base"))
    return False


def assignments(
    path: str, lines: list[str], parents: tuple[str, ...] = (), included: list[str] | None = None
) -> Iterator[Assignment]:
    """Yield the assignments of an HTK config, and those of the files that it includes, in order.

    The recursion passes on `parents`, the files that include this one, and `included`, all the
    files that have been included so far.
    """
    parents, included = (*parents, os.path.realpath(path)), included or []
    for number, line in enumerate(map(str.strip, lines), 1):
        origin = f"{path}:{number}"
        if not line.startswith("#"):
            yield from _on_one_line(origin, line)
        elif include := re.match(_INCLUDE, line):
            name = include[1].replace("\\", "/")
            beside = os.path.join(os.path.dirname(path), name)
            name = beside if os.path.exists(beside) else name
            included.append(name)
            if os.path.realpath(name) in parents:
                raise UsageError(
                    f"{origin}: #include goes round in a loop through {name}; remove one #include"
                )
            if len(parents) > MAX_INCLUDE_DEPTH or len(included) > MAX_INCLUDES:
                limits = f"{MAX_INCLUDE_DEPTH} deep and {MAX_INCLUDES} files"
                raise UsageError(f"{origin}: #include is past the limit of {limits}")
            try:
                more = read_lines(name, CONFIG_BYTES)
            except UsageError as error:
                raise UsageError(f"{origin}: #include {error}") from None
            yield from assignments(name, more, parents, included)
        elif re.fullmatch(r"#include\s+\S+", line):
            raise UsageError(f'{origin}: write #include "file", with straight quotes')


def _on_one_line(origin: str, line: str) -> Iterator[Assignment]:
    """Yield the assignments on one line, which may hold several."""
    if len(line) >= LONGEST_LINE:
        raise UsageError(f"{origin}: the line passes the limit of {LONGEST_LINE - 1} characters")
    rest = line
    while rest and not rest.startswith("#"):
        name = re.match(_KEY, rest)
        value = name and _split_value(rest[name.end() :], name[2].upper())
        if not name or not value:
            raise UsageError(f"{origin}: expected KEY = value, not {quoted(line)}")
        yield Assignment(origin, (name[1] or "").upper(), name[2].upper(), value[0])
        rest = value[1].lstrip()


def _split_value(text: str, key: str) -> tuple[str, str] | None:
    """Split text into the value at its start and the rest. Return None if a quote is not closed."""
    if text.startswith(("'", '"')):
        value, quote, rest = text[1:].partition(text[0])
        return (value, rest) if quote else None
    word = re.match(rf"([^\s#]+)\s+(?={_KEY})", text)
    # A filter's value is a command, which may itself contain `name=value`.
    if word and not key.endswith("FILTER"):
        return word[1], text[word.end() :]
    return text.partition("#")[0].strip(), ""
