"""The syntax of manifests: from CSV, TSV and JSON to records of named values."""

import csv
import json
import re
import sys
from collections import deque
from collections.abc import Container, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from melfeat.audio import sniff
from melfeat.errors import UsageError
from melfeat.inputs.manifests import columns
from melfeat.text import as_text

DELIMITERS = "\t,;|"
TITLE_LINES = 30  # the most lines that may stand above the header
CELL_LINES = 100  # the most lines that one quoted cell may span
_DECODER, _VALUE_START = json.JSONDecoder(strict=False), re.compile(r"[^\s,]")


class Record(NamedTuple):
    """One row of a manifest, with its values as text by column name."""

    line: int  # the line on which it starts, from 1
    origin: str
    values: dict[str, str]
    fault: str | None = None
    is_keyed: bool = False  # in JSON, the row is the value of a key that is its id
    is_nested: bool = False  # in JSON, its audio is an object with a `file`


class TableHeader(NamedTuple):
    """The header of a CSV or TSV table, and the rules for splitting its rows."""

    line: int  # from 0; -1 if the table has none
    delimiter: str
    names: list[str]
    path_column: int
    has_quotes: bool = True  # a cell may be quoted
    text_column: int | None = None  # a column that may hold unquoted delimiters and line breaks


def find_header(lines: list[str], chosen: dict[str, str], search: int) -> TableHeader | None:
    """Return the header of a table, or None if its first `search` lines have none.

    It is the line that names a column of paths and the most other known columns.
    """
    best, most = None, 0
    for number, line in enumerate(lines[:search]):
        for delimiter in DELIMITERS:
            names = _quoted_cells(line, delimiter) or _plain_cells(line, delimiter)
            is_data = any(map(_is_audio_name, names))
            if best and is_data:
                return best  # The rows of data have begun.
            found = {} if is_data else columns.candidates(names, chosen)
            if "path" in found and (score := 100 * len(found) + len(names)) > most:
                path_column = names.index(found["path"][0].name)
                best, most = TableHeader(number, delimiter, names, path_column), score
    return best


def from_table(
    path: str, header: TableHeader, lines: Iterable[str], only: Container[int] | None = None
) -> Iterator[Record]:
    """Yield a record for each row of a CSV or TSV table.

    `lines` are all the lines of the file. If `only` is given, just the rows that start on those
    line numbers are parsed.
    """
    _, delimiter, names, _, has_quotes, text_column = header
    number, width = header.line + 1, len(names)
    rest, ahead = islice(lines, number, None), deque[str]()
    while (line := ahead.popleft() if ahead else next(rest, None)) is not None:
        start = number = number + 1
        if only is not None and start not in only:
            continue
        if has_quotes and '"' in line:
            ahead.extend(islice(rest, CELL_LINES - 1 - len(ahead)))
            cells, used = _row_with_quotes(line, ahead, header)
        else:
            cells, used = _plain_cells(line, delimiter), 1
            if text_column is not None and len(cells) != width and len(cells) > text_column:
                ahead.extend(islice(rest, CELL_LINES - 1 - len(ahead)))
                cells, used = _row_with_loose_text(line, ahead, header, text_column)
        while used > 1:
            ahead.popleft()
            number, used = number + 1, used - 1
        if not any(cells) or cells == names or (len(cells) == 1 and cells[0].startswith("#")):
            continue  # The header recurs where manifests were concatenated.
        fault = None
        if len(cells) > width and any(cells[width:]) and not columns.is_free_text(names[-1]):
            fault = f"the row has {len(cells)} cells, but the header has {width}"
        yield Record(start, f"{path}:{start}", dict(zip(names, cells)), fault)  # noqa: B905


def _row_with_loose_text(
    line: str, ahead: Iterable[str], header: TableHeader, column: int
) -> tuple[list[str], int]:
    """Return the cells of a row whose text `column` has unquoted delimiters or line breaks, and the
    number of lines that the row takes.

    A row that lacks cells continues in the lines `ahead`. Surplus cells belong to the text.
    """
    delimiter, width, used = header.delimiter, len(header.names), 1
    for more in ahead:
        lacking = width - 1 - line.count(delimiter)
        # If paths have no file extension, only the number of cells distinguishes the next row from
        # the continuation of this one.
        is_continuation = _is_a_row(line, header) or more.count(delimiter) <= lacking
        if lacking <= 0 or not is_continuation or _is_a_row(more, header):
            break
        line, used = f"{line}\n{more}", used + 1
    cells = _plain_cells(line, delimiter)
    end = column + 1 + max(len(cells) - width, 0)
    return [*cells[:column], " ".join(cells[column:end]), *cells[end:]], used


def _row_with_quotes(line: str, ahead: Iterable[str], header: TableHeader) -> tuple[list[str], int]:
    """Return the cells of a row that has quotes, and the number of lines that the row takes.

    Excel quotes a cell that holds a quote, a delimiter or a line break. Many scripts quote nothing,
    so there a quote is an ordinary character. We take the reading that fits the header.
    """
    delimiter, width = header.delimiter, len(header.names)
    plain = _plain_cells(line, delimiter)
    if cells := _quoted_cells(line, delimiter):
        return (cells if len(cells) == width or len(plain) != width else plain), 1
    is_whole = _is_a_row(line, header)
    for used, more in enumerate(ahead, 2):
        if is_whole and _is_a_row(more, header):
            break
        line += "\n" + more
        if '"' in more and (cells := _quoted_cells(line, delimiter)) and len(cells) == width:
            return cells, used
    return [re.sub(r'^"([^"]*)"$', r"\1", cell) for cell in plain], 1


