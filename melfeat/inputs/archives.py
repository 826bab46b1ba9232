"""From the archives and tables that a run names to their utterances."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_name
from melfeat.errors import DataError, UsageError, cause, warn
from melfeat.inputs import walk
from melfeat.inputs.line import failing
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import NamedArchive, Planner
from melfeat.sources.archive import Archive
from melfeat.sources.interface import Member


def list_side_by_side(named: list[NamedArchive], threads: int | None) -> None:
    """Make the indexes of several compressed archives at once, since each takes a whole reading."""
    archives = {n.source for n in named if isinstance(n.source, Archive) and n.source.is_sequential}
    if len(archives) < 2 or threads == 1:
        return
    from concurrent.futures import ThreadPoolExecutor

    from melfeat.cpus import usable_cpus

    def make_index(archive: Archive) -> None:
        with suppress(DataError, OSError):  # which `utterances_in` meets again
            archive.index()

    with ThreadPoolExecutor(threads or usable_cpus()) as pool:
        list(pool.map(make_index, archives))


def utterances_in(
    named: NamedArchive, planner: Planner, patterns: Sequence[str], options: ListOptions
) -> list[Utterance]:
    """Return an archive's or a table's utterances. One that cannot be read fails as a whole."""
    source, patterns = named.source, () if named.is_matched else patterns
    try:
        if isinstance(source, Archive):
            found = list(_members(source, named, planner, patterns))
        else:
            from melfeat.inputs.manifests import tables

            lines = tables.read(source, options, must_hold_audio=named.is_in_folder)
            found = list(map(planner.from_line, lines))
    except (DataError, OSError) as error:
        return [_failing(planner, source.path, cause(error))]
    if not found:
        warn(
            f"{named.typed}: {'nothing in it matches --pattern' if patterns else 'holds no audio'}"
        )
    return found


def _members(
    archive: Archive, named: NamedArchive, planner: Planner, patterns: Sequence[str]
) -> Iterator[Utterance]:
    """Yield what a walk would find in the folder that the archive was unpacked into."""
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
            yield _failing(planner, f"{archive.path}/{path}", reason)
        elif is_wanted and path and not any(part[0] == "." for part in parts):
            found.append((path, below))
    top = f"{archive.path}/{named.inside}".rstrip("/")
    for path, below in found if patterns else walk.without_second_choices(found):
        typed = os.path.join(named.typed, below)
        yield planner.from_file(Clip(archive, Member(path=path)), top, typed)


def _failing(planner: Planner, path: str, reason: str) -> Utterance:
    id = id_from_name(re.sub(r"[/\\:\0-\x1f]", "-", path)[-200:]).lstrip("-.")
    return planner.from_line(failing(path, id, reason))
