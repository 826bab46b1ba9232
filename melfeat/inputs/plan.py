"""Giving an id, a target and a speaker to each file, or line of a list, that a run is given."""

import os
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.clips.clip import Clip, Recording
from melfeat.clips.utterance import Utterance, id_from_name, id_from_target
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, quoted
from melfeat.formats.signatures import FeatureFormat
from melfeat.inputs import walk
from melfeat.inputs.downloads import Downloads
from melfeat.inputs.line import Line
from melfeat.inputs.path_patterns import SpeakerPattern
from melfeat.inputs.speeds import original_name
from melfeat.paths import absolute, ending, is_within, without_ending
from melfeat.sources import finding
from melfeat.sources.archive import Archive
from melfeat.sources.command import Command
from melfeat.sources.file import File
from melfeat.sources.interface import Member, Source
from melfeat.sources.pipe import without_running
from melfeat.sources.table import Table
from melfeat.text import one_word, unpacked_name

# These file extensions are removed from an alias. Any other dot is part of the id.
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


class NamedArchive(NamedTuple):
    """An archive or a table whose audio is wanted. `archives.py` finds its utterances."""

    source: Archive | Table
    typed: str  # its path as the user typed it
    inside: str = ""  # the folder or the file in it, if not all is wanted
    is_in_folder: bool = False  # it was found in a folder, and not named itself
    is_matched: bool = False  # --pattern selected it, and so does not filter its members
    utt2spk: str | None = None  # the table beside the list that names it


