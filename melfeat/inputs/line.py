"""What a line of any list says about an utterance, and the parsing of its path or command."""

import os
import re
from typing import NamedTuple

from melfeat.clips.clip import Clip
from melfeat.errors import quoted
from melfeat.formats import scp
from melfeat.formats.scp import AT_MOST
from melfeat.sources import finding
from melfeat.sources.command import Command
from melfeat.sources.file import File, member_at
from melfeat.sources.unknown import Unknown
from melfeat.transforms import Trim

# This matches a range after a path: fairseq's :offset:length, or WeNet's ,start,end.
RANGE = re.compile(r":([0-9]{1,15}):([0-9]{1,15})$|,([0-9]{1,9}\.?[0-9]*),([0-9]{1,9}\.?[0-9]*)$")


class Line(NamedTuple):
    """What one line of a list or manifest says about an utterance. The planner fills in the
    rest."""

    origin: str  # the list and line number
    clip: Clip  # a file's path may be relative
    id: str = ""
    alias: str = ""  # HTK's alias: an id with or without a file extension
    target: str = ""
    speaker: str | None = None
    name: str = ""  # the alias or path as it was typed
    suffix: str = ""  # distinguishes the parts of a file, in an id made from its name
    warp: float | None = None
    is_id_exact: bool = False  # the id may hold non-ASCII white space, as in Kaldi
    # Whether the target is already relative to the output folder, with any backslash literal.
    is_target_exact: bool = False
    corpus: str | None = None  # the id is the path below this folder, if there is no --root
    is_only_a_path: bool = False  # the line is a bare path, which may name an archive to open


def failing_line(origin: str, id: str, reason: str) -> Line:
    """Return a line whose utterance will fail with `reason`, without stopping the others."""
    return Line(origin, Clip(Unknown(origin, reason)), id)


def command_in(text: str, folder: str) -> Command:
    """Return the source for a command in a list, whose `text` ends in |.

    It will run in `folder`, where the list's relative paths start, or else in the working folder.
    """
    return Command(text[:-1], os.path.realpath(folder) if folder else os.getcwd())


def clip_of(text: str, folder: str, origin: str) -> Clip:
    """Parse a path, Kaldi's `archive:offset`, or a command that ends in |, into a clip.

    A path may end in a range, as Kaldi, fairseq or WeNet write it. A relative path starts at
    `folder`.
    """
    if text.endswith("|"):
        return Clip(command_in(text, folder))
    if not (text[-1:].isdigit() or text.endswith("]")) or scp.is_present(text, folder):
        return Clip(file_in(text, folder))
    matrix, rows, columns = scp.kaldi_range(text, origin)
    if not (match := RANGE.search(text)):
        place = not scp.is_present(matrix, folder) and scp.with_offset(matrix)
        path, offset = place or (matrix, 0)
        return Clip.of(file_in(path, folder), member_at(offset, columns=columns), rows)
    file = file_in(text[: match.start()], folder)
    if match[3]:
        return Clip.of(file, trim=Trim(float(match[3]), float(match[4]), True, AT_MOST))
    offset, length = int(match[1]), int(match[2])
    # fairseq's offset and length count bytes in a ZIP file, and samples in any other file.
    if file.path.lower().endswith(".zip"):
        return Clip(file, member_at(offset, length))
    return Clip.of(file, trim=Trim(offset, offset + length, False, AT_MOST))


def file_in(path: str, folder: str) -> File:
    """Return the file that a path in a list refers to. A relative path starts at `folder`."""
    path = scp.locate(path, folder)
    return File(os.path.join(folder, path) if folder else path)


def is_present(clip: Clip) -> bool:
    """Return whether a clip's file exists, or seems to be a member of an archive that exists."""
    return os.path.isfile(clip.source.file) or finding.may_be_a_member(clip.source.file)


def names_a_file(text: str, folder: str = "") -> bool:
    """Return whether a text from a list, with any range or offset, refers to an existing file."""
    return is_present(clip_of(text, folder, quoted(text)))


def suffix_of(clip: Clip) -> str:
    """Return the suffix, made of channel, offset and range, that distinguishes a part of a file.

    It is appended to the id if the list gives none.
    """
    trim, channel, _, _ = clip.parts()
    suffix = f"-{channel}" if channel else ""
    if clip.member and clip.member.size:
        suffix += f"-{clip.member.offset}"
    if trim:
        start, stop = (round(t * 1000) if trim.seconds else t for t in (trim.start, trim.stop))
        suffix += f"-{start:08}-{'end' if stop < 0 else f'{stop:08}'}"
    return suffix
