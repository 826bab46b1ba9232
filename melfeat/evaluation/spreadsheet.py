"""Every speaker's results as CSV, in which names stay text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Mapping

from melfeat.evaluation.trial import Scores

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# This matches what a spreadsheet would parse as a formula, a number, a date or a truth value, even
# in quotes.
_NOT_TAKEN_FOR_TEXT = re.compile(
    rf"\s*[-=+@'].*|[\t\r].*|(?=.*\d)([\d\s.,:/()%$€£+-]|e|[ap]m|{_MONTH})+|true|false",
    re.IGNORECASE | re.DOTALL,
)


def as_text(name: str) -> str:
    """Return the name, prefixed with an apostrophe if a spreadsheet would not read it as text."""
    return f"'{name}" if _NOT_TAKEN_FOR_TEXT.fullmatch(name) else name


def encode(groups: Mapping[str, Scores]) -> bytes:
    """Return a CSV file with a row for each config, condition and speaker.

    It has a column for each measure, in %. `groups` holds each group of speakers' scores by the
    group's name, which is empty if the speakers are not grouped.
    """
    rows: dict[tuple[object, ...], dict[str, float]] = {}
    for group, scores in groups.items():
        for (config, condition, measure), speakers in scores.items():
            snr = f"{condition.snr:g}" if condition.noise else ""
            described = as_text(config), str(condition), condition.noise, snr, condition.amr
            for speaker, value in sorted(speakers.items()):
                row = rows.setdefault((*described, as_text(group), as_text(speaker)), {})
                row[measure.lower().replace(" ", "_")] = value
    writer = csv.writer(text := io.StringIO())
    measures = list(next(iter(rows.values())))
    writer.writerow(
        ["config", "condition", "noise", "snr_db", "amr", "group", "speaker", *measures]
    )
    writer.writerows(
        [*key, *(f"{row[name]:.4f}" for name in measures)] for key, row in rows.items()
    )
    # Without a byte order mark, Excel would read UTF-8 in the machine's own code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace")
