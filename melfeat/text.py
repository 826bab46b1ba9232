"""Text files as people save them: the one place where configs and lists are decoded."""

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

LIST_BYTES = 2**30  # of a text that is held in memory
MOST_LINES = 100_000_000
LONGEST_LINE, LONGEST_JSON_LINE = 1 << 20, 128 << 20  # bytes; JSON may be all on one line
_READ_AT_ONCE, _HELD_UNCHECKED = 1 << 18, 64 << 20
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


def starts_like_json(head: bytes) -> bool:
    return head[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))


def whole_lines(path: str, file: IO[bytes], longest: int = 0) -> Iterator[bytes]:
    """Yield a file in blocks that end where lines do, and refuse too many or too long lines.

    By default, the longest that is allowed depends on whether the file is JSON.
    """
    lines = blank = 0
    begun = bytearray()  # the start of the line that the last block ended in
    while block := file.read(_READ_AT_ONCE):
        longest = longest or (LONGEST_JSON_LINE if starts_like_json(block) else LONGEST_LINE)
        if not lines and not begun and block.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise UsageError(f"{path}: not text; if it is a spreadsheet, save it as CSV")
        if b"\0\0\0\0\0\0\0\0" in block:  # binary, whatever follows, as the caller will say
            yield bytes(begun + block)
            return
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if len(begun) + _end_of_first_line(block) > longest:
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
            yield bytes(begun + block[:end])
            begun.clear()
        begun += block[end:]
    if begun:
        yield bytes(begun)


def _end_of_first_line(block: bytes) -> int:
    return min((at for at in map(block.find, b"\n\r") if at >= 0), default=len(block))


def read_whole(path: str, limit: int = LIST_BYTES, longest_line: int = 0) -> bytes:
    """Return a text's bytes, unpacked. A large one is held only after it has passed the limits."""
    with ExitStack() as stack:
        held: list[bytes] = []
        size, copy = 0, None
        for block in whole_lines(path, stack.enter_context(opened(path)), longest_line):
            if (size := size + len(block)) > limit:
                raise _too_large(path, limit)
            if size <= _HELD_UNCHECKED:
                held.append(block)
            elif path == "-" or not os.path.isfile(path):  # it cannot be read again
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
    """The lines of a file of at most `limit` bytes; `-` is standard input."""
    try:
        lines = decode_lines(path, retry_if_stale(lambda: read_whole(path, limit)))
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
            blocks = whole_lines(path, file)
            if b"\0" in (first := next(blocks, b""))[:400]:  # UTF-16 cannot be cut at any byte
                yield read_lines(path, allow_control_characters=True)
                return
            mark = codecs.BOM_UTF8 * first.startswith(codecs.BOM_UTF8)  # it speaks for all blocks
            for block in chain([first], blocks):
                lines = decode_lines(path, mark + block)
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
    return content_lines(path, enumerate(read_lines(path), 1), is_comment)


def content_lines(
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


def as_read(name: str) -> str:
    """Return a name as it comes back from a list, which differs if its bytes are not UTF-8."""
    return name if name.isascii() else decode_lines(name, os.fsencode(name))[0]
