"""What a line of any list says of an utterance. The planner fills in the rest."""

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

# After a path: fairseq's :offset:length, and WeNet's ,start,end.
RANGE = re.compile(r":([0-9]{1,15}):([0-9]{1,15})$|,([0-9]{1,9}\.?[0-9]*),([0-9]{1,9}\.?[0-9]*)$")


class Line(NamedTuple):
    origin: str  # the list and line number
    clip: Clip  # a file's path may be relative
    id: str = ""
    alias: str = ""  # HTK's, which is an id with or without a file's ending
    target: str = ""
    speaker: str | None = None
    name: str = ""  # the alias or path as it was typed
    suffix: str = ""  # tells the parts of a file apart, where the id comes from the file's name
    warp: float | None = None
    is_id_exact: bool = False  # it may hold white space that is not ASCII, as in Kaldi
    is_target_exact: bool = False  # it is below the output folder, and any backslash is a letter
    corpus: str | None = None  # the folder below which its path is its id, if there is no --root
    is_only_a_path: bool = False  # in a plain list, where that may be an archive to look into


def failing_line(origin: str, id: str, reason: str) -> Line:
    """Return the line of an utterance that cannot be made, which need not stop the others."""
    return Line(origin, Clip(Unknown(origin, reason)), id)


def command_in(text: str, folder: str) -> Command:
    """Return the command that a list gives with its last |. It runs where its paths start."""
    return Command(text[:-1], os.path.realpath(folder) if folder else os.getcwd())


def clip_of(text: str, folder: str, origin: str) -> Clip:
    """Read a path, Kaldi's `archive:offset`, or a command that ends in |.

    A path may end in a range, as Kaldi, fairseq or WeNet write it. It starts at the folder.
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
    if file.path.lower().endswith(".zip"):  # these count bytes, and the others samples
        return Clip(file, member_at(offset, length))
    return Clip.of(file, trim=Trim(offset, offset + length, False, AT_MOST))


def file_in(path: str, folder: str) -> File:
    """Return the file that a list means by this path. A relative one starts at the folder."""
    path = scp.locate(path, folder)
    return File(os.path.join(folder, path) if folder else path)


def is_present(clip: Clip) -> bool:
    """Whether the clip is in a file that exists, or seems to be in an archive that does."""
    return os.path.isfile(clip.source.file) or finding.may_be_a_member(clip.source.file)


def names_a_file(text: str, folder: str = "") -> bool:
    return is_present(clip_of(text, folder, quoted(text)))


def suffix_of(clip: Clip) -> str:
    """Return what ends the id of a part of a file, where the list gives it no id."""
    trim, channel, _, _ = clip.parts()
    suffix = f"-{channel}" if channel else ""
    if clip.member and clip.member.size:
        suffix += f"-{clip.member.offset}"
    if trim:
        start, stop = (round(t * 1000) if trim.seconds else t for t in (trim.start, trim.stop))
        suffix += f"-{start:08}-{'end' if stop < 0 else f'{stop:08}'}"
    return suffix
