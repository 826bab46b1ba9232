"""The utterance: the unit of work that every folder and list yields."""

import os
import re
from typing import NamedTuple

from melfeat import frozen_spellings
from melfeat.formats.scp import Span, segment_of
from melfeat.inputs.cut import Cut

_AWKWARD_IN_AN_ID = re.compile(r"""[\s=\[\]"']""")


class File(NamedTuple):
    """A recording in a file. It may also hold stored features, which are then converted."""

    path: str  # absolute
    offset: int = 0  # where it starts, if the file is an archive
    size: int = 0  # its bytes, where the archive is a ZIP and so does not say
    columns: str = ""  # Kaldi's first:last, if only some of stored features are wanted
    pipe: str = ""  # a command that reads it, and whose work melfeat does

    def __str__(self) -> str:
        if self.pipe:
            return frozen_spellings.pipe(self.pipe)
        if not (self.offset or self.size):
            return self.path
        return frozen_spellings.member(self.path, self.offset, self.size, self.columns)


class Command(NamedTuple):
    """A recording that a shell command writes to its output, as in Kaldi's wav.scp."""

    script: str
    folder: str  # where it runs

    def __str__(self) -> str:
        return frozen_spellings.command(self.script)


class Unknown(NamedTuple):
    """In place of a recording that cannot be found out, as for a faulty line of a list."""

    description: str
    reason: str = "its source is not known"

    def __str__(self) -> str:
        return self.description


Recording = File | Command | Unknown


class Utterance(NamedTuple):
    id: str  # in Kaldi's tables and HTK's aliases; it has no white space
    recording: Recording
    target: str  # the feature file: below the output folder, or anywhere for `hcopy`
    span: Span | None = None  # None is the whole recording
    channel: int | str | None = None  # from 1, or "mean"; None leaves the choice to the config
    speaker: str | None = None
    name: str = ""  # its alias or path as it was typed, where HTK's masks or labels need that
    warp: float | None = None  # its own VTLN factor, in place of the config's
    speed: float | None = None  # how many times as fast its span is played; never 1
    cut: Cut | None = None  # if it is one of lhotse's

    @property
    def source(self) -> str:
        """Which audio this is, such as /data/call.sph[1.5s,2.5s]."""
        recording, cut = str(self.recording), str(self.cut or "")
        return frozen_spellings.clip(recording, self.span, self.channel, cut, self.speed)

    @property
    def segment(self) -> Span | None:
        return segment_of(self.span)

    @property
    def names(self) -> tuple[str, ...]:
        """What a table may call it: its id, or else its file's name, with or without folders."""
        by_file = id_from_target(self.target)
        return self.id, by_file, self.id.rpartition("/")[2], by_file.rpartition("/")[2]

    @property
    def label(self) -> str:
        """For a message. A segment or a command says little without the file that it is for."""
        if self.cut:
            return f"{self.id} from {self._replace(cut=None).source}"
        is_whole_file = isinstance(self.recording, File) and not self.segment
        if is_whole_file:
            return self._replace(span=None).source if self.span else self.source
        return f"{self.target} from {self.source}"


class Failure(NamedTuple):
    utterance: Utterance
    reason: str


def id_from_name(name: str) -> str:
    """The id of an utterance that has only a file's name, without its ending, to go by."""
    return _AWKWARD_IN_AN_ID.sub("_", name)


def id_from_target(target: str) -> str:
    """For a feature file whose id nothing records."""
    return id_from_name(os.path.splitext(target)[0])
