"""Reading Parquet and Arrow files with pyarrow, one group of rows at a time."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple

from melfeat.audio import sniff
from melfeat.errors import DataError, MelfeatError, cause
from melfeat.installation import import_extra
from melfeat.sources.archive import MOST_MEMBERS
from melfeat.text import as_text

pa: Any = import_extra("pyarrow", "parquet", "Parquet and Arrow files need pyarrow")

MOST_GROUP_BYTES = 4 << 30  # of a Parquet file's row group, once it is expanded
_STREAM_ENDS = b"\xff\xff\xff\xff\0\0\0\0"


class Rows(NamedTuple):
    """The content of a group of rows, apart from the audio's bytes."""

    cells: dict[str, list[Any]]  # by column
    paths: list[str]  # of each row's audio; empty where it states none
    has_bytes: list[bool]
    usual_size: int  # a guess at the bytes of one row's audio


@contextmanager
def explaining_errors() -> Iterator[None]:
    """Turn pyarrow's errors into a DataError that says the table is truncated or damaged."""
    try:
        yield
    except (MelfeatError, MemoryError):
        raise
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        reason = cause(error).partition("\n")[0].partition(". ")[0][:100]
        raise DataError(f"the table is cut off or damaged ({reason}); download it again") from None


def open_table(path: str, maps: bool = False) -> "ParquetFile | ArrowFile":
    """Open a Parquet or Arrow file.

    With `maps`, an Arrow file is memory-mapped, so that only the parts that are used are read.
    """
    head, _ = sniff.read_head(path)
    if head.startswith(b"PAR1") or (path.endswith(".parquet") and not head.startswith(b"ARROW1")):
        return ParquetFile(path)
    name = os.fsencode(path)
    return ArrowFile(pa.memory_map(name) if maps else pa.OSFile(name), head.startswith(b"ARROW1"))


def holds_bytes(type: Any) -> bool:
    """Return whether a column of this type can hold audio files: it is binary, or a struct with
    binary `bytes`."""
    if pa.types.is_struct(type):
        return type.get_field_index("bytes") >= 0 and holds_bytes(type.field("bytes").type)
    return "binary" in str(type) and not pa.types.is_nested(type)


def marked_as_audio(schema: Any) -> list[str] | None:
    """Return the columns that Hugging Face's `datasets` has marked as audio, or None if that
    library did not write the table."""
    if not (text := (schema.metadata or {}).get(b"huggingface")):
        return None
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        features = json.loads(text)["info"]["features"].items()
        return [name for name, f in features if isinstance(f, dict) and f.get("_type") == "Audio"]
    return []


def _parts(audio: Any) -> dict[str, Any]:
    """Return the arrays `bytes` and `path` of a column of audio, as far as it has them."""
    if not pa.types.is_struct(audio.type):
        return {"bytes" if holds_bytes(audio.type) else "path": audio}
    return dict(zip((field.name for field in audio.type), audio.flatten(), strict=True))


def _paths(parts: dict[str, Any], rows: int) -> list[str]:
    """Return the path that each row's audio states, or "" where it states none."""
    return [*map(as_text, parts["path"].to_pylist())] if "path" in parts else [""] * rows


def _are_present(array: Any) -> list[bool]:
    """Return, for each value of an Arrow array, whether it is not null."""
    if array.null_count in (0, len(array)):
        return [not array.null_count] * len(array)
    return [value.is_valid for value in array]


