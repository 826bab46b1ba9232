"""What a line of any list says of an utterance. The planner fills in the rest."""

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from melfeat.clips.utterance import Command, File, Recording, Unknown
from melfeat.errors import quoted
from melfeat.formats import scp
from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.cut import Cut
from melfeat.paths import absolute

if TYPE_CHECKING:
    from melfeat.inputs.manifests.cut_lists import CutList

# After a path: fairseq's :offset:length, and WeNet's ,start,end.
RANGE = re.compile(r":([0-9]{1,15}):([0-9]{1,15})$|,([0-9]{1,9}\.?[0-9]*),([0-9]{1,9}\.?[0-9]*)$")


class ListOptions(NamedTuple):
    """What the command line says of how to read lists."""

    syntax: str = "auto"  # or htk, kaldi or manifest
    segments: str | None = None  # None takes the file beside a wav.scp, as Kaldi does; "" none
    audio_dir: str | None = None  # where relative paths start
    columns: tuple[str, ...] = ()  # each ROLE=NAME, for a manifest
    time_unit: str | None = None  # of a manifest's times
    explain: Callable[[str], None] | None = None  # is told how each list has been understood
    found_cuts: Callable[["CutList"], None] | None = None  # is given each of lhotse's manifests


class Line(NamedTuple):
    origin: str  # the list and line number
    recording: Recording  # a file's path may be relative
    span: Span | None = None
    id: str = ""
    alias: str = ""  # HTK's, which is an id with or without a file's ending
    target: str = ""
    channel: int | str | None = None  # from 1, or "mean"
    speaker: str | None = None
    name: str = ""  # the alias or path as it was typed
    suffix: str = ""  # tells the parts of a file apart, where the id comes from the file's name
    warp: float | None = None
    speed: float | None = None
    cut: Cut | None = None
    is_id_exact: bool = False  # it may hold white space that is not ASCII, as in Kaldi


def failing(origin: str, id: str, reason: str) -> Line:
    """For an utterance that cannot be made, which need not stop the others."""
    return Line(origin, Unknown(origin, reason), id=id)


def recording_of(text: str, folder: str = "") -> Recording:
    """From a path, from Kaldi's `archive:offset`, or from a command that ends in |.

    Relative paths start at `folder`, and commands run there.
    """
    if text.endswith("|"):
        return Command(text[:-1], os.path.realpath(folder) if folder else os.getcwd())
    member = ":" in text and scp.with_offset(text)
    path, offset = member if member and not scp.is_present(text, folder) else (text, 0)
    path = scp.locate(path, folder)
    return File(os.path.join(folder, path) if folder else path, offset)


def file_behind(command: Command) -> File:
    """One of the usual pipes, as its file with what is to be done. Raises `pipes.Unsupported`."""
    from melfeat.sources import usual_pipes as pipes

    pipe = pipes.parse(command.script)
    name, offset = (pipe.is_in_archive and scp.with_offset(pipe.file)) or (pipe.file, 0)
    path = absolute(os.path.join(command.folder, name))
    if re.search(r"[*?\[]", name) and not os.path.exists(path):  # SoX would look for matches
        raise pipes.Unsupported(name)
    return File(
        path, offset, pipe=pipe.with_file(f"{path}:{offset}" if pipe.is_in_archive else path)
    )


def source_of(text: str, folder: str, origin: str) -> tuple[Recording, Span | None]:
    """As `recording_of`, but the text may end in a range as Kaldi, fairseq or WeNet write it."""
    if not (text[-1:].isdigit() or text.endswith("]")) or scp.is_present(text, folder):
        return recording_of(text, folder), None
    matrix, span, columns = scp.kaldi_range(text, origin)
    if not (match := RANGE.search(text)):
        recording = recording_of(matrix, folder)
        if isinstance(recording, File):
            recording = recording._replace(columns=columns)
        return recording, span
    file = File(os.path.join(folder, scp.locate(text[: match.start()], folder)))
    if match[3]:
        return file, Span(float(match[3]), float(match[4]), True, AT_MOST)
    offset, length = int(match[1]), int(match[2])
    if file.path.lower().endswith(".zip"):  # these count bytes, and the others samples
        return file._replace(offset=offset, size=length), None
    return file, Span(offset, offset + length, False, AT_MOST)


def is_a_file(recording: Recording) -> bool:
    return isinstance(recording, File) and os.path.isfile(recording.path)


def names_a_file(text: str, folder: str = "") -> bool:
    recording, _ = source_of(text, folder, quoted(text))
    return is_a_file(recording)


def suffix_of(recording: Recording, span: Span | None, channel: int | str | None = None) -> str:
    """For the id of a part of a file, where the list gives it none."""
    suffix = f"-{channel}" if channel else ""
    if isinstance(recording, File) and recording.size:
        suffix += f"-{recording.offset}"
    if span:
        start, stop = (round(t * 1000) if span.seconds else t for t in span[:2])
        suffix += f"-{start:08}-{'end' if stop < 0 else f'{stop:08}'}"
    return suffix
