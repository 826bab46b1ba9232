"""Reading text files in any common encoding. Configs and lists are decoded only here."""

import codecs
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import chain
from typing import IO, NamedTuple, cast

from melfeat import names
from melfeat.errors import UsageError, cause, quoted
from melfeat.nfs import retry_if_stale

LIST_BYTES = 2**30  # the largest text that is read into memory
MOST_LINES = 100_000_000
LONGEST_LINE, LONGEST_JSON_LINE = 1 << 20, 128 << 20  # bytes; JSON may be all on one line
_READ_AT_ONCE, _HELD_UNCHECKED = 1 << 18, 64 << 20
_CONTROLS = "[\0-\x08\x0e-\x1f]"

Numbered = Iterable[tuple[int, str]]  # pairs of a line number and a line

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_SPACES = " \t\n\r\f\v"  # Kaldi's separators; any other white space is part of a word
_NOT_ASCII = re.compile(r"[^\0-\x7f\s]+")


class Decoding(NamedTuple):
    """The encoding of lists that have no byte-order mark, and a record of where it was guessed."""

    encoding: str | None  # None means UTF-8, or Windows-1252 for lines that are not valid UTF-8
    guessed: dict[str, str]  # each non-ASCII run that was guessed to be Windows-1252, and its file

    def guess_in(self, text: str) -> str | None:
        """Return the file in which a part of this text was guessed to be Windows-1252, if any."""
        runs = () if text.isascii() else _NOT_ASCII.findall(text)
        return next(filter(None, map(self.guessed.get, runs)), None)


_decoding: ContextVar[Decoding | None] = ContextVar("decoding", default=None)


@contextmanager
def decoded_as(encoding: str | None) -> Iterator[Decoding]:
    """Set the encoding of all the lists and tables that are read inside the block."""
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
    """Return the other encoding, besides UTF-8, in which a list's file names may be stored on disk.
    It is that of `decoded_as`, or else Windows-1252.
    """
    decoding = _decoding.get()
    return decoding.encoding if decoding and decoding.encoding else "cp1252"


def words_of(line: str, most_splits: int = -1) -> list[str]:
    """Split a line into words as Kaldi does, at ASCII white space only."""
    if line.isascii():
        return line.split(None, most_splits)
    return [os.fsdecode(word) for word in os.fsencode(line).split(None, most_splits)]


def one_word(text: str) -> str:
    """Join a text's words with underscores, so that it is one field in a Kaldi table."""
    return "_".join(words_of(text))


def _decode(path: str, data: bytes) -> str:
    """Decode a file's bytes by its byte-order mark, by the chosen encoding, or else by a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS:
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
    # UTF-16 without a byte-order mark is recognised because about half of its bytes are 0.
    if max(even, odd) > min(len(data), 400) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(_decode_line(path, line) for line in data.splitlines(keepends=True))


def _decode_line(path: str, line: bytes) -> str:
    """Decode a line as UTF-8, or else as Windows-1252, recording that this was a guess."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "surrogateescape")
    if decoding := _decoding.get():
        decoding.guessed.update((run, path) for run in _NOT_ASCII.findall(_as_file_name(text)))
    return text


def _as_file_name(text: str) -> str:
    """Return the string that, in this locale, names the file whose name is this text in UTF-8."""
    return os.fsdecode(text.encode(errors="surrogateescape"))


def unpacked_name(path: str) -> str:
    """Return a path without any `.gz` extension."""
    return path[:-3] if path.lower().endswith(".gz") else path


@contextmanager
def opened(path: str) -> Iterator[IO[bytes]]:
    """Open a file to read bytes, decompressing it if it is gzipped. `-` is standard input."""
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


def starts_like_json(head: bytes) -> bool:
    """Return whether a file starts with { or [, after any byte-order mark and white space."""
    return head[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))


def whole_lines(path: str, file: IO[bytes], longest: int = 0) -> Iterator[bytes]:
    """Yield a file in blocks that end at line breaks, and refuse too many or too long lines.

    `longest` is the limit on a line, in bytes. By default it depends on whether the file is JSON.
    """
    lines = blank = 0
    partial_line = bytearray()  # the start of the line that the last block ended in
    while block := file.read(_READ_AT_ONCE):
        longest = longest or (LONGEST_JSON_LINE if starts_like_json(block) else LONGEST_LINE)
        if not lines and not partial_line and block.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise UsageError(f"{path}: not text; if it is a spreadsheet, save it as CSV")
        # A run of NUL bytes means a binary file. The caller will report that, so read no further.
        if b"\0\0\0\0\0\0\0\0" in block:
            yield bytes(partial_line + block)
            return
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if len(partial_line) + _end_of_first_line(block) > longest:
            advice = (
                "put each object on a line of its own"
                if longest > LONGEST_LINE
                else "is it a list?"
            )
            limit = f"the limit of {longest >> 20} MiB"
            raise UsageError(f"{path}:{lines + 1}: the line is longer than {limit}; {advice}")
        lines += block.count(b"\n") or block.count(b"\r")
        blank = blank + len(block) if block.isspace() else 0
        if lines > MOST_LINES:
            raise UsageError(f"{path}: has more than the limit of {MOST_LINES:,} lines; split it")
        if blank > 16 * LONGEST_LINE:
            raise UsageError(f"{path}: has more than the limit of 16 MiB of blank lines in a row")
        if end:
            yield bytes(partial_line + block[:end])
            partial_line.clear()
        partial_line += block[end:]
    if partial_line:
        yield bytes(partial_line)


