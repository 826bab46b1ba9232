"""lhotse's manifests as files. They are streamed, since one may have millions of long lines."""

import codecs
import hashlib
import io
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from itertools import compress
from typing import IO, NamedTuple

from melfeat.errors import UsageError, cause
from melfeat.inputs.manifests.dialects import lhotse
from melfeat.inputs.manifests.dialects.lhotse import Item
from melfeat.inputs.manifests.records import json_fault
from melfeat.text import LONGEST_JSON_LINE, opened, read_whole, whole_lines

_HEAD = 1 << 20  # the bytes within which the first object of an array has to end
_EXPECTED = "expected one of lhotse's cuts or recordings"
_SOURCE = re.compile(rb'"source":\s*"([^"]*)')


class CutList(NamedTuple):
    """One of lhotse's manifests, of cuts or of recordings."""

    path: str
    digest: str = ""  # of its bytes when it was found
    has_cuts: bool = True  # or else recordings
    content: bytes | None = None  # kept if the path cannot be read again, as for a pipe
    folder: str = ""  # where its relative paths start; empty if that is not known

    def chunks(self) -> Iterable[bytes]:
        """Return the manifest's bytes in chunks, without decompressing a compressed file."""
        return _chunks(self.path) if self.content is None else [self.content]

    def items(self, wanted: Iterable[int] | None = None) -> Iterator[tuple[str, Item]]:
        """Yield (origin, JSON object) for each cut or recording, where the origin is `path:line`.

        If `wanted` is given, it has a flag for each line, which says whether to read it.
        """
        lines = enumerate(self._lines(), 1)
        for number, line in lines if wanted is None else compress(lines, wanted):
            if line.lstrip().startswith(b"["):  # A .json file is one array.
                text = self.content or read_whole(self.path)
                if not text.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"["):
                    raise UsageError(f"{self.path}:{number}: {_EXPECTED}")
                values = _decoded(text.removeprefix(codecs.BOM_UTF8), self.path, 1)
                yield from (_item(f"{self.path}:{n}", value) for n, value in enumerate(values, 1))
                return
            if line.strip():
                yield _item(f"{self.path}:{number}", _decoded(line, self.path, number))

    def sources(self) -> Iterator[str]:
        """Return, for each line, a text that all the cuts of one recording share.

        It is the first `source` in the line, which is found without parsing the JSON.
        """
        matches = map(_SOURCE.search, self._lines())
        return (os.fsdecode(match[1]) if match else "" for match in matches)

    def is_an_array(self) -> bool:
        """Return whether the manifest is one JSON array, rather than an object on each line."""
        return next(filter(bytes.strip, self._lines())).lstrip().startswith(b"[")

    def _lines(self) -> Iterator[bytes]:
        """Yield the manifest's lines as bytes, decompressed and without byte order marks.

        They are not decoded by `melfeat.text`, which would take characters out of the transcripts.
        """
        source: AbstractContextManager[IO[bytes]]
        source = opened(self.path) if self.content is None else io.BytesIO(self.content)
        try:
            with source as file:
                for block in whole_lines(self.path, file):
                    lines = block.splitlines(keepends=True)
                    yield from (line.removeprefix(codecs.BOM_UTF8) for line in lines)
        except OSError as error:
            raise UsageError(f"{self.path}: {cause(error)}") from None


def in_file(path: str) -> CutList | None:
    """Return the lhotse manifest in a regular file, or None if the file is not one in UTF-8."""
    with suppress(OSError), opened(path) as file:
        if _starts_like_json(head := file.read(256)):
            head += file.read(_HEAD) + file.readline(LONGEST_JSON_LINE)
            if lhotse.fits(first := _first_value(head.decode(errors="replace"))):
                return CutList(path, digest_of(_chunks(path)), not lhotse.is_recording(first))
    return None


def in_text(path: str, lines: list[str]) -> CutList | None:
    """Return the lhotse manifest in a list that has been read whole, or None if it is not one."""
    if not _starts_like_json(os.fsencode("".join(lines[:30])[:256])):
        return None
    if not lhotse.fits(first := _first_value("\n".join(lines[:10_000]))):
        return None
    content = os.fsencode("\n".join(lines))
    return CutList(path, digest_of([content]), not lhotse.is_recording(first), content)


def refuse_unsupported_manifests(path: str, lines: list[str]) -> None:
    """Raise UsageError for the lhotse manifests that are not supported: YAML, and supervisions.

    They would otherwise be taken for another kind of list.
    """
    if path.endswith((".yaml", ".yml")) and "sampling_rate: " in "".join(lines[:1000]):
        raise UsageError(f"{path}: lhotse's YAML is not read; save it as cuts.jsonl.gz")
    if lines[0].startswith("{") and lhotse.is_supervision(_first_value(lines[0])):
        raise UsageError(
            f"{path}: holds lhotse's supervisions, which name no audio; give the cuts that "
            "CutSet.from_manifests makes of them and their recordings"
        )


def digest_of(chunks: Iterable[bytes]) -> str:
    """Return the first 32 hexadecimal digits of the SHA-256 of the chunks."""
    total = hashlib.sha256()
    for chunk in chunks:
        total.update(chunk)
    return total.hexdigest()[:32]


def _chunks(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        while chunk := file.read(1 << 20):
            yield chunk


def _starts_like_json(head: bytes) -> bool:
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"{", b"["))


def _first_value(text: str) -> Item:
    """Return the first object of JSON lines or of a JSON array.

    The result is empty if that value is no object, or if the text cannot be lhotse's.
    """
    if not any(word in text for word in lhotse.SIGNATURE_WORDS):
        return {}  # Another tool's first value may be its whole manifest, and slow to parse.
    with suppress(ValueError, RecursionError):
        value = json.JSONDecoder(strict=False).raw_decode(text.lstrip("\ufeff[ \t\r\n"))[0]
        return value if isinstance(value, dict) else {}
    return {}


def _decoded(data: bytes, path: str, line: int) -> list[object]:
    """Parse UTF-8 JSON that starts on a line of the manifest, or raise UsageError."""
    try:
        value: list[object] = json.loads(data.decode())
    except json.JSONDecodeError as error:
        line += min(error.lineno - 1, data.rstrip().count(b"\n"))
        raise UsageError(
            f"{path}:{line}: {json_fault(error)}; lhotse has one cut on each line, or an array"
        ) from None
    except UnicodeDecodeError:
        raise UsageError(f"{path}:{line}: not UTF-8, as lhotse needs; convert it") from None
    except (RecursionError, ValueError):
        raise UsageError(f"{path}:{line}: JSON that is nested too deeply, or too long") from None
    return value


def _item(origin: str, value: object) -> tuple[str, Item]:
    """Return (origin, value), or raise UsageError if the value is not a JSON object."""
    if not isinstance(value, dict):
        raise UsageError(f"{origin}: {_EXPECTED}")
    return origin, value
