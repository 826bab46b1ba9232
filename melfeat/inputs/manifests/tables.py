"""Parquet and Arrow files as manifests, whose rows may hold their own audio."""

from collections.abc import Mapping
from typing import Any

from melfeat.clips.clip import Clip
from melfeat.errors import UsageError, quoted
from melfeat.inputs.line import Line
from melfeat.inputs.manifests import columns
from melfeat.inputs.manifests.dialects.interface import Dialect
from melfeat.inputs.manifests.manifest import Manifest
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.options import ListOptions
from melfeat.sources import table_files
from melfeat.sources.interface import Member
from melfeat.sources.table import Table, own_path
from melfeat.text import as_text

_ANY_TABLE = Dialect("a table", lambda _: True)
# As in Hugging Face's metadata.csv, any times only say where a row's clip came from.
_HUGGING_FACE = Dialect(
    "Hugging Face's data set", lambda _: True, own_columns={"path": ()}, audio_folder=""
)


def read(table: Table, options: ListOptions, must_hold_audio: bool) -> list[Line]:
    """Return a line for each row of a table. Raises DataError if the file is truncated or damaged.

    A table without a column of audio is read as a manifest of paths, or gives no lines if
    `must_hold_audio` is true.
    """
    if is_numbered := columns.chosen_by(options.columns).get("id") == "#":
        options = options._replace(columns=(*options.columns, "id="))
    chosen = columns.chosen_by(options.columns)
    with table_files.explaining_errors():
        file = table_files.open_table(table.path, maps=True)
        marked = table_files.marked_as_audio(file.schema)
        audio = _audio_column(table.path, file.schema, marked, chosen)
        if must_hold_audio and not audio:
            return []
        groups = list(file.rows(_columns_with_roles(table.path, file.schema, audio, chosen), audio))
    table = Table(table.path, audio or "")
    stated = [path for group in groups for path in group.paths]
    names = _names_of_rows(table, [""] * len(stated) if is_numbered else stated)
    rows: list[Record] = []
    clips: dict[int, Clip] = {}
    for cells, _, has_bytes, size in groups:
        for n, holds_audio in enumerate(has_bytes):
            row, values = len(rows), {name: as_text(cells[name][n]) for name in cells}
            if audio:
                values[audio] = names[row] if holds_audio else stated[row]
            if holds_audio:
                clips[row] = Clip(table, Member(row, path=names[row], place=(row, size)))
            rows.append(Record(row, f"{table.path}, row {row}", values))
    if audio:
        options = options._replace(columns=(*options.columns, f"path={audio}"))
    dialect = _HUGGING_FACE if audio and marked is not None else _ANY_TABLE
    return _TableManifest(table.path, options, dialect).lines(rows, rows, clips) if rows else []


class _TableManifest(Manifest):
    """A manifest whose rows have been read already, and whose dialect is known."""

    def __init__(self, path: str, options: ListOptions, dialect: Dialect) -> None:
        self.path, self._options, self.chosen = path, options, columns.chosen_by(options.columns)
        self.header, self._delimiter, self._known = None, "", dialect

    def _dialect(self, names: list[str], first: Record | None) -> Dialect:
        return self._known


def _audio_column(
    path: str, schema: Any, marked: list[str] | None, chosen: Mapping[str, str]
) -> str | None:
    """Return the name of the column that holds audio files, or None if rows have only paths."""
    if len(set(schema.names)) < len(schema.names):
        raise UsageError(f"{path}: two of its columns have one name; rename one")
    possible = [field.name for field in schema if table_files.holds_bytes(field.type)]
    if wanted := chosen.get("path"):
        return next((n for n in possible if columns.plain(n) == columns.plain(wanted)), None)
    found = [name for name in possible if name in (marked or ())]
    found = found or list(filter(columns.is_path, possible))
    if not found and not any(map(columns.is_path, _plain_columns(schema))):
        found = possible
    if len(found) > 1:
        several = f"the columns {' and '.join(found[:5])} may each hold audio"
        raise UsageError(f"{path}: {several}; choose one with --column path=NAME")
    return found[0] if found else None


def _plain_columns(schema: Any) -> list[str]:
    """Return the names of the columns that are neither nested nor binary."""
    is_nested = table_files.pa.types.is_nested
    return [f.name for f in schema if not (is_nested(f.type) or table_files.holds_bytes(f.type))]


def _columns_with_roles(
    path: str, schema: Any, audio: str | None, chosen: dict[str, str]
) -> list[str]:
    """Return the names of the columns, apart from the audio, that may have a role such as id.

    No others are read, since they may be large. Raises UsageError if a required column is missing.
    """
    names = _plain_columns(schema)
    found = columns.candidates(names, chosen)
    if audio:
        found["path"] = []
    for role, name in ({"path": "?"} | chosen).items():
        if name and role not in found:
            lacks = f"has no column {quoted(name)} of text or numbers"
            if name == "?":
                lacks = "has no column that holds audio files or their paths"
            advice = (
                f"its columns are {', '.join(schema.names[:30])}, and --column ROLE=NAME names one"
            )
            raise UsageError(f"{path}: {lacks}; {advice}")
    return list({column.name: None for of_role in found.values() for column in of_role})


def _names_of_rows(table: Table, stated: list[str]) -> list[str]:
    """Return the path that names each row.

    It is the `stated` path of the row's audio. A row without one is named by its number, and so are
    all the rows if any path is repeated.
    """
    paths = list(map(own_path, stated))
    are_distinct = len(set(filter(None, paths))) == sum(map(bool, paths))
    return [
        path if path and are_distinct else table.numbered_path(n) for n, path in enumerate(paths)
    ]
