"""Parsing HCopy's command line and script files, which repeat `src [+ src]... tgt`."""

import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError, quoted
from melfeat.formats import atomic, scp
from melfeat.paths import absolute
from melfeat.sources.file import File
from melfeat.text import lines_of


class Word(NamedTuple):
    """A word of HCopy's command line or of a script file."""

    origin: str  # where it was read, for messages
    text: str


class Pair(NamedTuple):
    """One target of HCopy, and the sources that are concatenated to make it."""

    sources: tuple[Utterance, ...]  # they have names, but no ids
    typed_target: str

    @property
    def target(self) -> str:
        return self.sources[0].target


def list_words(path: str) -> Iterator[Word]:
    """Yield the words of an HCopy script file. Raises UsageError for an unquoted path with
    spaces."""
    for origin, line in lines_of(path):
        words = scp.words(line, origin)
        # One stray word would swap sources and targets.
        for count in range(2, min(len(words), 8) + 1):
            if os.path.isfile(scp.locate(" ".join(words[:count]))):
                raise UsageError(f"{origin}: put quotes round {quoted(' '.join(words[:count]))}")
        yield from (Word(origin, word) for word in words)


def pairs(words: Iterable[Word]) -> Iterator[Pair]:
    """Group HCopy's words into pairs of sources and target, and yield each pair."""
    parts: list[Utterance] = []
    origin, joining = "", False
    for origin, word in words:
        if not word or (word == "+" and (joining or not parts)):
            raise UsageError(f"{origin}: expected a file, not {quoted(word)}")
        if word == "+":
            joining = True
        elif joining or not parts:
            alias, path, span = scp.parse(word, origin)
            if path.endswith("|"):
                raise UsageError(
                    f"{origin}: hcopy runs no command but HWAVEFILTER; "
                    "use `melfeat extract --allow-commands`"
                )
            file = File("/dev/stdin" if path == "-" else absolute(path))
            parts.append(Utterance("", Clip.of(file, trim=span), "", name=alias or path))
            joining = False
        else:
            typed = word if os.path.lexists(word) else word.replace("\\", "/")
            target = atomic.STDOUT if word == "-" else absolute(typed)
            yield Pair(tuple(part._replace(target=target) for part in parts), typed)
            parts = []
    if parts:
        raise UsageError(f"{origin}: {parts[0].clip} has no target; quote a path that has spaces")
