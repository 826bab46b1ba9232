"""Recognising which files are archives or tables, and which paths lead through an archive."""

import os
import re

from melfeat.audio import sniff
from melfeat.paths import absolute
from melfeat.sources import KINDS
from melfeat.sources.archive import Archive, normal_path
from melfeat.sources.interface import Member, Source
from melfeat.sources.table import Table

_ARCHIVES = [kind for kind in KINDS.values() if issubclass(kind, Archive)]
_HOLDERS: list[type[Archive] | type[Table]] = [*_ARCHIVES, Table]
_ENDINGS = {kind: tuple(f".{e}" for e in kind.endings.split("|")) for kind in _HOLDERS}
_ANY_ENDING = tuple(ending for endings in _ENDINGS.values() for ending in endings)
_OF_AN_ARCHIVE = [re.escape(ending) for kind in _ARCHIVES for ending in _ENDINGS[kind]]
_ENDS_AN_ARCHIVE = re.compile(rf"(?i)(?:{'|'.join(_OF_AN_ARCHIVE)})(?=/|$)")
# This matches what browsers append to an unfinished download, and `split` to each part.
_OF_A_PART = re.compile(r"(?i)\.(part-?\w*|crdownload|download|incomplete|a[a-z]|[0-9]{2,3})$")


def has_archive_ending(name: str) -> bool:
    """Return whether a name has the file extension of an archive or of a table."""
    return name.lower().endswith(_ANY_ENDING)


def whole_of(path: str) -> str:
    """Return the path of the whole archive if `path` names a part, such as a.tar.gz.part; else
    ""."""
    whole = _OF_A_PART.sub("", path)
    return whole if whole != path and has_archive_ending(whole) else ""


def archive_at(path: str) -> Archive | Table | None:
    """Return the archive or table that a file is, or None if it is neither.

    Its first bytes decide, or else its file extension.
    """
    if sniff.has_audio_ending(path) or not os.path.isfile(path):
        return None
    head, size = sniff.read_head(path)
    kinds = [kind for kind in _HOLDERS if kind.fits(path, head)]
    # The file is damaged, or its format has no signature.
    if not (kinds or sniff.identify(head, size)):
        kinds = [kind for kind in _HOLDERS if path.lower().endswith(_ENDINGS[kind])]
    return kinds[0](absolute(path)) if kinds else None


def through_archive(path: str) -> tuple[Archive, str] | None:
    """Return the archive that a path leads through or ends at, and the rest of the path."""
    for match in _ENDS_AN_ARCHIVE.finditer(path):
        if isinstance(archive := _cached_archive_at(path[: match.end()]), Archive):
            return archive, normal_path(os.path.normpath(f"/{path[match.end() :]}"))
    return None


def archive_in(text: str) -> str:
    """Return the start of a text up to the end of its first archive's name, such as `a.tar` of
    `a.tar/b.wav`.

    Returns "" if there is no such name, or no path after it. No file is opened.
    """
    match = _ENDS_AN_ARCHIVE.search(text)
    return text[: match.end()] if match and match.end() < len(text) else ""


_archive_cache: dict[tuple[str, int, int], Archive | Table | None] = {}


def _cached_archive_at(path: str) -> Archive | Table | None:
    """Return `archive_at(path)` from a cache, so that an archive that many lines name is opened
    only once."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if (key := (absolute(path), status.st_size, status.st_mtime_ns)) not in _archive_cache:
        _archive_cache[key] = archive_at(path)
    return _archive_cache[key]


def as_member(source: Source, member: Member | None) -> tuple[Source, Member | None]:
    """Return a file whose path leads through an archive as (archive, member).

    Any other recording is returned unchanged.
    """
    if source.is_archive or not (path := source.path_of(None)):
        return source, member
    if not (found := through_archive(path)) or not found[1]:
        return source, member
    return found[0], (member or Member())._replace(path=found[1])


def is_folder(path: str) -> bool:
    """Return whether a path is a folder, or may be one inside an archive."""
    return os.path.isdir(path) or bool(through_archive(path))


def may_be_a_member(path: str) -> bool:
    """Return whether a path seems to name an audio file inside an archive.

    This helps to guess what the words of a list are, so it must not read all of a corpus. The
    archive's index is therefore consulted only if the member's path has a space.
    """
    if not (sniff.has_audio_ending(path) and (found := through_archive(path))):
        return False
    archive, inside = found
    try:
        return len(inside.split()) == 1 or inside in archive.index()
    except (ValueError, OSError):
        return False
