"""From the files, folders and lists on the command line to utterances."""

import os
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_name, id_from_target
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, quoted
from melfeat.formats.signatures import FeatureFormat
from melfeat.inputs import walk
from melfeat.inputs.line import Line
from melfeat.inputs.path_patterns import SpeakerPattern
from melfeat.inputs.speeds import original_name
from melfeat.paths import absolute, ending, is_within, without_ending
from melfeat.sources.command import Command
from melfeat.sources.file import File
from melfeat.sources.interface import Source
from melfeat.sources.pipe import without_running
from melfeat.text import one_word, unpacked_name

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
_NO_TARGETS = frozenset(["", ".", "..", *names.RESERVED])
_LIST_ENDINGS = "scp", "csv", "tsv", "json", "jsonl"


class Naming(NamedTuple):
    """How an utterance gets its id and its speaker from its file's path."""

    root: str | None = None  # the id is the path below this folder
    ids: str = "path"  # or stem, the file's name alone; or flat, the path with _ for /
    speaker_folder: int | None = None  # from 1 below the corpus, or from -1 above the file
    audio_dir: str | None = None  # the corpus of a list, if there is no root
    speaker_pattern: str | None = None


class Planner:
    """Gives each utterance its id, and its target in the output folder `out`."""

    def __init__(self, out: str, config: Config, naming: Naming, allow_commands: bool) -> None:
        self._out, self.naming, self._allow_commands = out, naming, allow_commands
        self._keeps_names = config.reads_statistics
        self._root = naming.root and absolute(naming.root)
        pattern = naming.speaker_pattern
        self._speaker_pattern = None if pattern is None else SpeakerPattern(pattern)
        self._ending = "." + (config.extension or FeatureFormat(config.output_format).ending)
        self._in_full = lru_cache(16)(_in_full)  # segments of one recording share the result
        self._last_source: tuple[Source, Source] = File(""), File("")  # as given, and in full
        self._averages = config.channel == "mean"
        # All that it takes from the config.
        self.settings = self._keeps_names, self._ending, self._averages

    def from_path(self, path: str, patterns: Sequence[str]) -> Iterator[Utterance]:
        """A file or folder named on the command line."""
        if not os.path.exists(path):
            raise UsageError(f"{path}: no such file or folder")
        full = absolute(path)
        if not os.path.isdir(path):
            if ending(unpacked_name(path)) in _LIST_ENDINGS and not sniff.peek(path):
                raise UsageError(f"{path}: give a list with -S")
            speaker = self._speaker(full, self._root)
            yield self._as_typed(
                self._named(full, self._relative_path(full, self._root), speaker), path
            )
            return
        wanted = walk.matching(patterns) if patterns else walk.is_audio
        if not (found := list(walk.walk(full, wanted, self._out))):
            hint = "check the folder, or name headerless audio or feature files with --pattern"
            if os.path.exists(scp := os.path.join(path, "wav.scp")):
                hint = f"for a Kaldi data folder, give -S {scp}"
            hint = "none matches --pattern" if patterns else hint
            raise UsageError(f"{path}: no audio found; {hint}")
        is_plain = self.naming == Naming() and not self._keeps_names
        for file, below in found if patterns else walk.without_second_choices(found):
            if is_plain:
                yield self._named(file, below, None)
            else:
                place = self._relative_path(file, self._root or full)
                utterance = self._named(file, place, self._speaker(file, self._root or full))
                yield self._as_typed(utterance, os.path.join(path, below))

    def from_line(self, line: Line) -> Utterance:
        """A line of a list. An id that the list gives is kept as it is spelt."""
        clip, speaker = self._clip_of(line), line.speaker
        if speaker:
            speaker = one_word(speaker) if line.is_id_exact else _as_speaker(speaker)
        if path := clip.source.path_of(clip.member):
            speaker = self._speaker(path, self._root or self.naming.audio_dir) or speaker
        given = line.id or _without_known_ending(line.alias.replace("\\", "/"))
        if line.target:
            target = line.target if line.is_target_exact else self._inside(line.target)
            target = self._checked(target, line)
            name = os.path.basename(target) if self.naming.ids == "stem" else self._flat(target)
            id = line.id or id_from_target(name)
        elif given:
            name = self._flat(given.replace("\\", "/"))
            target, id = self._checked(name + self._ending, line), given
        else:
            name = (
                without_ending(self._relative_path(path or line.clip.name, self._root))
                + line.suffix
            )
            target, id = name + self._ending, id_from_name(name)
        id = (one_word(id) if line.is_id_exact else "_".join(id.split())) or "_"  # for the tables
        if self._speaker_pattern and not path and clip.source.is_known:  # a command, or a pipe
            speaker = self._speaker_pattern.speaker_in(id, None)
        if speed := clip.speed:  # `speeds.copies` gives the prefix back
            id, speaker = original_name(id, speed), speaker and original_name(speaker, speed)
        return self._as_typed(Utterance(id, clip, target, speaker, line.warp), line.name)

    def _clip_of(self, line: Line) -> Clip:
        """Return a line's clip as it is to be read, whatever the working folder is by then."""
        clip = line.clip
        if self._averages and clip.channel == "mean":
            clip = clip.with_channel(None)
        if clip.source.is_command and not self._allow_commands:
            return self._as_a_pipe(clip, line.origin)
        if clip.source is not self._last_source[0]:  # segments usually come in a row
            self._last_source = clip.source, self._in_full(clip.source)
        source = self._last_source[1]
        return clip if source is clip.source else Clip(source, clip.member, clip.transforms)

    def _as_a_pipe(self, clip: Clip, origin: str) -> Clip:
        from melfeat.sources.usual_pipes import Unsupported

        command = clip.source
        assert isinstance(command, Command)
        try:
            return Clip(*without_running(command.script, command.folder), clip.transforms)
        except DataError as error:
            raise UsageError(f"{origin}: {error}") from None
        except Unsupported as word:
            raise UsageError(
                f"{origin}: a command runs only with --allow-commands; melfeat does the usual "
                "pipes of sph2pipe, flac and sox itself, but not "
                f"{quoted(str(word))}"
            ) from None

    def _as_typed(self, utterance: Utterance, name: str) -> Utterance:
        """Only a mask needs the name, and it would make every journal larger."""
        return utterance._replace(name=name) if self._keeps_names else utterance

    def _named(self, path: str, place: str, speaker: str | None) -> Utterance:
        """An utterance that takes its id from `place`, which is the end of its file's path."""
        name = without_ending(place)
        return Utterance(id_from_name(name), Clip(File(path)), name + self._ending, speaker)

    def _relative_path(self, path: str, corpus: str | None) -> str:
        """The part of a file's path that names its utterance."""
        if not corpus or self.naming.ids == "stem":
            return os.path.basename(path)
        if not is_within(os.path.dirname(path), corpus):
            raise UsageError(
                f"{path}: not below --root {corpus}; give a folder that holds all the audio"
            )
        return self._flat(path[len(corpus) :].lstrip("/"))

    def _flat(self, name: str) -> str:
        return name.replace("/", "_") if self.naming.ids == "flat" else name

    def _speaker(self, path: str, corpus: str | None) -> str | None:
        if self._speaker_pattern:
            speaker = self._speaker_pattern.speaker_in(path, corpus and absolute(corpus))
            return _as_speaker(speaker)
        if not (level := self.naming.speaker_folder):
            return None
        if level > 0 and not corpus:
            advice = "give --root, or count up from the file, starting at -1"
            raise UsageError(f"--speaker-folder {level}: no corpus folder to count from; {advice}")
        counted = os.path.relpath(path, absolute(str(corpus))) if level > 0 else path
        folders = counted.split("/")[:-1]
        speaker = "".join(folders[level - 1 : level] if level > 0 else folders[level:][:1])
        if speaker in ("", "..") or abs(level) > len(folders):
            raise UsageError(
                f"--speaker-folder {level}: {path} lies in no such folder; "
                "give a number nearer to 0"
            )
        return _as_speaker(speaker)

    def _inside(self, target: str) -> str:
        """A list's target may start at the output folder, or be a path that leads into it."""
        target = target.replace("\\", "/")
        inside = os.path.relpath(absolute(target), self._out)
        return inside if inside.split("/")[0] != ".." else target

    def _checked(self, target: str, line: Line) -> str:
        if "/" not in target and target not in _NO_TARGETS:  # as most are
            return target
        parts = os.path.normpath(target).split("/")
        if ".." in target.split("/") or parts[0] in _NO_TARGETS or target[-1] == "/":
            hint = "; `melfeat hcopy` writes anywhere, and --list-type kaldi reads `id path`"
            name = quoted(line.target or line.id or line.alias)
            problem = f"{name} is no place inside the output folder"
            raise UsageError(f"{line.origin}: {problem}{hint if line.target else ''}")
        return "/".join(parts)


def _without_known_ending(alias: str) -> str:
    return without_ending(alias) if ending(alias) in _KNOWN_ENDINGS else alias


def _in_full(source: Source) -> Source:
    return source.in_full()


def _as_speaker(speaker: str) -> str:
    """Interned, since many utterances have it."""
    return sys.intern("_".join(speaker.split()))
