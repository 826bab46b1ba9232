"""The utterance: the unit of work that every folder and list yields."""

import os
import re
from typing import NamedTuple

from melfeat.clips.clip import Clip
from melfeat.paths import LONGEST_NAME, MOST_FOLDERS, fault_in_name

_AWKWARD_IN_AN_ID = re.compile(r"""[\s=\[\]"']""")


class Utterance(NamedTuple):
    id: str  # in Kaldi's tables and HTK's aliases; it has no white space
    clip: Clip
    target: str  # the feature file: below the output folder, or anywhere for `hcopy`
    speaker: str | None = None
    warp: float | None = None  # its own VTLN factor, in place of the config's
    name: str = ""  # its alias or path as it was typed, where HTK's masks or labels need that

    @property
    def names(self) -> tuple[str, ...]:
        """What a table may call it: its id, or else its file's name, with or without folders."""
        by_file = id_from_target(self.target)
        return self.id, by_file, self.id.rpartition("/")[2], by_file.rpartition("/")[2]

    @property
    def label(self) -> str:
        """How a message names it. A segment or a command says little without what it is for."""
        clip = self.clip
        trim, channel, cut, speed = clip.parts()
        if cut:
            return f"{self.id} from {Clip.of(*clip.recording, trim, channel, speed=speed)}"
        if not clip.source.is_known and self.id.endswith(id_for_archive(clip.name)):
            return clip.name
        if clip.source.file and not clip.segment:
            return str(clip.with_trim(None))
        return f"{self.target} from {clip}"


class Failure(NamedTuple):
    utterance: Utterance
    reason: str


def fault_in_names(utterance: Utterance) -> str | None:
    """Return why no list can hold an utterance, if none can.

    Every utterance is checked here before its features are made, wherever its names came from.
    """
    id, _, target, speaker, _, _ = utterance
    together = f"{id}{target}{speaker}"
    if (
        together.isprintable()
        and len(together) < LONGEST_NAME // 4
        and together.count("/") <= MOST_FOLDERS
    ):
        return None  # as for nearly all, of which there may be millions
    for what, name in ("name", target), ("id", id), ("speaker", speaker or ""):
        if fault := fault_in_name(name):
            return f"its {what} {fault}; rename it"
    return None


def id_from_name(name: str) -> str:
    """Return the id of an utterance that has only a file's name, without its ending, to go by."""
    return _AWKWARD_IN_AN_ID.sub("_", name)


def id_from_target(target: str) -> str:
    """Return the id for a feature file whose own id is recorded nowhere."""
    return id_from_name(os.path.splitext(target)[0])


def id_for_archive(path: str) -> str:
    """Return the id under which an archive fails as a whole. It never names any features."""
    return id_from_name(re.sub(r"[/\\:\0-\x1f]", "-", path)[-200:]).lstrip("-.")
