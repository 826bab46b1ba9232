"""The interface of a dialect, which holds one tool's rules for its manifests.

Each tool's module ends with `DIALECT`, and sets only the fields that differ from the defaults.
Those are the rules for a table from a spreadsheet.
"""

from collections.abc import Callable
from typing import NamedTuple

from melfeat.formats.scp import Span
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import Times


class Clues(NamedTuple):
    """The facts about a manifest from which its dialect is recognised."""

    file_name: str  # the manifest's, without .gz
    delimiter: str  # empty for JSON
    names: list[str]  # of its columns
    first: Record | None = None  # its first row, once that has been read

    def has(self, *names: str) -> bool:
        """Return whether the manifest has all the named columns."""
        return all(name in self.names for name in names)


class Dialect(NamedTuple):
    """One tool's rules for the columns, paths and times of its manifests."""

    name: str  # for --dry-run
    fits: Callable[[Clues], bool]
    has_quotes: bool = True  # whether a table's cells may be quoted
    loose_text: str | None = None  # a column that may hold unquoted delimiters and line breaks
    # For each role that the tool knows, its names for that column. Other columns of times or
    # channels are then ignored, unless rows share a file. None leaves every role to the usual
    # names.
    own_columns: dict[str, tuple[str, ...]] | None = None
    # Where relative paths start, below the manifest's own folder. None tries the likely places.
    audio_folder: str | None = None
    tries_working_folder: bool = False  # as a fallback for each file that is not in that folder
    placeholder: str = r"\{data_\w+\}|\$\{?data_\w+\}?"  # stands for that folder in a path
    # Given a row and the name of the path column, returns the row with the values added that the
    # tool takes from inside other cells.
    completed: Callable[[Record, str], Record] | None = None
    # Returns the unit of time from a sample of the rows, or None if the tool's rules do not say.
    unit: Callable[[Times, list[Record]], str | None] = lambda times, sample: None
    span: Callable[[Times, Record], Span | None] = Times.span