def _is_a_row(line: str, header: TableHeader) -> bool:
    """Return whether a line starts a row, as an audio file's name in the path column shows."""
    cells = _plain_cells(line, header.delimiter)
    return len(cells) > header.path_column and _is_audio_name(cells[header.path_column].strip('"'))


def _is_audio_name(cell: str) -> bool:
    return "." in cell and sniff.has_audio_ending(cell)


def _plain_cells(line: str, delimiter: str) -> list[str]:
    """Split a line into stripped cells, with quotes as ordinary characters."""
    return [*map(str.strip, line.split(delimiter))]


def _quoted_cells(text: str, delimiter: str) -> list[str] | None:
    """Split a row into cells by the rules of CSV, or return None if its quotes break them."""
    try:
        rows = csv.reader(
            [text.rstrip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True
        )
        return [cell.strip() for cell in next(rows, [])]
    except csv.Error:
        return None


def is_json(lines: list[str]) -> bool:
    """Return whether the lines start like a JSON object, or an array of objects."""
    start = "".join(lines[:TITLE_LINES])[:4096]
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', start))


def from_json_lines(
    path: str, paths: str, lines: Iterable[str], only: Container[int] | None = None
) -> Iterator[Record]:
    """Yield the records of a JSON file in which no value continues on the next line.

    `paths` is as in `from_json`, and `only` as in `from_table`.
    """
    for number, line in enumerate(lines, 1):
        if only is None or number in only:
            yield from from_json(path, paths, line, number)


def from_json(path: str, paths: str, text: str, line: int = 1) -> Iterator[Record]:
    """Yield a record for each row of a JSON manifest.

    The text may have an object on each line, an array of objects, or one object with an entry for
    each id. `paths` is the key that the user has named for the audio's path, if any.
    """
    at = 0
    while start := _VALUE_START.search(text, at):
        line += text.count("\n", at, start.start())
        try:
            value, at = _DECODER.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise UsageError(f"{path}:{error.lineno}: {json_fault(error)}") from None
        except (RecursionError, ValueError):
            raise UsageError(
                f"{path}:{line}: JSON that is nested too deeply, or too long; the limits are about "
                f"{sys.getrecursionlimit()} levels and {sys.get_int_max_str_digits()} digits"
            ) from None
        for origin, item, is_keyed in _objects_in(f"{path}:{line}", value, paths):
            values, is_nested = _values_of(origin, item, paths)
            yield Record(line, origin, values, None, is_keyed, is_nested)
        line += text.count("\n", start.start(), at)


def json_fault(error: json.JSONDecodeError) -> str:
    """Return the message for a JSON syntax error, without its position."""
    return "not valid JSON: " + error.msg.removesuffix(" starting at").removesuffix(" at")


def _objects_in(origin: str, value: Any, paths: str) -> Iterator[tuple[str, Any, bool]]:
    """Yield (origin, object, whether it was keyed by its id) for each row in a JSON value."""
    if isinstance(value, dict) and paths not in value and not any(map(columns.is_path, value)):
        lists = [item for item in value.values() if isinstance(item, list)]
        if value and all(isinstance(item, dict) for item in value.values()):
            for id, item in value.items():
                yield f"{origin}, {as_text(id)}", {"id": id, **item}, True
            return
        if len(lists) == 1 and lists[0] and isinstance(lists[0][0], dict):
            value = lists[0]  # as in {"version": 1, "data": [...]}
    if isinstance(value, list):
        yield from ((f"{origin}, item {n}", item, False) for n, item in enumerate(value, 1))
    else:
        yield origin, value, False


def _values_of(origin: str, value: Any, paths: str) -> tuple[dict[str, str], bool]:
    """Return a JSON row's values as text, and whether its audio is an object with a `file`.

    If the entry for the audio is an object, its values are merged into the row's.
    """
    if not isinstance(value, dict):
        raise UsageError(f"{origin}: expected an object with named values")
    values = {name: as_text(item) for name, item in value.items()}
    if not (inner := {name: item for name, item in value.items() if isinstance(item, dict)}):
        return values, False
    files = {name: item.get("file", item.get("files")) for name, item in inner.items()}
    if paths:
        names = [name for name in inner if columns.plain(name) == columns.plain(paths)]
    elif any(map(columns.is_path, value)):
        names = list(filter(columns.is_path, inner))[:1]
    else:
        names = [name for name in inner if files[name]]
    names = names or [name for name in inner if paths in inner[name]]
    if len(names) != 1:
        return values, False
    (name,) = names
    audio = {key: as_text(item) for key, item in inner[name].items()}
    file = as_text(files[name]) or next((audio[key] for key in audio if columns.is_path(key)), "")
    return values | {name: file, "file": file} | audio, bool(files[name])
