"""Text files as people save them: the one place where configs and lists are decoded."""

import codecs
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain
from typing import IO, NamedTuple, cast

from melfeat import names
from melfeat.errors import UsageError, cause, quoted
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


_SPACES = " \t\n\r\f\v"  # Kaldi's; any other white space is part of a word
_NOT_ASCII = re.compile(r"[^\0-\x7f\s]+")


class Decoding(NamedTuple):
    """How lists are decoded that have no byte-order mark."""

    encoding: str | None  # None is UTF-8, with Windows-1252 as a guess for lines that are not
    guessed: dict[str, str]  # each run of letters that this guess has given, with its file

    def guess_in(self, text: str) -> str | None:
        """The file in which a part of this text was guessed, if any was."""
        runs = () if text.isascii() else _NOT_ASCII.findall(text)
        return next(filter(None, map(self.guessed.get, runs)), None)


_decoding: ContextVar[Decoding | None] = ContextVar("decoding", default=None)


@contextmanager
def decoded_as(encoding: str | None) -> Iterator[Decoding]:
    """For all the lists and tables that are read inside the block."""
    try:
        "a".encode(encoding or "utf-8").decode(encoding or "utf-8")
    except (LookupError, ValueError):
        examples = "cp1251, gbk, cp932 or utf-16"
        raise UsageError(f"--encoding {quoted(encoding)} is not known; try {examples}") from None
    token = _decoding.set(decoding := Decoding(encoding, {}))
    try:
        yield decoding
    finally:
        _decoding.reset(token)


def code_page() -> str:
    """In which a list's file names may also be spelt on the disk."""
    decoding = _decoding.get()
    return decoding.encoding if decoding and decoding.encoding else "cp1252"


def words_of(line: str, most_splits: int = -1) -> list[str]:
    """As Kaldi splits its tables: only at ASCII's white space."""
    if line.isascii():
        return line.split(None, most_splits)
    return [os.fsdecode(word) for word in os.fsencode(line).split(None, most_splits)]


def one_word(text: str) -> str:
    """As a table can hold it."""
    return "_".join(words_of(text))


def _decode(path: str, data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    decoding = _decoding.get()
    is_utf8 = data.startswith(codecs.BOM_UTF8) or os.path.basename(path) == names.FAILED
    if decoding and decoding.encoding and not is_utf8:
        try:
            return data.decode(decoding.encoding)
        except UnicodeError as error:
            start = getattr(error, "start", 0)
            line = data[data.rfind(b"\n", 0, start) + 1 :][:200].partition(b"\n")[0]
            problem = f"the line {quoted(line.decode(decoding.encoding, 'replace'))} is not"
            raise UsageError(f"{path}: {problem} {decoding.encoding}; check --encoding") from None
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4:  # UTF-16 without a mark: half the bytes are 0
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(_decode_line(path, line) for line in data.splitlines(keepends=True))


def _decode_line(path: str, line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "surrogateescape")
    if decoding := _decoding.get():
        decoding.guessed.update((run, path) for run in _NOT_ASCII.findall(_as_a_name(text)))
    return text


def _as_a_name(text: str) -> str:
    """As a file's name in UTF-8 is spelt in this locale."""
    return os.fsdecode(text.encode(errors="surrogateescape"))


def unpacked_name(path: str) -> str:
    return path[:-3] if path.lower().endswith(".gz") else path


@contextmanager
def opened(path: str) -> Iterator[IO[bytes]]:
    """Unpacked as it is read, if it is gzipped."""
    with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
        if not file.peek(2).startswith(b"\x1f\x8b"):
            yield file
            return
        import gzip

        try:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise UsageError(f"{path}: this gzip file is cut off or damaged") from None


def _too_large(path: str, limit: int) -> UsageError:
    return UsageError(f"{path}: its text is larger than the limit of {limit >> 20} MiB; split it")


def _read(path: str, limit: int) -> bytes:
    data = bytearray()
    with opened(path) as file:
        while len(data) <= limit and (block := file.read(1 << 20)):
            data += block
            if b"\0\0\0\0\0\0\0\0" in block:
                break  # binary, whatever follows
    if len(data) > limit:
        raise _too_large(path, limit)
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
        with opened(path) as file:
            block = file.read(1 << 18)
            if b"\0" in block[:400]:  # UTF-16 or UTF-32, which cannot be cut at any byte
                yield read_lines(path, allow_control_characters=True)
                return
            mark = codecs.BOM_UTF8 * block.startswith(codecs.BOM_UTF8)  # it speaks for all blocks
            while block:
                if len(rest := file.readline(LIST_BYTES)) == LIST_BYTES:
                    raise _too_large(path, LIST_BYTES)
                lines = decode_lines(path, mark + block + rest)
                yield lines if lines[-1] else lines[:-1]
                block = file.read(1 << 18)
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
        line = line.strip(_SPACES)
        if line and not line.isspace() and not (line[0] == "#" and is_comment(line)):
            yield f"{path}:{number}", line


def decode_lines(path: str, data: bytes) -> list[str]:
    try:
        text = _decode(path, data)
    except UnicodeError:
        raise UsageError(
            f"{path}: not a text file, or cut off inside a character; save it as UTF-8"
        ) from None
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files; DOS's end mark
    return _as_a_name(text).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def as_text(value: object) -> str:
    """Return a manifest's value as text, spelt as it would be in a file's name in this locale."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = "" if value is None else str(value).strip()
    if text.isascii():
        return text
    try:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    except UnicodeError:
        return text.encode(errors="replace").decode()
