"""What a dialect is. Each tool's module ends with `DIALECT`, and sets only where it differs from
the defaults, which are those for a table from a spreadsheet."""

from collections.abc import Callable
from typing import NamedTuple

from melfeat.formats.scp import Span
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import Times


class Clues(NamedTuple):
    """What tells the dialects apart."""

    file_name: str  # the manifest's, without .gz
    delimiter: str  # empty for JSON
    names: list[str]  # of its columns
    first: Record | None = None  # its first row, once that has been read

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)


class Dialect(NamedTuple):
    name: str  # for --dry-run
    fits: Callable[[Clues], bool]
    has_quotes: bool = True  # whether a table's cells may be quoted
    loose_text: str | None = None  # a column that may hold delimiters and line breaks all the same
    # For each role that the tool knows, its names for that column. It then heeds no other times
    # or channels. None leaves every role to the usual names.
    own_columns: dict[str, tuple[str, ...]] | None = None
    # Where relative paths start, below the manifest's own folder. None tries the likely places.
    audio_folder: str | None = None
    tries_working_folder: bool = False  # for each file that is not there
    placeholder: str = r"\{data_\w+\}|\$\{?data_\w+\}?"  # which stands for that place in a path
    # A row with the values added that its tool finds in other cells, given the column of paths.
    completed: Callable[[Record, str], Record] | None = None
    # The unit of time, from a sample of the rows; None if the tool's rules do not say.
    unit: Callable[[Times, list[Record]], str | None] = lambda times, sample: None
    span: Callable[[Times, Record], Span | None] = Times.span
