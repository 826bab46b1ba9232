"""Finding the utterances in the archives and the Parquet or Arrow tables that a run names."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress

from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_for_archive
from melfeat.errors import DataError, UsageError, cause, warn
from melfeat.inputs import walk
from melfeat.inputs.line import failing_line
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import NamedArchive, Planner
from melfeat.sources import finding
from melfeat.sources.archive import Archive
from melfeat.sources.interface import Member


def index_in_parallel(named: list[NamedArchive], threads: int | None) -> None:
    """Index the compressed archives in parallel threads.

    Indexing one means decompressing all of it. Nothing is done unless there are at least two.
    """
    archives = {n.source for n in named if isinstance(n.source, Archive) and n.source.is_sequential}
    if len(archives) < 2 or threads == 1:
        return
    from concurrent.futures import ThreadPoolExecutor

    from melfeat.cpus import usable_cpus

    def make_index(archive: Archive) -> None:
        # `utterances_in` will meet the same error, and report it.
        with suppress(DataError, OSError):
            archive.index()

    with ThreadPoolExecutor(threads or usable_cpus()) as pool:
        list(pool.map(make_index, archives))


def utterances_in(
    named: NamedArchive, planner: Planner, patterns: Sequence[str], options: ListOptions
) -> list[Utterance]:
    """Return the utterances in an archive or a table.

    If it cannot be read, the result is a single utterance that fails with the reason.
    """
    source, patterns = named.source, () if named.is_matched else patterns
    try:
        if isinstance(source, Archive):
            found = list(_members(source, named, planner, patterns))
        else:
            from melfeat.inputs.manifests import tables

            lines = tables.read(source, options, must_hold_audio=named.is_in_folder)
            matches = walk.matching(patterns or ["*"])
            paths = (line.clip.source.path_of(line.clip.member) for line in lines)
            wanted = (not path or matches(os.path.basename(path), path) for path in paths)
            found = list(map(planner.from_line, compress(lines, wanted)))
    except (DataError, OSError) as error:
        return [_failing_utterance(planner, source.path, _why_unreadable(source.path, error))]
    if not found:
        why = "nothing in it matches --pattern" if patterns else "holds no audio"
        if isinstance(source, Archive) and any(map(finding.has_archive_ending, source.index())):
            why += ", and the archives inside it are not read; unpack those"
        warn(f"{named.typed}: {why}")
    return found


def _members(
    archive: Archive, named: NamedArchive, planner: Planner, patterns: Sequence[str]
) -> Iterator[Utterance]:
    """Yield an utterance for each wanted member of an archive.

    These are the files that a walk would find if the archive were unpacked into a folder.
    """
    index, start = archive.index(), f"{named.inside}/" if named.inside else ""
    if named.inside in index and start:
        yield planner.from_file(Clip(archive, Member(path=named.inside)), None, named.typed)
        return
    inside = [path for path in index if path.startswith(start)]
    if start and not inside:
        raise UsageError(f"{named.typed}: the archive has no such file or folder")
    matches, found = walk.matching(patterns), []
    for path in inside:
        parts = (below := path.removeprefix(start)).split("/")
        is_wanted = matches(parts[-1], f"/{path}") if patterns else index[path].is_audio
        if is_wanted and (".." in parts or "\0" in path):
            reason = "its path leads out of the archive, so no name is safe for its features"
            yield _failing_utterance(planner, f"{archive.path}/{path}", reason)
        elif is_wanted and path and not any(part[0] == "." for part in parts):
            found.append((path, below))
    top = f"{archive.path}/{named.inside}".rstrip("/")
    for path, below in found if patterns else walk.without_duplicate_recordings(found):
        typed = os.path.join(named.typed, below)
        yield planner.from_file(Clip(archive, Member(path=path)), top, typed)


def _failing_utterance(planner: Planner, path: str, reason: str) -> Utterance:
    """Return an utterance that stands for an archive or member, and fails with `reason`."""
    return planner.from_line(failing_line(path, id_for_archive(path), reason))


def _why_unreadable(path: str, error: Exception) -> str:
    """Return the reason to report for an archive or table that could not be read."""
    if sniff.read_head(path)[0].startswith(sniff.LFS_POINTER):
        return "is only a Git LFS pointer; `git lfs pull` fetches the file"
    if finding.whole_of(path):
        return "is an unfinished download, or one part of several; finish it, or join them with cat"
    return cause(error)
