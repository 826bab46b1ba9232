"""What a line of any list says of an utterance. The planner fills in the rest."""

import os
from typing import NamedTuple

from melfeat.formats import scp
from melfeat.formats.scp import Span
from melfeat.inputs.utterance import Command, File, Recording, Unknown


class ListOptions(NamedTuple):
    """What the command line says of how to read lists."""

    syntax: str = "auto"  # or htk, kaldi or manifest
    segments: str | None = None  # None takes the file beside a wav.scp, as Kaldi does; "" none
    audio_dir: str | None = None  # where relative paths start
    columns: tuple[str, ...] = ()  # each ROLE=NAME, for a manifest
    time_unit: str | None = None  # of a manifest's times


class Line(NamedTuple):
    origin: str  # the list and line number
    recording: Recording  # a file's path may be relative
    span: Span | None = None
    id: str = ""
    alias: str = ""  # HTK's, which is an id with or without a file's ending
    target: str = ""
    channel: int | None = None  # from 1
    speaker: str | None = None
    name: str = ""  # the alias or path as it was typed
    suffix: str = ""  # tells the parts of a file apart, where the id comes from the file's name
    warp: float | None = None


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


def names_a_file(text: str, folder: str = "") -> bool:
    return isinstance(file := recording_of(text, folder), File) and os.path.isfile(file.path)
