"""The syntax of HTK's and Kaldi's lists: quoting, ranges, and entries like alias=path[first,last].

Wherever a function takes `folder`, that is where the list's relative paths start.
"""

import os
import re
from contextlib import suppress
from typing import NamedTuple

from melfeat.errors import DataError, UsageError, quoted
from melfeat.text import code_page

# A quote opens only at the start of a word or after an alias, so o'brien.wav needs none.
_WORD = r"""(?a)([^\s"'=]+=)?(?:"((?:[^"]|"")*+)"|'([^']*)')(\[\S*\])?(?!\S)|(\S+)"""
_RANGE = r"\[(-?[0-9.e+-]{1,30}s?),([<~]?)(-?[0-9.e+-]{1,30}s?)\]$"
_SPECIAL = re.compile(r"[^ -~]|\\")

TYPOGRAPHIC_QUOTES = "\u201c", "\u2018"  # word processors' replacements for straight quotes

OVERSHOOT = 0.5  # seconds by which a segment may pass the end of its recording, as in Kaldi
# How a span's stop may differ from the end of its recording. These marks stand before it in a list.
AT_MOST = "<"  # the stop may lie any distance past the end
ABOUT = "~"  # like AT_MOST, and a stop just before the end is taken for the rounded length
ROUNDED_DOWN = "_"  # sph2pipe's: like AT_MOST, but times are rounded down. No list has this mark


class Span(NamedTuple):
    """A range of samples, frames or seconds in a recording.

    `stop` is exclusive, and -1 means the end of the recording.
    """

    start: float
    stop: float
    seconds: bool = False
    mark: str = ""  # AT_MOST, ABOUT, ROUNDED_DOWN, or empty

    def __str__(self) -> str:
        """Format the span as in a list, with no mark other than ABOUT.

        AT_MOST changes no result: it only allows what would otherwise have failed.
        """
        return self.spelt(ABOUT if self.mark == ABOUT else "")

    def spelt(self, mark: str) -> str:
        """Format the span as `[first,last]` or `[1.5s,2.5s]`, with `mark` before its end."""
        if self.seconds:
            return f"[{self.start!r}s,{mark}{self.stop!r}s]"
        return f"[{self.start},{mark}{max(self.stop - 1, -1)}]"

    def reaches_end_of(self, seconds: float, rate: float) -> bool:
        """Return whether the span is marked ABOUT, and stops near enough to the end of a recording
        of `seconds`, or after it, to mean that end.
        """
        stop = self.stop if self.seconds else self.stop / rate
        return self.mark == ABOUT and seconds <= stop + (0.15 if stop % 1 else 0.5)

    def bounds(self, length: int, rate: float) -> tuple[int, int]:
        """Return the start and stop as indices into `length` samples or frames, at `rate` a second.

        Unless the mark is ROUNDED_DOWN, times are rounded to the nearest index, and halves upwards.
        Raises DataError if the range is empty, or passes the end by more than is allowed.
        """
        if self.mark == ROUNDED_DOWN:
            return self._rounded_down(length, rate if self.seconds else 1)
        start, stop, slack = self.start, self.stop, 0.0
        if self.seconds:
            start, stop = start * rate + 0.5, length if stop == -1 else stop * rate + 0.5
            slack = OVERSHOOT * rate
        elif stop == -1:
            stop = length
        if self.reaches_end_of(length / rate, rate):
            stop = length
        if int(start) >= length or (int(stop) > length + slack and not self.mark):
            end = f"{length / rate:g} s" if self.seconds else length - 1
            raise DataError(f"the range passes the end, which is at {end}")
        if int(start) == int(stop):
            raise DataError("the range is empty")
        return int(start), min(int(stop), length)

    def _rounded_down(self, length: int, unit: float) -> tuple[int, int]:
        """Return the start and stop as sph2pipe computes them: rounded down, and within
        `length`.
        """
        stop = int(self.stop * unit) if 0 < self.stop < length / unit else length
        if (start := int(self.start * unit)) >= stop:
            raise DataError(f"sph2pipe's range holds none of its {length} samples; correct it")
        return start, stop


def is_present(path: str, folder: str = "") -> bool:
    """Return whether a path exists, if only as a broken link. It may be relative to `folder`."""
    return os.path.lexists(os.path.join(folder, path) if folder else path)


def words(line: str, origin: str, folder: str = "") -> list[str]:
    """Split a line of an HTK list into words, and remove their quotes."""
    found = []
    for alias, double, single, span, plain in re.findall(_WORD, line):
        if plain.startswith(("'", '"', *TYPOGRAPHIC_QUOTES)) and not is_present(plain, folder):
            raise UsageError(
                f"{origin}: the quote in {quoted(plain)} is not straight, or not closed"
            )
        found.append(plain or alias + double.replace('""', '"') + single + span)
    return found


def quote(word: str) -> str:
    """Quote a word, if necessary, so that HTK reads it as one word.

    In a word that needs quoting and has both kinds of quote, each double quote is doubled. That is
    melfeat's own syntax, which HTK cannot read.
    """
    if not re.search(r"""\s|^["']|=["']""", word, re.ASCII):
        return word
    if '"' in word and "'" not in word:
        return f"'{word}'"
    return '"' + word.replace('"', '""') + '"'


