"""A shard's part of a long list, found without parsing the other shards' lines.

To plan a million utterances would cost every shard of a job array half a minute and 600 MiB. So a
long list is divided by its lines, and what concerns two shards is left for the merge to check.
"""

import os
import zlib
from collections.abc import Callable
from itertools import compress, islice
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.inputs import kaldi, lists, manifest
from melfeat.inputs.line import Line
from melfeat.inputs.lists import ListOptions
from melfeat.text import refuse_control_characters, significant, stream_lines

LONG = 50_000  # lines. Shards that disagree on this cannot be merged, so it must not change.
HEAD = 1000  # lines, which tell what kind of list it is


class Part(NamedTuple):
    lines: list[Line]
    first: Line  # of the whole list, as every shard reads it


def read_part(path: str, options: ListOptions, number: int, total: int) -> Part | None:
    """None if the list is short, or must be read whole: a pipe can be read only once, what a
    manifest's columns mean depends on all its rows, and stored features might be overwritten."""
    segments = lists.segments_of(path, options)
    if not all(map(_is_file, [path, segments or path])) or not _is_long(segments or path):
        return None
    head = list(islice(stream_lines(path), HEAD))
    if lists.may_be_manifest(head, options) and manifest.is_one(path, head, options):
        return None
    style = lists.style_of(path, head, options)
    if style.segments != segments:
        return None

    def parse(numbered: list[tuple[int, str]]) -> list[Line]:
        if not segments:
            return lists.parse(path, numbered, style)
        rows = kaldi.table(significant(segments, numbered))
        wanted = {value.split()[0] for _, value in rows.values()}
        recordings = lists.parse(path, kaldi.lines_starting_with(path, wanted), style)
        return list(kaldi.segments(rows, {line.id: line for line in recordings}))

    first = parse(list(enumerate(islice(stream_lines(segments or path), HEAD), 1)))[:1]
    if not first or sniff.is_features(str(first[0].recording)):
        return None
    key = _second_word if segments else kaldi.id_of if style.is_kaldi else _without_alias_and_range
    return Part(parse(_own_lines(segments or path, key, number, total)), first[0])


def _is_file(path: str) -> bool:
    return os.path.isfile(path) and not path.startswith("/dev/") and path != "-"


def _is_long(path: str) -> bool:
    return os.path.getsize(path) > LONG and any(
        True for _ in islice(stream_lines(path), LONG, None)
    )


def _own_lines(
    path: str, recording_of: Callable[[str], str], number: int, total: int
) -> list[tuple[int, str]]:
    """With their numbers. The recordings are shuffled by their CRCs, and cut into equal parts."""
    import numpy as np

    names = (recording_of(line).encode("utf-8", "surrogateescape") for line in stream_lines(path))
    crcs = np.fromiter(map(zlib.crc32, names), np.uint32)
    ranked = np.sort(crcs)
    low, high = (len(crcs) * part // total for part in (number - 1, number))
    is_own = (crcs >= ranked[low]) & (crcs < ranked[high] if number < total else True)
    own = list(compress(enumerate(stream_lines(path), 1), is_own.tobytes()))
    refuse_control_characters(path, own)
    return own


def _second_word(line: str) -> str:
    return "".join(line.split(None, 2)[1:2])


def _without_alias_and_range(line: str) -> str:
    return line.partition("[")[0].rpartition("=")[2] if "[" in line else line
