"""A shard's part of a long list, found without parsing the other shards' lines.

To plan a million utterances would cost every shard of a job array half a minute and 600 MiB. So a
long list is divided by its lines, and what concerns two shards is left for the merge to check.
"""

import re
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import compress, islice, pairwise
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.errors import UsageError
from melfeat.inputs.line import Line
from melfeat.inputs.lists import any_list, kaldi
from melfeat.inputs.manifests import columns, cut_files, cut_lists
from melfeat.inputs.manifests.cut_files import CutList
from melfeat.inputs.manifests.manifest import Manifest, recording_in
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import MAY_BE_THOUSANDS
from melfeat.inputs.options import ListOptions
from melfeat.sources import finding
from melfeat.text import content_lines, refuse_control_characters, stream_lines, words_of

LONG = 50_000  # lines. Shards that disagree on this cannot be merged, so it must not change.
HEAD = 1000  # the number of lines from which the kind of list is recognised


class Part(NamedTuple):
    """The lines of a list that belong to one shard."""

    lines: list[Line]
    first: Line  # the whole list's first line, which is the same for every shard


def read_part(path: str, options: ListOptions, number: int, total: int) -> Part | None:
    """Return the part of a long list that belongs to shard `number` of `total`.

    Returns None if the list is short, or must be read whole. That is so for a pipe, which can be
    read only once; for JSON whose values span many lines; and for a list of stored features, which
    might be overwritten.
    """
    segments = any_list.segments_of(path, options)
    is_in_files = all(map(any_list.can_be_read_again, [path, segments or path]))
    if not is_in_files or not _is_long(segments or path):
        return None
    if any_list.may_be_a_manifest(options) and (cuts := cut_files.in_file(path)):
        return _part_of_cuts(cuts, options, number, total)
    head = list(islice(stream_lines(path), HEAD))
    if any_list.is_manifest(path, head, options):
        part = _part_of_manifest(Manifest(path, head, options), number, total)
    elif (style := any_list.style_of(path, head, options)).segments == segments:
        part = _part_of_list(path, style, number, total)
    else:
        return None
    return None if not part or sniff.is_features(part.first.clip.own_file) else part


def _part_of_list(path: str, style: any_list.Style, number: int, total: int) -> Part | None:
    """Return a shard's part of a plain list, a wav.scp or its segments file."""

    def parse(numbered: list[tuple[int, str]]) -> list[Line]:
        if not style.segments:
            return list(any_list.parse(path, numbered, style))
        rows = list(content_lines(style.segments, numbered))
        wanted = {_second_word(line) for _, line in rows}
        recordings = any_list.parse(path, kaldi.lines_starting_with(path, wanted), style)
        return list(kaldi.segments(rows, recordings))

    divided, recording_of = path, _id_or_member if style.is_kaldi else _without_alias_and_range
    if style.segments:
        divided, recording_of = style.segments, _second_word
    if not (first := parse(list(enumerate(islice(stream_lines(divided), HEAD), 1)))):
        return None
    is_own = _shard_mask(map(recording_of, stream_lines(divided)), number, total)
    own = list(compress(enumerate(stream_lines(divided), 1), is_own))
    refuse_control_characters(divided, own)
    return Part(parse(own), first[0])


def _part_of_cuts(cuts: CutList, options: ListOptions, number: int, total: int) -> Part | None:
    """Return a shard's part of a lhotse manifest, or None if that is one JSON array."""
    if cuts.is_an_array():
        return None
    own = cut_lists.lines(cuts, options, _shard_mask(cuts.sources(), number, total))
    return Part(list(own), next(cut_lists.lines(cuts, options)))