def _end_of_first_line(block: bytes) -> int:
    return min((at for at in map(block.find, b"\n\r") if at >= 0), default=len(block))


def read_whole(path: str, limit: int = LIST_BYTES, longest_line: int = 0) -> bytes:
    """Return the bytes of a text file, decompressed if it is gzipped.

    A large file is loaded into memory only after all of it has been checked against the limits.
    """
    with ExitStack() as stack:
        held: list[bytes] = []
        size, copy = 0, None
        for block in whole_lines(path, stack.enter_context(opened(path)), longest_line):
            if (size := size + len(block)) > limit:
                raise _too_large(path, limit)
            if size <= _HELD_UNCHECKED:
                held.append(block)
            # A pipe cannot be read a second time, so the rest of it goes to a temporary file.
            elif path == "-" or not os.path.isfile(path):
                import tempfile

                copy = copy or stack.enter_context(tempfile.TemporaryFile())
                copy.write(block)
        if copy:
            copy.seek(0)
            held.append(copy.read())
        elif size > _HELD_UNCHECKED:
            held.clear()
            held.append(stack.enter_context(opened(path)).read(size))
        return b"".join(held)


def read_lines(
    path: str, limit: int = LIST_BYTES, allow_control_characters: bool = False
) -> list[str]:
    """Return the decoded lines of a file of at most `limit` bytes. `-` is standard input."""
    try:
        lines = decode_lines(path, retry_if_stale(lambda: read_whole(path, limit)))
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}") from None
    pattern = "\0" if allow_control_characters else _CONTROLS
    if re.search(pattern, "".join(lines)):
        refuse_control_characters(path, enumerate(lines, 1), pattern)
    return lines


def stream_lines(path: str) -> Iterator[str]:
    """Yield the decoded lines of a regular file, without loading all of it into memory.

    The caller must check for control characters itself.
    """
    return chain.from_iterable(_blocks_of_lines(path))


def _blocks_of_lines(path: str) -> Iterator[list[str]]:
    """Yield a file's decoded lines, as one list for each block that is read."""
    try:
        with opened(path) as file:
            blocks = whole_lines(path, file)
            # A NUL byte suggests UTF-16, which cannot be split at any byte and so is read whole.
            if b"\0" in (first := next(blocks, b""))[:400]:
                yield read_lines(path, allow_control_characters=True)
                return
            # A byte-order mark applies to the whole file, so it is put before every block.
            mark = codecs.BOM_UTF8 * first.startswith(codecs.BOM_UTF8)
            for block in chain([first], blocks):
                lines = decode_lines(path, mark + block)
                yield lines if lines[-1] else lines[:-1]
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}") from None


def refuse_control_characters(path: str, lines: Numbered, pattern: str = _CONTROLS) -> None:
    """Raise UsageError at the first line that holds a control character."""
    search = re.compile(pattern).search
    for number, line in lines:
        if match := search(line):
            problem = f"not text: it holds the control character {match[0]!r}"
            raise UsageError(f"{path}:{number}: {problem}")


def _names_no_file(line: str) -> bool:
    """Return whether a line's first word is not the name of an existing file."""
    return not os.path.lexists(line.split()[0])


def lines_of(
    path: str, is_comment: Callable[[str], bool] = _names_no_file
) -> Iterator[tuple[str, str]]:
    """Read a list, and yield ("FILE:LINE", text) for each line that is not blank or a comment."""
    return content_lines(path, enumerate(read_lines(path), 1), is_comment)


def content_lines(
    path: str, lines: Numbered, is_comment: Callable[[str], bool] = _names_no_file
) -> Iterator[tuple[str, str]]:
    """Yield ("FILE:LINE", stripped text) for each line that is neither blank nor a comment.

    `is_comment` decides whether a line that starts with # is a comment.
    """
    for number, line in lines:
        line = line.strip(_SPACES)
        if line and not line.isspace() and not (line[0] == "#" and is_comment(line)):
            yield f"{path}:{number}", line


def decode_lines(path: str, data: bytes) -> list[str]:
    """Decode the bytes of a text file, and split them at any kind of line break."""
    try:
        text = _decode(path, data)
    except UnicodeError:
        raise UsageError(
            f"{path}: not a text file, or cut off inside a character; save it as UTF-8"
        ) from None
    # Concatenated files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return _as_file_name(text).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def as_text(value: object) -> str:
    """Convert a manifest's value to a string, in the form that file names have in this locale."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = "" if value is None else str(value).strip()
    if text.isascii():
        return text
    try:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    except UnicodeError:
        return text.encode(errors="replace").decode()


def as_read(name: str) -> str:
    """Return a name as it would be after being written to a list and read back.

    It differs from the original if its bytes are not UTF-8.
    """
    return name if name.isascii() else decode_lines(name, os.fsencode(name))[0]
