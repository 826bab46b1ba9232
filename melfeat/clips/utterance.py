"""The utterance: the unit of work that every folder and list yields."""

import os
import re
from typing import NamedTuple

from melfeat.clips.clip import Clip
from melfeat.paths import LONGEST_NAME, MOST_FOLDERS, fault_in_name

_AWKWARD_IN_AN_ID = re.compile(r"""[\s=\[\]"']""")


class Utterance(NamedTuple):
    """A clip, with its id and speaker, and the feature file that is to be made from it."""

    id: str  # in Kaldi's tables and HTK's aliases; it has no white space
    clip: Clip
    target: str  # the feature file: below the output folder, or anywhere for `hcopy`
    speaker: str | None = None
    warp: float | None = None  # its own VTLN factor, in place of the config's
    name: str = ""  # its alias or path as it was typed, where HTK's masks or labels need that

    @property
    def names(self) -> tuple[str, ...]:
        """The names that a table such as utt2spk may use for the utterance, with the best first.

        They are its id and its target's name, with and then without folders.
        """
        by_file = id_from_target(self.target)
        return self.id, by_file, self.id.rpartition("/")[2], by_file.rpartition("/")[2]

    @property
    def label(self) -> str:
        """The text that names the utterance in messages.

        A segment or a command says little alone, so its id or target is added.
        """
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
    """An utterance whose features could not be made, and the reason."""

    utterance: Utterance
    reason: str


def fault_in_names(utterance: Utterance) -> str | None:
    """Return why an utterance's target, id or speaker cannot be stored, or None if all can.

    Every utterance is checked here before its features are made, wherever its names came from.
    """
    id, _, target, speaker, _, _ = utterance
    together = f"{id}{target}{speaker}"
    if (
        together.isprintable()
        and len(together) < LONGEST_NAME // 4
        and together.count("/") <= MOST_FOLDERS
    ):
        # This is a fast path for nearly all utterances, of which there may be millions.
        return None
    for what, name in ("id", id), ("name", target), ("speaker", speaker or ""):
        if fault := fault_in_name(name):
            return f"its {what} {fault}; rename it"
    return None


def id_from_name(name: str) -> str:
    """Return the id for a file's name without its extension, by replacing white space, quotes,
    brackets and = with underscores."""
    return _AWKWARD_IN_AN_ID.sub("_", name)


def id_from_target(target: str) -> str:
    """Return the id for a feature file whose own id is recorded nowhere."""
    return id_from_name(os.path.splitext(target)[0])


def id_for_archive(path: str) -> str:
    """Return the id under which the failure of a whole archive is reported.

    No features are ever stored under it.
    """
    return id_from_name(re.sub(r"[/\\:\0-\x1f]", "-", path)[-200:]).lstrip("-.")