class Planner:
    """Gives each utterance its id, and its target in the output folder `out`."""

    def __init__(self, out: str, config: Config, naming: Naming, allow_commands: bool) -> None:
        self._out, self.naming, self._allow_commands = out, naming, allow_commands
        self._keeps_names = config.reads_statistics
        self._root = naming.root and absolute(naming.root)
        pattern = naming.speaker_pattern
        self._speaker_pattern = None if pattern is None else SpeakerPattern(pattern)
        self._ending = "." + (config.extension or FeatureFormat(config.output_format).ending)
        # The cache lets the segments of one recording share one result.
        self._resolved = lru_cache(16)(_resolved)
        self._last: tuple[Source | None, Member | None, Recording] = None, None, (File(""), None)
        # A source_command is given each file as it is, even an archive.
        self._opens_archives = not config.source_command
        self._finds_speakers = bool(naming.speaker_folder or self._speaker_pattern)
        self._averages = config.channel == "mean"
        # This is all that a planner takes from the config.
        self.settings = self._keeps_names, self._ending, self._averages, self._opens_archives

    def from_path(self, path: str, patterns: Sequence[str]) -> Iterator[Utterance | NamedArchive]:
        """Yield the utterances and archives in a file or folder that the command line names.

        The members of the archives are not yet listed.
        """
        full = absolute(path)
        if os.path.isdir(path):
            yield from self._from_folder(path, full, patterns)
        elif archive := self.archive_named(path):
            yield archive
        elif not os.path.exists(path):
            raise UsageError(f"{path}: no such file or folder")
        elif ending(unpacked_name(path)) in _LIST_ENDINGS and not sniff.peek(path):
            raise UsageError(f"{path}: give a list with -S")
        else:
            yield self.from_file(Clip(File(full)), None, path)

    def archive_named(self, path: str) -> NamedArchive | None:
        """Return the archive or table that a path is, or that it leads into."""
        if not self._opens_archives:
            return None
        if source := finding.archive_at(path):
            return NamedArchive(source, path)
        found = finding.through_archive(path)
        return found and NamedArchive(found[0], path, inside=found[1])

    def archive_named_by(self, line: Line) -> NamedArchive | None:
        """Return the archive or table that a line of a plain list names, if it has the file
        extension of one."""
        path = line.clip.source.file
        named = self.archive_named(path) if finding.has_archive_ending(path) else None
        return named if named and not named.inside else None

    def _from_folder(
        self, path: str, full: str, patterns: Sequence[str]
    ) -> Iterator[Utterance | NamedArchive]:
        """Yield the utterances of a folder's audio files, or its archives if it has no such files.

        `path` is the folder as it was typed, and `full` is its absolute path.
        """
        wanted = walk.matching(patterns) if patterns else walk.is_audio
        downloads = Downloads()
        found = list(walk.walk(full, wanted, self._out, downloads.note))
        if self._opens_archives:
            if patterns and found and all(finding.has_archive_ending(file) for file, _ in found):
                downloads.files = found
            elif found or (patterns and any(walk.walk(full, walk.is_audio, self._out))):
                downloads.pass_over(path, is_quiet=bool(patterns))
            if archives := list(downloads.archives()):
                for source, below in archives:
                    typed = os.path.join(path, below)
                    yield NamedArchive(source, typed, is_in_folder=True, is_matched=bool(found))
                return
        if not found:
            hint = "check the folder, or name headerless audio or feature files with --pattern"
            if os.path.exists(scp := os.path.join(path, "wav.scp")):
                hint = f"for a Kaldi data folder, give -S {scp}"
            hint = "none matches --pattern" if patterns else hint
            raise UsageError(f"{path}: no audio found; {hint}")
        is_plain = self.naming == Naming() and not self._keeps_names
        for file, below in found if patterns else walk.without_duplicate_recordings(found):
            if is_plain:
                yield self._named_after_path(Clip(File(file)), below, None)
            else:
                yield self.from_file(Clip(File(file)), full, os.path.join(path, below))

    def from_file(self, clip: Clip, folder: str | None, typed: str) -> Utterance:
        """Return the utterance for a file or an archive's member.

        `folder` is the folder whose search found it, or None if it was named directly.
        """
        path, corpus = _path_and_corpus(clip, self._root or folder)
        place = self._relative_path(path, corpus)
        return self._with_typed_name(
            self._named_after_path(clip, place, self._speaker(path, corpus)), typed
        )

    def from_line(self, line: Line) -> Utterance:
        """Return the utterance for a line of a list.

        An id that the list gives is kept as it is spelt, except for white space.
        """
        clip, speaker = self._clip_of(line), line.speaker
        if speaker:
            speaker = one_word(speaker) if line.is_id_exact else _as_speaker(speaker)
        path, root = _path_and_corpus(clip, self._root or line.corpus)
        if path and self._finds_speakers:
            seen = (path, root) if root else _path_and_corpus(clip, self.naming.audio_dir)
            speaker = self._speaker(*seen) or speaker
        given = line.id or _without_known_ending(line.alias.replace("\\", "/"))
        if line.target:
            target = line.target if line.is_target_exact else self._relative_to_output(line.target)
            target = self._checked_target(target, line)
            name = os.path.basename(target) if self.naming.ids == "stem" else self._flat(target)
            id = line.id or id_from_target(name)
        elif given:
            name = self._flat(given.replace("\\", "/"))
            target, id = self._checked_target(name + self._ending, line), given
        else:
            name = without_ending(self._relative_path(path or line.clip.name, root)) + line.suffix
            target, id = name + self._ending, id_from_name(name)
        # An id in Kaldi's tables must be one word, and cannot be empty.
        id = (one_word(id) if line.is_id_exact else "_".join(id.split())) or "_"
        # A command or a pipe has no path, so the pattern is matched against its id.
        if self._speaker_pattern and not path and clip.source.is_known:
            speaker = self._speaker_pattern.speaker_in(id, None)
        if speed := clip.speed:  # `speeds.copies` adds the prefix again.
            id, speaker = original_name(id, speed), speaker and original_name(speaker, speed)
        return self._with_typed_name(Utterance(id, clip, target, speaker, line.warp), line.name)

    def _clip_of(self, line: Line) -> Clip:
        """Return a line's clip as it is to be read, independent of the working folder."""
        clip = line.clip
        if self._averages and clip.channel == "mean":
            clip = clip.with_channel(None)
        if clip.source.is_command and not self._allow_commands:
            return self._as_a_pipe(clip, line.origin)
        given, member, transforms = clip
        # The segments of a recording are adjacent, so the last result can often be reused.
        if given is not self._last[0] or member is not self._last[1]:
            self._last = given, member, self._resolved(given, member, self._opens_archives)
        source, its_member = self._last[2]
        return clip if source is given else Clip(source, its_member, transforms)

    def _as_a_pipe(self, clip: Clip, origin: str) -> Clip:
        """Return a command's clip as one of the usual pipes, which melfeat does without running it.

        Raises UsageError if the command is not such a pipe.
        """
        from melfeat.sources.usual_pipes import Unsupported

        command = clip.source
        assert isinstance(command, Command)
        try:
            pipe, member = without_running(command.script, command.folder)
            if finding.archive_in(pipe.path) and finding.through_archive(pipe.path):
                raise DataError("a pipe cannot read inside an archive; list the member itself")
            return Clip(pipe, member, clip.transforms)
        except DataError as error:
            raise UsageError(f"{origin}: {error}") from None
        except Unsupported as word:
            raise UsageError(
                f"{origin}: a command runs only with --allow-commands; melfeat does the usual "
                "pipes of sph2pipe, flac, sox and ffmpeg itself, but not "
                f"{quoted(str(word))}"
            ) from None

    def _with_typed_name(self, utterance: Utterance, name: str) -> Utterance:
        """Return the utterance with its name as it was typed, if the config reads statistics.

        Only the masks that find those statistics need the name, and it makes every journal larger.
        """
        return utterance._replace(name=name) if self._keeps_names else utterance

    def _named_after_path(self, clip: Clip, place: str, speaker: str | None) -> Utterance:
        """Return an utterance whose id and target come from `place`, the end of its file's path."""
        name = without_ending(place)
        return Utterance(id_from_name(name), clip, name + self._ending, speaker)

    def _relative_path(self, path: str, corpus: str | None) -> str:
        """Return the part of a file's path that names its utterance."""
        if not corpus or self.naming.ids == "stem":
            return os.path.basename(path)
        if not is_within(os.path.dirname(path), corpus):
            raise UsageError(
                f"{path}: not below --root {corpus}; give a folder that holds all the audio"
            )
        return self._flat(path[len(corpus) :].lstrip("/"))

    def _flat(self, name: str) -> str:
        """Return a name with its slashes replaced by underscores, if --ids is flat."""
        return name.replace("/", "_") if self.naming.ids == "flat" else name

    def _speaker(self, path: str, corpus: str | None) -> str | None:
        """Return a file's speaker by --speaker-pattern or --speaker-folder, if one is given."""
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

    def _relative_to_output(self, target: str) -> str:
        """Return a list's target relative to the output folder.

        The list may give it so already, or as a path that leads into that folder.
        """
        target = target.replace("\\", "/")
        inside = os.path.relpath(absolute(target), self._out)
        return inside if inside.split("/")[0] != ".." else target

    def _checked_target(self, target: str, line: Line) -> str:
        """Return a target in normal form, or raise UsageError if it is not a permitted path inside
        the output folder."""
        # Most targets are plain file names, and need no further check.
        if "/" not in target and target not in _NO_TARGETS:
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


def _resolved(source: Source, member: Member | None, opens_archives: bool) -> Recording:
    """Return a recording by its absolute path, and as an archive's member if it is inside one."""
    source = source.resolved()
    return finding.as_member(source, member) if opens_archives else (source, member)


def _path_and_corpus(clip: Clip, corpus: str | None) -> tuple[str, str | None]:
    """Return the path from which a clip gets its name, and the corpus folder, spelt so that the two
    can be compared.

    For a member of an archive, the corpus folder may be given as a path through the archive, or as
    if the archive had been unpacked in its own folder or in the working folder.
    """
    source, member = clip.source, clip.member
    if not (corpus and member and source.is_archive):
        return source.path_of(member), corpus
    corpus = absolute(corpus)
    if is_within(corpus, source.file):
        return source.path_of(member), corpus
    tops = finding.archive_in(f"{corpus}/"), os.path.dirname(source.file), os.getcwd()
    paths = (os.path.join(top, member.path) for top in tops if top)
    return next((p for p in paths if is_within(p, corpus)), source.path_of(member)), corpus


def _as_speaker(speaker: str) -> str:
    """Return a speaker's name as one word. It is interned, since many utterances share it."""
    return sys.intern("_".join(speaker.split()))
