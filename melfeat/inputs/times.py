"""A manifest's times: how they are written, and what unit they have."""

import re
from collections.abc import Iterable
from statistics import median

from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import Span
from melfeat.inputs.columns import TIMES, Column
from melfeat.inputs.records import Record

_MISSING = "", "nan", "na", "n/a", "none", "null", "-"
_CLOCK = r"(?:([0-9]+):)?([0-9]+):([0-9]{1,2}(?:\.[0-9]*)?)"
_DECIMAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
MAY_BE_THOUSANDS = r"[1-9][0-9]{0,2},[0-9]{3}"
LONGEST_UTTERANCE = 300  # seconds; whole numbers that are further apart count samples


class Times:
    """Reads each record's span. Durations without a start or an end say nothing about it."""

    def __init__(
        self, records: list[Record], roles: dict[str, Column], unit: str | None, delimiter: str
    ) -> None:
        has_spans = "start" in roles or "end" in roles
        self._columns = {role: roles[role] for role in TIMES if role in roles and has_spans}
        self._is_table = bool(delimiter)
        self._is_speechbrain = not delimiter or ("id" in roles and roles["path"].name == "wav")
        if delimiter != ";":  # which only those use who write a decimal comma
            self._refuse_doubtful_commas(records)
        named = (column.unit for role, column in self._columns.items() if role != "duration")
        self._unit = unit or next(filter(None, named), None) or self._guess_unit(records)

    def fault(self, record: Record) -> str | None:
        """A start that is left blank is not to be guessed, unless the row is for a whole file."""
        start, end = self._columns.get("start"), self._columns.get("end")
        if not start or start.name not in record.values:
            return None
        has_text = bool(record.values[start.name])
        if self._is_table and has_text and end and end.name not in record.values:
            return f"the row stops before its {end.name}"
        if self._value(record, "start") is not None:
            return None
        is_spoilt = has_text and self._value(record, "duration")  # such as NaN
        has_end = self._value(record, "end") is not None
        return f"the row has no {start.name}" if has_end or is_spoilt else None

    def span(self, record: Record) -> Span | None:
        start, end = self._value(record, "start"), self._value(record, "end")
        if start is None and end is None:
            return None
        start = start or 0
        if end is None:
            length = self._value(record, "duration")  # for NeMo, 0 means all the rest
            end = start + self._in_our_unit(length, record) if length else -1
        if self._unit != "samples":
            scale = 1000 if self._unit == "ms" else 1
            return Span(round(start / scale, 9), -1.0 if end == -1 else round(end / scale, 9), True)
        if start % 1 or end % 1:
            raise UsageError(
                f"{record.origin}: {start:g} to {end:g} are not whole samples; "
                "give --time-unit s or ms"
            )
        return None if start == end == 0 else Span(int(start), int(end))

    def _in_our_unit(self, duration: float, record: Record) -> float:
        unit = self._columns["duration"].unit or self._unit
        if unit != self._unit and "samples" in (unit, self._unit):
            raise UsageError(
                f"{record.origin}: a start in {self._unit} needs a duration in it too; "
                "give both in one unit"
            )
        return duration * {("s", "ms"): 1000, ("ms", "s"): 1e-3}.get((unit, self._unit), 1)

    def _value(self, record: Record, role: str) -> float | None:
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
        names = [column.name for column in self._columns.values()]
        return ((r, r.values.get(name, "")) for r in records if not r.fault for name in names)

    def _refuse_doubtful_commas(self, records: list[Record]) -> None:
        with_comma = [(record, text) for record, text in self._texts(records) if "," in text]
        if with_comma and all(re.fullmatch(MAY_BE_THOUSANDS, text) for _, text in with_comma):
            record, text = with_comma[0]
            readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
            raise UsageError(
                f"{record.origin}: {text} may mean {readings}; save it without a comma"
            )

    def _guess_unit(self, records: list[Record]) -> str:
        """Seconds, but for SpeechBrain's `start` and `stop`, which count samples."""
        rows = [[self._value(r, role) for role in TIMES] for r in records[:1000] if not r.fault]
        spans = [(start or 0, end, duration) for start, end, duration in rows if end and end > 0]
        if not spans or any(start % 1 or end % 1 for start, end, _ in spans):
            return "s"
        if median(end - start for start, end, _ in spans) <= LONGEST_UTTERANCE:
            return "s"
        lengths = [(end - start, duration or 0) for start, end, duration in spans]
        fit_seconds = all(duration and length <= duration + 1 for length, duration in lengths)
        fit_ms = all(
            duration and abs(length - 1000 * duration) < 20 for length, duration in lengths
        )
        is_called_stop = self._columns["end"].name.lower() == "stop"
        if fit_seconds and (is_called_stop or self._columns["duration"].unit == "s"):
            return "s"
        if self._is_speechbrain and is_called_stop and not fit_ms:
            return "samples"
        start, end, _ = spans[0]
        raise UsageError(
            f"{records[0].origin}: times such as {start:.0f} to {end:.0f} may be in seconds, "
            "milliseconds or samples; say which with --time-unit"
        )
