"""A manifest's times: how they are written, and what unit they have."""

import re
from collections.abc import Callable, Iterable

from melfeat.errors import DataError, UsageError, quoted
from melfeat.formats.scp import Span
from melfeat.inputs.manifests.columns import TIMES, Column
from melfeat.inputs.manifests.records import Record

_MISSING = "", "nan", "na", "n/a", "none", "null", "-"
_CLOCK = r"(?:([0-9]+):)?([0-9]+):([0-9]{1,2}(?:\.[0-9]*)?)"
_DECIMAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
MAY_BE_THOUSANDS = r"[1-9][0-9]{0,2},[0-9]{3}"
# In seconds. If whole-numbered starts and ends are further apart, they may have another unit.
LONGEST_UTTERANCE = 300
SAMPLED_ROWS = 1000  # the number of rows from which the unit is judged


class Times:
    """A reader of the times in a manifest's rows, which works out their unit from a sample.

    A duration without a start or an end does not define a span.
    """

    def __init__(
        self,
        sample: list[Record],
        roles: dict[str, Column],
        delimiter: str,
        given_unit: str | None,
        tools_unit: Callable[["Times", list[Record]], str | None],
    ) -> None:
        self._columns = {role: roles[role] for role in TIMES if role in roles}
        self.has_spans = "start" in roles or "end" in roles
        self._is_table = bool(delimiter)
        # Tables with semicolons come from locales with a decimal comma, so there a comma is clear.
        if self.has_spans and delimiter != ";":
            self._refuse_doubtful_commas(sample)
        rows = [row for row in sample if not row.fault]
        self._has_starts = any(self.value(row, "start") is not None for row in rows)
        named = (column.unit for role, column in self._columns.items() if role != "duration")
        unit = (
            given_unit or next(filter(None, named), None) or tools_unit(self, rows[:SAMPLED_ROWS])
        )
        self.unit = unit or self._guess_unit(rows[:SAMPLED_ROWS])

    def name_of(self, role: str) -> str:
        """Return the lower-case name of the column that has a role, or "" if there is none."""
        return self._columns[role].name.lower() if role in self._columns else ""

    def span(self, record: Record) -> Span | None:
        """Return the span that a row's times give, or None for the whole recording.

        Raises DataError if a required time is missing, since that must not be guessed.
        """
        start, end = self.value(record, "start"), self.value(record, "end")
        if "start" in self._columns:
            self._check_blanks(record, start, end)
        if start is None and end is None:
            return None
        start = start or 0
        if end is None:
            length = self.value(record, "duration")  # For NeMo, 0 means all the rest.
            end = start + self._in_our_unit(length, record) if length else -1
        if self.unit == "samples" and start == end == 0:
            return None
        return self.between(start, end, record)

    def between(self, start: float, end: float, record: Record) -> Span:
        """Return the span from `start` to `end`, which are in the manifest's unit.

        An end of -1 is the end of the recording.
        """
        if self.unit != "samples":
            scale = 1000 if self.unit == "ms" else 1
            return Span(round(start / scale, 9), -1.0 if end == -1 else round(end / scale, 9), True)
        if start % 1 or end % 1:
            raise UsageError(
                f"{record.origin}: {start:g} to {end:g} are not whole samples; "
                "give --time-unit s or ms"
            )
        return Span(int(start), int(end))

    def _check_blanks(self, record: Record, start: float | None, end: float | None) -> None:
        """Raise DataError if a row lacks a time that it should have.

        JSON may leave out the times of a whole file, but in a table of segments that is a mistake.
        """
        name, column_of_ends = self._columns["start"].name, self._columns.get("end")
        if start is None:
            is_blank = name in record.values
            # The cell has text, such as NaN, that is no time, although the row has a duration.
            is_invalid = record.values.get(name) and self.value(record, "duration")
            if (self._is_table and self._has_starts) or (
                is_blank and (end is not None or is_invalid)
            ):
                raise DataError(f"the row has no {name}")
        elif self._is_table and column_of_ends and column_of_ends.name not in record.values:
            raise DataError(f"the row stops before its {column_of_ends.name}")

    def _in_our_unit(self, duration: float, record: Record) -> float:
        """Convert a duration from the unit of its own column to that of the starts and ends."""
        unit = self._columns["duration"].unit or self.unit
        if unit != self.unit and "samples" in (unit, self.unit):
            raise UsageError(
                f"{record.origin}: a start in {self.unit} needs a duration in it too; "
                "give both in one unit"
            )
        return duration * {("s", "ms"): 1000, ("ms", "s"): 1e-3}.get((unit, self.unit), 1)

    def value(self, record: Record, role: str) -> float | None:
        """Parse a row's start, end or duration as a number, or return None if it is missing.

        A clock time such as 0:01:30 gives seconds. Raises UsageError for any other text.
        """
        column = self._columns.get(role)
        if not column or (text := record.values.get(column.name, "")).lower() in _MISSING:
            return None
        number = text.replace(",", ".").replace("\u2212", "-")
        if re.fullmatch(_DECIMAL, number) and abs(float(number)) < 1e15:
            return float(number)
        if clock := re.fullmatch(_CLOCK, number[:30]):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        raise UsageError(
            f"{record.origin}: {column.name} is {quoted(text)}, not a time such as 1.5 or 0:01:30; "
            f"if the column means something else, give --column {role}="
        )

    def _texts(self, records: list[Record]) -> Iterable[tuple[Record, str]]:
        """Return (row, text) for each cell of a time column, in the rows that have no fault."""
        names = [column.name for column in self._columns.values()]
        return ((r, r.values.get(name, "")) for r in records if not r.fault for name in names)

    def _refuse_doubtful_commas(self, records: list[Record]) -> None:
        """Raise UsageError if the commas in the times could be decimal or thousands separators."""
        with_comma = [(record, text) for record, text in self._texts(records) if "," in text]
        if with_comma and all(re.fullmatch(MAY_BE_THOUSANDS, text) for _, text in with_comma):
            record, text = with_comma[0]
            readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
            raise UsageError(
                f"{record.origin}: {text} may mean {readings}; save it without a comma"
            )

    def _guess_unit(self, records: list[Record]) -> str:
        """Return "s" for seconds, or raise UsageError if the numbers suggest another unit."""
        if "end" not in self._columns:
            return "s"
        rows = [[self.value(record, role) for role in TIMES] for record in records]
        spans = [(start or 0, end, duration) for start, end, duration in rows if end and end > 0]
        if not spans or any(start % 1 or end % 1 for start, end, _ in spans):
            return "s"
        from statistics import median  # This module is slow to import.

        if median(end - start for start, end, _ in spans) <= LONGEST_UTTERANCE:
            return "s"
        fit_durations = all(
            duration and end - start <= duration + 1 for start, end, duration in spans
        )
        if fit_durations and (
            self.name_of("end") == "stop" or self._columns["duration"].unit == "s"
        ):
            return "s"
        start, end, _ = spans[0]
        raise UsageError(
            f"{records[0].origin}: times such as {start:.0f} to {end:.0f} may be in seconds, "
            "milliseconds or samples; say which with --time-unit"
        )
