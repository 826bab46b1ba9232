"""The plan: which source becomes which file of the output folder."""

import os
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import Span, key_of
from melfeat.inputs import walk
from melfeat.inputs.lists import Item, ending
from melfeat.names import RESERVED

ENDINGS = {"htk": "htk", "kaldi": "ark", "npy": "npy"}
# An alias loses one of these endings. Any other dot is part of the name.
_REPLACED = sniff.AUDIO_ENDINGS | {*ENDINGS.values(), "mfc", "mfcc", "plp", "fbank", "fea", "lpc"}


class Source(NamedTuple):
    path: str  # absolute; or a shell command, which ends in |
    target: str  # below the output folder, where there is one
    span: Span | None = None
    joined: tuple["Source", ...] = ()  # what follows a + on HCopy's command line

    @property
    def name(self) -> str:
        return f"{self.path}{self.span or ''}"

    @property
    def label(self) -> str:
        """For a failure. A segment or command says little without the utterance that it is for."""
        return f"{self.target} from {self.name}" if self.span or self.path[-1] == "|" else self.name


def absolute(path: str) -> str:
    """Unlike `abspath`, right also where `..` follows a link."""
    if ".." in path.split("/"):
        folder, name = os.path.split(path)
        path = os.path.join(os.path.realpath(folder), name)
    return os.path.abspath(path)


def output_folder(out: str) -> str:
    if not out or has_line_break(out):
        raise UsageError(f"-o is {quoted(out)}, which no list can hold")
    return absolute(out)


def has_line_break(path: str) -> bool:
    return "\n" in path or "\r" in path


def _stem(path: str) -> str:
    folder, slash, name = path.rpartition("/")
    return folder + slash + (name.rpartition(".")[0] or name)


class Planner:
    def __init__(self, out: str, config: Config, root: str | None, allow_commands: bool) -> None:
        self.out, self.config, self.allow_commands = out, config, allow_commands
        self.root = root and absolute(root)
        self.ending = "." + (config.extension or ENDINGS[config.output_format])

    def from_path(self, path: str, patterns: Sequence[str]) -> Iterator[Source]:
        """A file or folder named on the command line."""
        if not os.path.exists(path):
            raise UsageError(f"{path}: no such file or folder")
        full = absolute(path)
        if not os.path.isdir(path):
            if ending(path) == "scp" and not sniff.peek(path):
                raise UsageError(f"{path}: give a list with -S")
            yield Source(full, self._place(full))
            return
        found = False
        wanted = walk.matching(patterns) if patterns else walk.is_audio
        for file, below in walk.walk(full, wanted, self.out):
            found = True
            yield Source(file, self._place(file) if self.root else _stem(below) + self.ending)
        if not found:
            hint = "--pattern picks headerless audio and parameter files"
            if os.path.exists(scp := os.path.join(path, "wav.scp")):
                hint = f"for a Kaldi data folder, give -S {scp}"
            raise UsageError(f"{path}: no audio found; {'none matches' if patterns else hint}")

    def from_item(self, item: Item) -> Source:
        path = item.path if item.path.endswith("|") else absolute(item.path)
        if item.path.endswith("|") and not self.allow_commands:
            raise UsageError(f"{item.origin}: a command runs only with --allow-commands")
        if item.target:
            target = item.target.replace("\\", "/")
            inside = os.path.relpath(absolute(target), self.out)
            target = inside if inside.split("/")[0] != ".." else target
        elif name := item.name.replace("\\", "/"):
            has_ending = ending(name) in _REPLACED and not item.is_id
            target = (_stem(name) if has_ending else name) + self.ending
        else:
            return Source(path, self._place(path), item.span)
        parts = os.path.normpath(target).split("/")
        if ".." in target.split("/") or parts[0] in ("", ".", *RESERVED) or target[-1] == "/":
            hint = "; `melfeat hcopy` writes anywhere, and --list-type kaldi reads `id path`"
            problem = f"{quoted(item.target or item.name)} is no place inside the output folder"
            raise UsageError(f"{item.origin}: {problem}{hint if item.target else ''}")
        return Source(path, "/".join(parts), item.span)

    def _place(self, path: str) -> str:
        if not self.root:
            return _stem(os.path.basename(path)) + self.ending
        if not path.startswith(self.root.rstrip("/") + "/"):
            raise UsageError(f"{path}: not below --root {self.root}")
        return _stem(path[len(self.root) :].lstrip("/")) + self.ending


def ordered(sources: Iterable[Source], out: str, keyed: bool) -> list[Source]:
    """Sorted by target, each once. `keyed` demands that their ids differ too."""
    plan: dict[str, Source] = {}
    paths = set()
    for source in sources:
        paths.add(source.path)
        other = plan.setdefault(key_of(source.target) if keyed else source.target, source)
        if other != source:
            same = other.target == source.target
            clash = source.target if same else f"the id {key_of(source.target)}"
            hint = "; --root DIR keeps the paths below DIR" if same and not source.span else ""
            raise UsageError(f"{other.name} and {source.name} would both become {clash}{hint}")
    if not plan:
        raise UsageError("no audio found: the list is empty")
    for source in plan.values():
        if f"{out}/{source.target}" in paths or source.target in RESERVED:
            raise overwrites(f"{out}/{source.target}")
    return sorted(plan.values(), key=attrgetter("target"))


def overwrites(target: str) -> UsageError:
    return UsageError(f"{target}: this target would overwrite a source")