class ParquetFile:
    """A Parquet file that is read one row group at a time."""

    def __init__(self, path: str) -> None:
        self._file = import_module("pyarrow.parquet").ParquetFile(
            pa.OSFile(os.fsencode(path)),
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        self.schema = self._file.schema_arrow
        self._groups = [self._file.metadata.row_group(n) for n in range(self._file.num_row_groups)]
        if self._file.metadata.num_rows > MOST_MEMBERS:
            raise DataError(f"the table has more than the limit of {MOST_MEMBERS:,} rows; split it")
        if any(group.total_byte_size > MOST_GROUP_BYTES for group in self._groups):
            limit = f"the limit of {MOST_GROUP_BYTES >> 30} GiB"
            raise DataError(
                f"a row group is larger than {limit}; write the table with smaller ones"
            )

    def _read(self, group: int, columns: list[str]) -> Any:
        return self._file.read_row_group(group, columns, use_threads=False)

    def rows(self, columns: list[str], audio: str | None) -> Iterator[Rows]:
        """Yield, for each row group, the values of `columns` and the metadata of the `audio`
        column.

        The audio's bytes are read only if the file's statistics do not say which rows lack them.
        """
        is_struct = audio and pa.types.is_struct(self.schema.field(audio).type)
        of_bytes = f"{audio}.bytes" if is_struct else audio
        for number, group in enumerate(self._groups):
            chunks = {
                chunk.path_in_schema: chunk for chunk in map(group.column, range(group.num_columns))
            }
            table, count = self._read(number, columns), group.num_rows
            cells = {name: table.column(name).to_pylist() for name in columns}
            paths, has_bytes, size = [""] * count, [False] * count, 0
            if is_struct and (of_path := f"{audio}.path") in chunks:
                paths = _paths(_parts(self._read(number, [of_path]).column(0)), count)
            if audio and count:
                statistics, size = (
                    chunks[of_bytes].statistics,
                    chunks[of_bytes].total_uncompressed_size,
                )
                if statistics and statistics.has_null_count and statistics.null_count in (0, count):
                    has_bytes = [not statistics.null_count] * count
                else:
                    has_bytes = _are_present(_parts(self._read(number, [audio]).column(0))["bytes"])
            yield Rows(cells, paths, has_bytes, size // max(count, 1))

    def group_with(self, row: int, column: str) -> tuple[int, Any] | None:
        """Return (number of its first row, its `column`) for the row group that has `row`, or
        None."""
        first = 0
        for number, group in enumerate(self._groups):
            if row < first + group.num_rows:
                return first, self._read(number, [column]).column(column)
            first += group.num_rows
        return None


class ArrowFile:
    """An Arrow stream or file that is read one batch of rows at a time.

    Arrow's file format is a stream between a signature and a footer.
    """

    def __init__(self, file: Any, has_footer: bool) -> None:
        self._file, self._has_footer = file, has_footer
        # A stream that is truncated between two batches would otherwise pass for a shorter one.
        end = file.read_at(8, file.size() - 8) if file.size() >= 8 else b""
        if not has_footer and end != _STREAM_ENDS and not end.endswith(bytes(4)):
            raise DataError("the table is cut off; download or copy it again")
        self._start_again()

    def _start_again(self) -> None:
        self._file.seek(0)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        if self._has_footer:
            reader = pa.ipc.open_file(self._file, options=options)
            self._batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            self._batches = iter(reader := pa.ipc.open_stream(self._file, options=options))
        self.schema, self._next_row = reader.schema, 0

    def rows(self, columns: list[str], audio: str | None) -> Iterator[Rows]:
        """Yield, for each batch, the values of `columns` and the metadata of the `audio` column."""
        end = self._file.tell()
        for batch in self._batches:
            count, parts = batch.num_rows, _parts(batch.column(audio)) if audio else {}
            cells = {name: batch.column(name).to_pylist() for name in columns}
            has_bytes = _are_present(parts["bytes"]) if audio else [False] * count
            size = parts["bytes"].get_total_buffer_size() if audio else 0
            yield Rows(cells, _paths(parts, count), has_bytes, size // max(count, 1))
            end = self._file.tell()
        if not self._has_footer and (
            self._file.tell() == end or self._file.tell() < self._file.size()
        ):
            raise DataError("the table is cut off or damaged; download or copy it again")

    def group_with(self, row: int, column: str) -> tuple[int, Any] | None:
        """Return (number of its first row, its `column`) for the batch that has `row`, or None."""
        if row < self._next_row:
            self._start_again()
        for batch in self._batches:
            first, self._next_row = self._next_row, self._next_row + batch.num_rows
            if row < self._next_row:
                return first, batch.column(column)
            del batch  # This keeps only one batch in memory at a time.
        return None


class _AudioColumn:
    """A table's column of audio, which caches the last group of rows that was read.

    The next rows that are asked for are usually in the same group.
    """

    def __init__(self, path: str, column: str) -> None:
        self._table, self._column = open_table(path), column
        self._rows, self._parts = range(0), dict[str, Any]()

    def row(self, row: int) -> tuple[bytes | None, str]:
        """Return the bytes of a row's audio, or None if it has none, and the path that it
        states."""
        if row not in self._rows:
            self._rows, self._parts = range(0), {}
            pa.default_memory_pool().release_unused()
            if self._column not in self._table.schema.names:
                return None, ""
            if not (found := self._table.group_with(row, self._column)):
                return None, ""
            first, audio = found
            self._rows, self._parts = range(first, first + len(audio)), _parts(audio)
        cells = {
            name: self._parts[name][row - self._rows.start].as_py()
            for name in self._parts
            if name in ("bytes", "path")
        }
        return cells.get("bytes"), as_text(cells.get("path"))


@lru_cache(1)
def _audio_column(path: str, column: str, *state: int) -> _AudioColumn:
    """Return a table's open column of audio, from a cache.

    `state` is only a part of the cache's key. Besides the file's size and time, it has the process
    and the thread, since those must not share an open file.
    """
    return _AudioColumn(path, column)


def audio_in_row(path: str, column: str, row: int) -> tuple[bytes | None, str]:
    """Return the bytes of a row's audio, if it has any, and the path that it states."""
    status = os.stat(path)
    state = status.st_size, status.st_mtime_ns, os.getpid(), threading.get_ident()
    try:
        with explaining_errors():
            return _audio_column(path, column, *state).row(row)
    except DataError:
        _audio_column.cache_clear()  # The reader's position is unknown after an error.
        raise
