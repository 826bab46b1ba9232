"""A Parquet or Arrow file as a source: each of its rows holds a recording in one column."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.paths import without_ending
from melfeat.sources.archive import normal_path
from melfeat.sources.interface import Member, Observer, OpenSource, Source, State


@dataclass(frozen=True, slots=True)
class Table(Source):
    """A Parquet or Arrow file with a column of audio.

    A member's offset is the number of its row, from 0, and its path is the name of that row.
    """

    kind = "table"
    endings = "parquet|arrow|feather"
    is_archive = True

    path: str
    column: str = ""  # the column of audio; empty until the table's columns have been read

    @classmethod
    def fits(cls, path: str, head: bytes) -> bool:
        """Return whether a file that starts with the bytes `head` is a Parquet or Arrow file.

        An Arrow stream has no signature, but one that `datasets` wrote has "huggingface" in it.
        """
        is_stream = head.startswith(b"\xff\xff\xff\xff") and b"huggingface" in head
        return head.startswith((b"PAR1", b"ARROW1")) or is_stream

    @property
    def file(self) -> str:
        return self.path

    def name(self, member: Member | None) -> str:
        return f"{self.path}, {self.column} of row {member.offset}" if member else self.path

    def path_of(self, member: Member | None) -> str:
        return f"{self.path}/{member.path}" if member else self.path

    def state(self, observer: Observer) -> State:
        status = observer.stat(self.path)
        return State(status.st_size, status.st_mtime_ns)

    def open(self) -> OpenSource:
        return _OpenTable(self)

    def spelling(self) -> tuple[str, Mapping[str, str]]:
        return self.path, {"column": self.column}

    @classmethod
    def from_spelling(cls, text: str, details: Mapping[str, str]) -> Self:
        return cls(text, details["column"])

    def numbered_path(self, row: int) -> str:
        """Return a name, made of the table's name and the row's number, for a row without a
        path."""
        return f"{without_ending(os.path.basename(self.path))}-{row}.audio"


def own_path(stated: str) -> str:
    """Return the name of a row whose audio has the `stated` path, or "" if that is unusable.

    An absolute path or a URL is from the machine that made the table, so only its last component is
    kept.
    """
    stated = stated.replace("\\", "/")
    path = normal_path(stated)
    if (
        stated.startswith("/")
        or ":" in stated
        or any(part[0] == "." for part in path.split("/") if part)
    ):
        path = os.path.basename(path.partition("::")[0])
    return path if path[:1] != "." and not any(c < " " for c in path) else ""


class _OpenTable:
    """The `OpenSource` of a table, which checks that each row still has the planned audio."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def read(self, member: Member | None) -> Binary:
        from melfeat.sources import table_files

        table, row = self._table, member.offset if member else 0
        data, stated = table_files.audio_in_row(table.path, table.column, row)
        if (
            data is None
            or not member
            or member.path not in (own_path(stated), table.numbered_path(row))
        ):
            raise DataError("the row no longer holds this audio; give the table itself again")
        return Binary.of(data, stated)

    def close(self) -> None:
        pass
