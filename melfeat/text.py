"""Text files as people save them: the one place where configs and lists are decoded."""

import codecs
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from melfeat.errors import UsageError, cause
from melfeat.nfs import retry_if_stale

LIST_BYTES = 2**30
_CONTROLS = "[\0-\x08\x0e-\x1f]"

Numbered = Iterable[tuple[int, str]]  # lines, each after its number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:  # UTF-16 without a mark: half the bytes are 0
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "surrogateescape")


def _read(path: str, limit: int) -> bytes:
    data = bytearray()
    with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
        while len(data) <= limit and (block := file.read(1 << 20)):
            data += block
            if b"\0\0\0\0\0\0\0\0" in block:
                break  # binary, whatever follows
    if len(data) > limit:
        raise UsageError(f"{path}: larger than the limit of {limit >> 20} MiB; split it")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise UsageError(f"{path}: not text; if it is a spreadsheet, save it as CSV")
    return bytes(data)


def read_lines(
    path: str, limit: int = LIST_BYTES, allow_control_characters: bool = False
) -> list[str]:
    """The lines of a file of at most `limit` bytes; `-` is standard input."""
    try:
        lines = decode_lines(path, retry_if_stale(lambda: _read(path, limit)))
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}") from None
    pattern = "\0" if allow_control_characters else _CONTROLS
    if re.search(pattern, "".join(lines)):
        refuse_control_characters(path, enumerate(lines, 1), pattern)
    return lines


def stream_lines(path: str) -> Iterator[str]:
    """The lines of a regular file of any length. Control characters are the caller's to refuse."""
    return chain.from_iterable(_blocks_of_lines(path))


def _blocks_of_lines(path: str) -> Iterator[list[str]]:
    try:
        with open(path, "rb") as file:
            if b"\0" in file.peek(400):  # UTF-16 or UTF-32, which cannot be cut at any byte
                yield read_lines(path, allow_control_characters=True)
                return
            while block := file.read(1 << 18) + file.readline(LIST_BYTES):
                lines = decode_lines(path, block)
                yield lines if lines[-1] else lines[:-1]
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}") from None


def refuse_control_characters(path: str, lines: Numbered, pattern: str = _CONTROLS) -> None:
    search = re.compile(pattern).search
    for number, line in lines:
        if odd := search(line):
            problem = f"not text: it holds the control character {odd[0]!r}"
            raise UsageError(f"{path}:{number}: {problem}")


def _names_no_file(line: str) -> bool:
    return not os.path.lexists(line.split()[0])


def lines_of(
    path: str, is_comment: Callable[[str], bool] = _names_no_file
) -> Iterator[tuple[str, str]]:
    return significant(path, enumerate(read_lines(path), 1), is_comment)


def significant(
    path: str, lines: Numbered, is_comment: Callable[[str], bool] = _names_no_file
) -> Iterator[tuple[str, str]]:
    """(file and line number, text) of the lines of a list that say something.

    `is_comment` decides about the lines that start with #.
    """
    for number, line in lines:
        line = line.strip()
        if line and not (line[0] == "#" and is_comment(line)):
            yield f"{path}:{number}", line


def decode_lines(path: str, data: bytes) -> list[str]:
    try:
        text = _decode(data)
    except UnicodeError:
        raise UsageError(
            f"{path}: not a text file, or cut off inside a character; save it as UTF-8"
        ) from None
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files; DOS's end mark
    text = os.fsdecode(text.encode(errors="surrogateescape"))  # as UTF-8 names are in any locale
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