def _part_of_manifest(manifest: Manifest, number: int, total: int) -> Part | None:
    """Return a shard's part of a manifest with columns, or None if it must be read whole.

    What the columns mean depends on all the rows. So that all shards agree on it, each keeps the
    same sample of rows: the first ones, and the first of each further kind.
    """
    starts = array("q")  # the line on which each row starts

    def recordings() -> Iterator[str]:
        """Yield each row's recording, and fill `starts` and `sample` on the way."""
        kinds, kind_of = set[object](), _kinds_of_rows(manifest)
        for row in manifest.rows(stream_lines(manifest.path)):
            if (kind := kind_of(row)) not in kinds and len(kinds) < HEAD:
                kinds.add(kind)
                if len(starts) >= HEAD:
                    sample.append(row)
            starts.append(row.line)
            yield recording_in(row.values.get(paths.name, ""))

    try:
        sample = list(islice(manifest.rows(stream_lines(manifest.path)), HEAD))
        paths = manifest.roles(sample)["path"]
        is_own = _shard_mask(recordings(), number, total)
    except UsageError:
        # This is JSON without one object on each line, or a fault that a whole reading will report.
        return None
    has_shared_lines = not manifest.header and any(a == b for a, b in pairwise(starts))
    if has_shared_lines or manifest.roles(sample)["path"] != paths:
        return None
    own = list(manifest.rows(stream_lines(manifest.path), set(compress(starts, is_own))))
    return Part(manifest.lines(own, sample), manifest.lines(sample[:1], sample)[0])


def _kinds_of_rows(manifest: Manifest) -> Callable[[Record], object]:
    """Return a function that gives a row's kind, for choosing a sample of a manifest's rows.

    Rows differ in kind by their columns, their channels, and how their times are written.
    """

    @cache
    def channel_and_time_columns(names: tuple[str, ...]) -> tuple[list[str], list[str]]:
        found = columns.candidates(names, manifest.chosen)
        channels = [c.name for role in ("channel", "channel0") for c in found.get(role, ())]
        times = [c.name for role in columns.TIMES for c in found.get(role, ())]
        return channels, times + [name for name in names if name.endswith("_opts")]

    def kind_of(row: Record) -> object:
        kind = names = tuple(values := row.values)
        channels, times = channel_and_time_columns(names)
        for name in channels:
            kind += (values[name],)
        for name in times:
            if not values[name]:
                kind += (name,)
            elif "," in values[name] and not row.fault:
                kind += (name, "doubtful" if re.fullmatch(MAY_BE_THOUSANDS, values[name]) else "")
        return kind

    return kind_of


def _is_long(path: str) -> bool:
    """Return whether a file has more than `LONG` lines."""
    return any(True for _ in islice(stream_lines(path), LONG, None))


def _shard_mask(recordings: Iterable[str], number: int, total: int) -> bytes:
    """Return a byte for each recording, which is 1 if it belongs to shard `number` of `total`.

    The recordings are ordered by their CRCs, and cut into equal parts. The members of an archive
    stay together, if there are at least as many archives as shards.
    """
    import numpy as np

    of_recordings, of_archives, archives = array("I"), array("i"), dict[str, int]()
    for recording in recordings:
        of_recordings.append(zlib.crc32(recording.encode("utf-8", "surrogateescape")))
        archive = finding.archive_in(recording) if "/" in recording else ""
        of_archives.append(archives.setdefault(archive, len(archives)) if archive else -1)
    crcs = np.frombuffer(of_recordings, np.uint32)
    ranked = np.sort(crcs)
    low, high = (len(crcs) * part // total for part in (number - 1, number))
    is_own = (crcs >= ranked[low]) & (crcs < ranked[high] if number < total else True)
    if len(archives) >= total:
        places = np.frombuffer(of_archives, np.int32)
        is_own = np.where(places < 0, is_own, places % total == number - 1)
    return bytes(is_own)


def _id_or_member(line: str) -> str:
    """Return the key by which a line of wav.scp is assigned to a shard.

    That is its path if it names a member of an archive, and otherwise its id.
    """
    id, *source = words_of(line, 1) or [""]
    return source[0] if source and "/" in line and finding.archive_in(source[0]) else id


def _second_word(line: str) -> str:
    return "".join(words_of(line, 2)[1:2])


def _without_alias_and_range(line: str) -> str:
    """Return the path in an HTK line such as `alias=path[0,99]`, or the whole line if it has no
    range."""
    return line.partition("[")[0].rpartition("=")[2] if "[" in line else line