def locate(path: str, folder: str = "") -> str:
    """Return the path of the file that a list means, even if the list has backslashes for slashes,
    or another Unicode normal form or encoding.
    """
    if not _SPECIAL.search(path) or is_present(path, folder):
        return path
    import unicodedata

    slashed = path.replace("\\", "/")
    spellings = []
    for variant in dict.fromkeys([path, slashed]):
        text = os.fsencode(variant).decode(errors="surrogateescape")
        composed, decomposed = (
            unicodedata.normalize("NFC", text),
            unicodedata.normalize("NFD", text),
        )
        spellings.append(variant)
        for name, encoding in (composed, "utf-8"), (decomposed, "utf-8"), (composed, code_page()):
            with suppress(UnicodeError):
                spellings.append(os.fsdecode(name.encode(encoding, "surrogateescape")))
    return next((name for name in spellings if is_present(name, folder)), slashed)


def segment_of(span: Span | None) -> Span | None:
    """Return the span if it selects a segment, or None if it only states an approximate length from
    the start, and so is probably the whole recording.
    """
    return span if span and (span.mark != ABOUT or span.start) else None


def span_fault(span: Span) -> str | None:
    """Return why a span is invalid for any recording, or None if it is valid."""
    if 0 <= span.start <= span.stop < 1e15:
        return None
    times = f"{span.start:g} to {span.stop:g}"
    if span.start < 0 or (span.stop < 0 and span.stop != -1):
        return f"its span, {times}, has a negative time; only an end of -1, the very end, may be"
    if span.start > span.stop != -1:
        return f"its span, {times}, ends before it starts"
    if max(span.start, span.stop) >= 1e15:
        return f"its span, {times}, passes the limit of 1e15"
    return None


def with_offset(text: str) -> tuple[str, int] | None:
    """Split Kaldi's `path:offset` into its two parts, or return None if the text has another
    form.
    """
    path, _, offset = text.rpartition(":")
    is_number = offset.isdigit() and offset.isascii() and len(offset) <= 18
    return (path, int(offset)) if path and is_number else None


def kaldi_range(text: str, origin: str) -> tuple[str, Span | None, str]:
    """Split Kaldi's `matrix[first:last,first:last]` into the matrix, the span of its rows, and the
    text of its range of columns.
    """
    if not (match := text.endswith("]") and re.fullmatch(r"(.*:[0-9]+)\[([0-9:,]*)\]", text)):
        return text, None, ""
    rows, _, columns = match[2].partition(",")
    for part in rows, columns or ":":
        ends = re.fullmatch(r"([0-9]{1,18}):([0-9]{1,18})", part)
        if part != ":" and not (ends and int(ends[1]) <= int(ends[2])):
            form = "[first:last] or [first:last,first:last], where a bare : takes all"
            raise UsageError(f"{origin}: [{match[2]}] is not {form}")
    first, _, last = rows.partition(":")
    return match[1], Span(int(first), int(last) + 1) if first else None, columns.strip(":")


def _time_span(start: str, stop: str, origin: str) -> Span:
    """Parse and validate a start and a stop in seconds."""
    try:
        span = Span(float(start), float(stop), seconds=True)
    except ValueError:
        raise UsageError(f"{origin}: {quoted(start)} to {quoted(stop)} are not times") from None
    if fault := span_fault(span):
        raise UsageError(f"{origin}: {fault}")
    return span


def parse(word: str, origin: str, folder: str = "") -> tuple[str, str, Span | None]:
    """Parse `alias=path[first,last]` into (alias or "", path, span or None).

    If a file has exactly this name, the word is taken as its path and is not parsed.
    """

    def is_file(name: str) -> bool:
        return is_present(locate(name, folder), folder)

    if ("=" not in word and "[" not in word) or is_file(word):
        return "", locate(word, folder), None
    span = None
    if match := re.search(_RANGE, word):
        word, (first, mark, last) = word[: match.start()], match.groups()
        if first[-1] == last[-1] == "s":
            span = _time_span(first[:-1], last[:-1], origin)
        elif first.isdigit() and last.isdigit() and int(first) <= int(last):
            span = Span(int(first), int(last) + 1)
        elif first.isdigit() and last == "-1":
            span = Span(int(first), -1)
        else:
            raise UsageError(f"{origin}: {match[0]} is not [first,last] with 0 <= first <= last")
        span = span._replace(mark=mark) if mark else span
    # Apart from a range, only Kaldi's choice of columns, such as [:,0:12], may end in a bracket.
    elif word.endswith("]") and not re.search(r"\[:,[0-9:]+\]$", word):
        raise UsageError(f"{origin}: {quoted(word)} does not end in a range such as [0,15999]")
    alias, equals, path = word.partition("=")
    # An equals sign inside a command, as in SoX's --rate=8000, does not mark an alias.
    is_in_command = word.endswith("|") and " " in alias
    if not equals or is_in_command or (os.path.isabs(alias) and not is_file(path)) or is_file(word):
        return "", locate(word, folder), span
    if not alias or not path:
        raise UsageError(f"{origin}: {quoted(word)} is not alias=path")
    return alias, locate(path, folder), span
