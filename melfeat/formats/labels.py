"""Reading HTK's and TIMIT's label files, and writing HTK's and ESPS's.

Names are kept as raw bytes, one Latin-1 character for each, since HTK knows no encodings.
"""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

from melfeat.errors import DataError, quoted

TIMIT_PERIOD = 625  # HTK takes TIMIT's sample numbers to be at 16 kHz, whatever the audio is
ALTERNATIVE = "///"

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_WORD = re.compile(
    r""" *(?:"((?:\\.|[^"\\])*+)"|'((?:\\.|[^'\\])*+)'|((?!["'])(?:\\.|[^ \\])++))"""
)


class Name(NamedTuple):
    """A label's name at one level, with its score."""

    text: str
    score: float = 0.0


class Label(NamedTuple):
    """One line of a label file. Times are in units of 100 ns."""

    start: float | None
    end: float | None
    names: tuple[Name, ...]  # one for each level: a phone, say, and the word that it starts


Transcription = list[list[Label]]  # a list of alternatives, usually only one


def decode_lines(data: bytes) -> list[str]:
    """Split a label file into lines, with one character for each byte and spaces for tabs.

    UTF-16 is converted to UTF-8, and a byte-order mark and DOS's end-of-file mark are removed. All
    other bytes stay as they are.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    text = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a").decode("latin-1")
    if "\0" in text:
        raise DataError("not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\t", " ").split("\n")


def words_of(line: str) -> list[str | float]:
    """Split a line into numbers and names, removing the names' quotes and escapes.

    An unquoted number is never a name.
    """
    words: list[str | float] = []
    at, line = 0, line.rstrip(" ")
    while at < len(line):
        if not (word := _WORD.match(line, at)):
            raise DataError(f"a quote is not closed, or a \\ ends the line: {quoted(line)}")
        if word[3] and _NUMBER.fullmatch(word[3]) and len(word[3]) < 99:
            words.append(float(word[3]))
        else:
            words.append(_unescaped(word[1] or word[2] or word[3] or ""))
        at = word.end()
    return words


def _unescaped(text: str) -> str:
    """Replace HTK's backslash escapes, including octal ones, by the characters they stand for."""

    def character(escape: re.Match[str]) -> str:
        return chr(int(escape[1], 8)) if len(escape[1]) == 3 else escape[1]

    return re.sub(r"\\([0-3][0-7]{2}|.)", character, text) if "\\" in text else text


def parse(lines: Iterable[str], format: str, origin: str, first_line: int = 1) -> Transcription:
    """Parse the lines of a label file, whose `format` is "HTK" or "TIMIT".

    `origin` and `first_line` locate the lines in error messages.
    """
    alternatives: Transcription = [[]]
    for number, line in enumerate(lines, first_line):
        try:
            if line.strip(" ") == ALTERNATIVE:
                alternatives.append([])
            elif line.strip(" "):
                alternatives[-1].append(_timit_label(line) if format == "TIMIT" else _label(line))
        except DataError as error:
            raise DataError(f"{origin}:{number}: {error}") from None
    return alternatives


def _label(line: str) -> Label:
    """Parse one line of HTK's form `[START [END]] NAME [SCORE] ...`."""
    times: list[float | None] = []
    names: list[Name] = []
    may_be_score = False
    for word in words_of(line):
        if isinstance(word, str):
            names.append(Name(word))
        elif may_be_score:
            names[-1] = names[-1]._replace(score=word)
        elif names or len(times) == 2:
            names.clear()
            break
        else:
            times.append(word if word >= 0 else None)
        may_be_score = isinstance(word, str)
    if not names:
        expected = "[START [END]] NAME [SCORE] ..., where a number as a name needs quotes"
        raise DataError(f"expected {expected}, not {quoted(line)}")
    start, end = (*times, None, None)[:2]
    return Label(start, end, tuple(names))


def _timit_label(line: str) -> Label:
    """Parse one line of TIMIT's form `FIRST LAST NAME`, whose times are sample numbers."""
    if not (match := re.fullmatch(r" *([0-9]{1,15}) +([0-9]{1,15}) +([^ ]+) *", line)):
        raise DataError(f"expected TIMIT's FIRST LAST NAME, not {quoted(line)}")
    return Label(int(match[1]) * TIMIT_PERIOD, int(match[2]) * TIMIT_PERIOD, (Name(match[3]),))


def to_htk(transcription: Transcription, octal_escapes: bool = True) -> str:
    """Format a transcription as the text of an HTK label file."""
    return f"{ALTERNATIVE}\n".join(_alternative(labels, octal_escapes) for labels in transcription)


def _alternative(labels: list[Label], octal_escapes: bool) -> str:
    """Format the labels of one alternative transcription as HTK's lines."""
    scored = {level for label in labels for level, name in enumerate(label.names) if name.score}
    lines = []
    for start, end, names in labels:
        # An end without a start would be read as a start.
        words = [f"{time:.0f}" for time in (start, end) if time is not None and start is not None]
        for level, name in enumerate(names):
            words.append(_escaped(name.text, octal_escapes))
            if level in scored:
                words.append(f"{name.score:f}")
        lines.append(" ".join(words) + "\n")
    return "".join(lines)


def _escaped(name: str, octal_escapes: bool) -> str:
    """Escape a label's name for HTK, and quote it only if it would otherwise be misread."""
    needs_quotes = name in ("", ".", ALTERNATIVE) or " " in name or _NUMBER.fullmatch(name)
    quote = {"'": '"', '"': "'"}.get(name[:1], '"' if needs_quotes else "")
    text = name.replace("\\", "\\\\")
    text = text.replace(quote, "\\" + quote) if quote else text
    unprintable = "[^ -~]" if octal_escapes else "[\0-\x1f]"
    return quote + re.sub(unprintable, lambda match: f"\\{ord(match[0]):03o}", text) + quote


def to_esps(transcription: Transcription) -> str:
    """Format a transcription as an ESPS label file, which holds only the end times and the first
    level of the first alternative.
    """
    if any(label.end is None for label in transcription[0]):
        raise DataError("ESPS labels need times; give -P HTK")
    lines = (
        f"{(label.end or 0) / 1e7:f} 121 {label.names[0].text}\n" for label in transcription[0]
    )
    return "#\n" + "".join(lines)
