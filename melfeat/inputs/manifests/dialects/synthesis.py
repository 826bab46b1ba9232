"""The lists of speech synthesisers, such as Tacotron and VITS: `path|text`, or `path|speaker|text`.

They have no header and no quoting. Some put the speaker last, as `path|text|speaker`.
"""

import os
import re
from itertools import islice

from melfeat.audio import sniff
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import TableHeader

_SAMPLED_LINES = 100
_PATH = "audio path"  # the name that the first column gets


def header_for(lines: list[str]) -> TableHeader | None:
    """Return a made-up header for a synthesiser's list, or None if the lines are not such a
    list."""
    content = (line.strip() for line in lines if line.strip() and line[0] != "#")
    rows = [line.split("|") for line in islice(content, _SAMPLED_LINES)]
    if not rows or not _is_a_row(rows[0]):
        return None
    rows = list(filter(_is_a_row, rows))
    names = [_PATH, *(f"column {n}" for n in range(2, min(map(len, rows)) + 1))]
    if len(names) > 2 and (column := _speakers_column(rows, len(names) - 1)):
        names[column] = "speaker"
    return TableHeader(-1, "|", [*names, "text"], 0, has_quotes=False)


def _is_a_row(cells: list[str]) -> bool:
    """Return whether the cells of a line, split at |, are an audio file's path and then text.

    A line of wav.scp may have a | after a file's name too, but it has words before that name.
    """
    path = cells[0].strip()
    if len(cells) < 2 or "." not in path or not sniff.has_audio_ending(path):
        return False
    is_like_a_pipe = not cells[-1] or cells[0] != path or path[0] in "\"'"
    return not (len(path.split()) > 1 and is_like_a_pipe) and not os.path.exists("|".join(cells))


def _speakers_column(rows: list[list[str]], last: int) -> int | None:
    """Return the index of the column of speakers, which is the second or the last, or None.

    A column of numbers is preferred, and then one of single words that look like names.
    """
    columns = {n: [row[n].strip() for row in rows] for n in (1, last)}
    for n, cells in columns.items():
        if all(cell.isascii() and cell.isdigit() for cell in cells):
            return n
    for n, cells in columns.items():
        is_repeated = len(set(cells)) <= len(cells) / 2
        if all(re.fullmatch(r"\S+" if is_repeated else r"(?a)[\w.@-]*\w", cell) for cell in cells):
            return n
    return None


def _fits(clues: Clues) -> bool:
    return clues.delimiter == "|" and clues.names[0] == _PATH and clues.names[-1] == "text"


DIALECT = Dialect("a speech synthesiser's list", _fits, has_quotes=False)
