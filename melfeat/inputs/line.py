"""What a line of any list says of an utterance. The planner fills in the rest."""

import os
import re
from typing import NamedTuple

from melfeat.formats.scp import Span, locate
from melfeat.inputs.utterance import Command, File, Recording, Unknown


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

    def failing(self, reason: str) -> "Line":
        """This utterance cannot be made, but that need not stop the others."""
        return Line(self.origin, Unknown(self.origin, reason), id=self.id)


def recording_of(text: str) -> Recording:
    """From a path, from Kaldi's `archive:offset`, or from a command that ends in |."""
    if text.endswith("|"):
        return Command(text[:-1], os.getcwd())
    member = ":" in text and re.fullmatch(r"(.+):([0-9]{1,18})", text)
    if member and not os.path.lexists(text):
        return File(locate(member[1]), int(member[2]))
    return File(locate(text))
