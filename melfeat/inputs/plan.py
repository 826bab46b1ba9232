"""From the files, folders and lists on the command line to utterances."""

import os
from collections.abc import Iterator, Sequence

from melfeat import names
from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import UsageError, quoted
from melfeat.formats.signatures import FeatureFormat
from melfeat.inputs import walk
from melfeat.inputs.lists import Line
from melfeat.inputs.paths import absolute, ending, without_ending
from melfeat.inputs.utterance import Command, File, Utterance, id_from_name, id_from_target

# An alias loses one of these endings. Any other dot is part of the id.
_KNOWN_ENDINGS = sniff.AUDIO_ENDINGS | {
    "htk",
    "ark",
    "npy",
    "mfc",
    "mfcc",
    "plp",
    "fbank",
    "fea",
    "lpc",
}


class Planner:
    """Gives each utterance its id, and its target in the output folder `out`."""

    def __init__(self, out: str, config: Config, root: str | None, allow_commands: bool) -> None:
        self._out, self._allow_commands = out, allow_commands
        self._root = root and absolute(root)
        self._ending = "." + (config.extension or FeatureFormat(config.output_format).ending)

    def from_path(self, path: str, patterns: Sequence[str]) -> Iterator[Utterance]:
        """A file or folder named on the command line."""
        if not os.path.exists(path):
            raise UsageError(f"{path}: no such file or folder")
        full = absolute(path)
        if not os.path.isdir(path):
            if ending(path) == "scp" and not sniff.peek(path):
                raise UsageError(f"{path}: give a list with -S")
            yield self._named(full, self._relative_path(full))
            return
        found = list(
            walk.walk(full, walk.matching(patterns) if patterns else walk.is_audio, self._out)
        )
        for file, below in found if patterns else walk.without_second_choices(found):
            yield self._named(file, self._relative_path(file) if self._root else below)
        if not found:
            hint = "--pattern picks headerless audio and parameter files"
            if os.path.exists(scp := os.path.join(path, "wav.scp")):
                hint = f"for a Kaldi data folder, give -S {scp}"
            raise UsageError(f"{path}: no audio found; {'none matches' if patterns else hint}")

    def from_line(self, line: Line) -> Utterance:
        """A line of a list. An id that the list gives is kept as it is spelt."""
        recording = line.recording
        if isinstance(recording, Command) and not self._allow_commands:
            raise UsageError(f"{line.origin}: a command runs only with --allow-commands")
        if isinstance(recording, File):
            recording = recording._replace(path=absolute(recording.path))
        given = line.id or (
            without_ending(line.alias) if ending(line.alias) in _KNOWN_ENDINGS else line.alias
        ).replace("\\", "/")
        if line.target:
            target = self._checked(self._inside(line.target), line)
            id = line.id or id_from_target(target)
        elif given:
            target, id = self._checked(given.replace("\\", "/") + self._ending, line), given
        else:
            id, _, target, *_ = self._named(str(recording), self._relative_path(str(recording)))
        id = "_".join(id.split())  # no table could hold white space
        return Utterance(id, recording, target, line.span, line.channel, line.speaker)

    def _named(self, path: str, place: str) -> Utterance:
        """An utterance that takes its id from `place`, which is the end of its file's path."""
        name = without_ending(place)
        return Utterance(id_from_name(name), File(path), name + self._ending)

    def _relative_path(self, path: str) -> str:
        if not self._root:
            return os.path.basename(path)
        if not path.startswith(self._root.rstrip("/") + "/"):
            raise UsageError(f"{path}: not below --root {self._root}")
        return path[len(self._root) :].lstrip("/")

    def _inside(self, target: str) -> str:
        """A list's target may start at the output folder, or be a path that leads into it."""
        target = target.replace("\\", "/")
        inside = os.path.relpath(absolute(target), self._out)
        return inside if inside.split("/")[0] != ".." else target

    def _checked(self, target: str, line: Line) -> str:
        parts = os.path.normpath(target).split("/")
        if ".." in target.split("/") or parts[0] in ("", ".", *names.RESERVED) or target[-1] == "/":
            hint = "; `melfeat hcopy` writes anywhere, and --list-type kaldi reads `id path`"
            name = quoted(line.target or line.id or line.alias)
            problem = f"{name} is no place inside the output folder"
            raise UsageError(f"{line.origin}: {problem}{hint if line.target else ''}")
        return "/".join(parts)
