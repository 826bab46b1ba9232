"""The lists of speech synthesisers, such as Tacotron and VITS: `path|text`, or `path|speaker|text`.

They have no header and no quoting. Some put the speaker last, as `path|text|speaker`. In
LJSpeech's metadata.csv, each line starts with the name of a file in `wavs`, without its extension.
"""

import os
import re
from collections.abc import Callable
from itertools import islice

from melfeat.audio import sniff
from melfeat.errors import warn
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import Record, TableHeader

_SAMPLED_LINES = 100
# The names that the first column gets. They mean a path, but no real header spells them so.
_PATH, _BARE_NAME = "<audio path>", "<audio file>"


def header_for(path: str, lines: list[str]) -> TableHeader | None:
    """Return a made-up header if these are the lines of a synthesiser's list, and else None."""
    content = (line.strip() for line in lines if line.strip() and line[0] != "#")
    rows = [line.split("|") for line in islice(content, _SAMPLED_LINES)]
    if not rows or len(rows[0]) < 2:
        return None
    if _is_a_row(rows[0]):
        first, rows = _PATH, list(filter(_is_a_row, rows))
    elif os.path.isfile(os.path.join(os.path.dirname(path), "wavs", f"{rows[0][0]}.wav")):
        first = _BARE_NAME
    else:
        return None
    usual_width = sorted(map(len, rows))[(len(rows) - 1) // 2]
    names = [first, *(f"column {n}" for n in range(2, usual_width + 1))]
    if len(names) > 2 and (column := _speakers_column(path, rows, len(names) - 1)):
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


def _speakers_column(path: str, rows: list[list[str]], last: int) -> int | None:
    """Return the index of the column of speakers, which is the second or the last, or None.

    Its cells must look like names, and it must have no more distinct values than the other.
    """
    whole_rows = [row for row in rows if len(row) > last]
    second, final = ([row[n].strip() for row in whole_rows] for n in (1, last))
    if second == final:  # a text and its normalised form
        return None
    ranks = {
        n: (len(set(cells)), not "".join(cells).isdigit())
        for n, cells in ((1, second), (last, final))
        if _look_like_names(cells)
    }
    if len(ranks) > 1 and ranks[1] == ranks[last]:
        other = f"--column 'speaker=column {last + 1}'"
        warn(f"{path}: the speakers are taken from column 2; if that is wrong, give {other}")
    return min(ranks, key=ranks.__getitem__, default=None)


def _look_like_names(cells: list[str]) -> bool:
    """Return whether nearly all the filled cells are identifiers, or short and repeated."""
    filled = list(filter(None, cells))
    is_repeated = len(set(filled)) <= len(filled) / 2
    name = r"(?:\S+ ){0,2}\S*\w" if is_repeated else r"(?a)[\w.@-]*\w"
    fitting = [c for c in filled if re.fullmatch(name, c) and not re.fullmatch(r"\d*\.\d+", c)]
    return len(fitting) > 0.9 * len(filled)


def _with_extension(row: Record, paths: str) -> Record:
    return row._replace(values=row.values | {paths: f"{row.values[paths]}.wav"})


def _starts_with(name: str) -> Callable[[Clues], bool]:
    return lambda clues: clues.delimiter == "|" and clues.names[:1] == [name]


DIALECT = Dialect("a speech synthesiser's list", _starts_with(_PATH), has_quotes=False)
LJSPEECH = Dialect(
    "LJSpeech's list",
    _starts_with(_BARE_NAME),
    has_quotes=False,
    audio_folder="wavs",
    completed=_with_extension,
)
