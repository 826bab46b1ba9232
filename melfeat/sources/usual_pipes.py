"""Reading one of the usual pipes of Kaldi's wav.scp as a file and a list of transforms.

A command counts only if every word of it is known, here or in `programs/`. Nothing is run.
"""

import getopt
import os
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats import scp
from melfeat.formats.binary import Binary
from melfeat.sources.programs import decoders, ffmpeg, sox
from melfeat.sources.programs.words import STANDARD_INPUT, Program, Unsupported, lacks_its_file
from melfeat.transforms import Relabel, Reorder, Transforms, check_count, check_speeds

__all__ = ["ParsedPipe", "Unsupported", "parse"]

_READERS: dict[str, Callable[[list[str]], Program]] = {
    "cat": decoders.cat,
    "ffmpeg": ffmpeg.read,
    "flac": decoders.flac,
    "sox": sox.read,
    "sph2pipe": decoders.sph2pipe,
    "wav-copy": decoders.wav_copy,
}
# This matches text that every shell takes literally: nothing is expanded, redirected or run.
_LITERAL = r"""[^ \t\n|&;<>()$`\\"'*?\[{]++|\\.|'[^']*'|"[^"$`\\]*\""""
_TOKEN = re.compile(
    rf"[ \t]*(?:2> ?/dev/null(?![^ \t|])|(\|)|(?![~#])((?:{_LITERAL})++)(?![^ \t|])|([^ \t]+))"
)


class ParsedPipe(NamedTuple):
    """One of the usual pipes, as the words and the meaning of each of its programs."""

    words: list[list[str]]  # of each program
    programs: list[Program]

    @property
    def file(self) -> str:
        """The word that names the pipe's input."""
        return self.programs[0].file

    @property
    def offset(self) -> int | None:
        """The byte at which the audio starts, if the input is Kaldi's archive:offset; else None."""
        place = _name(self.words[0]) == "wav-copy" and scp.with_offset(self.file)
        return place[1] if place else None

    @property
    def path(self) -> str:
        """The path of the pipe's input, without any offset."""
        return self.file if self.offset is None else self.file.rpartition(":")[0]

    @property
    def transforms(self) -> Transforms:
        """The pipe's transforms for a file whose format needs no special treatment."""
        return _joined(self.programs)

    @property
    def stated_rates(self) -> set[float]:
        """The sample rates that the programs' options state for their inputs, even if ignored."""
        as_written = _joined([_program(tuple(words)) for words in self.words])
        return {each.rate for each in as_written if isinstance(each, Relabel)}

    def transforms_for(self, file: Binary) -> Transforms:
        """Return the pipe's transforms for this file. SoX and FFmpeg treat some formats
        specially."""
        first = 1 if _name(self.words[0]) == "cat" else 0  # the program that decodes
        if first == len(self.programs) or self.programs[0].headerless:
            return self.transforms
        name, programs = _name(self.words[first]), list(self.programs)
        if name == "ffmpeg" and file.head.startswith(b"OggS") and b"OpusHead" in file.head[:300]:
            programs[first] = ffmpeg.after_opus(programs[first])
        if name == "sox" and _type_of(file) in sox.SELF_DESCRIBED:
            programs[first] = sox.without_stated_format(programs[first])
            return *_into_oggs_order(file), *_joined(programs)
        return _joined(programs)

    def with_file(self, path: str) -> str:
        """Return the same command with another name for its input."""
        program, *words = self.words[0]
        words[words.index(self.file)] = path
        return " | ".join(map(shlex.join, [[program, *words], *self.words[1:]]))


# The result is cached, because opening one pipe parses its script several times.
@lru_cache(16)
def parse(script: str) -> ParsedPipe:
    """Parse a command, which is given without its last |, as one of the usual pipes.

    Raises Unsupported if it is not one of the usual pipes, and DataError if it lacks its file or
    passes a limit.
    """
    words = _split(script)
    check_count(len(words), "programs")
    programs = [_program(tuple(of_one)) for of_one in words]
    if (file := programs[0].file) in ("", STANDARD_INPUT):
        raise lacks_its_file()
    if file[0] in "-|" or words[0][1:].count(file) != 1:
        raise Unsupported(file)
    for n in range(1, len(programs)):
        name, program, input_type = _name(words[n]), programs[n], programs[n - 1].gives
        if name not in ("sox", "ffmpeg"):
            raise Unsupported(f"{words[n][0]} after another program")
        if program.file != STANDARD_INPUT:
            raise Unsupported(program.file)
        if input_type and program.takes and input_type != program.takes:
            raise Unsupported(f"-t {program.takes}")
        if name == "sox" and input_type in sox.SELF_DESCRIBED:
            programs[n] = sox.without_stated_format(program)
    check_count(sum(program.effects for program in programs), "effects of SoX")
    check_speeds(_joined(programs))
    return ParsedPipe(words, programs)


def _name(words: list[str]) -> str:
    """Return the name of a command's program, without its folder."""
    return os.path.basename(words[0])


def _joined(programs: list[Program]) -> Transforms:
    """Return the transforms of all the programs, in their order."""
    return tuple(each for program in programs for each in program.transforms)


def _type_of(file: Binary) -> str:
    """Return the name of a file's format in lower case. Behind an ID3 tag, that is usually MP3."""
    content = sniff.identify(file.head, file.size)
    if not isinstance(content, sniff.Container):
        return file.ending
    return "mp3" if content is sniff.ID3 else content.name.lower()


def _into_oggs_order(file: Binary) -> Transforms:
    """Return the transform that puts surround Ogg's channels back into their stored order.

    melfeat's decoder reorders them, but SoX does not. The result is empty for any other file.
    """
    if file.head.startswith(b"OggS"):
        from melfeat.audio.containers import ogg

        # Decoding the file will meet the same error, and report it.
        with suppress(DataError):
            if (timing := ogg.timing_of(file, Config())) and (order := timing.codec.channel_order):
                return (Reorder(tuple(map(order.index, range(len(order))))),)
    return ()


def _split(script: str) -> list[list[str]]:
    """Split a script into the unquoted words of each program.

    Raises Unsupported if it has any shell syntax but |, quoting and 2>/dev/null.
    """
    programs: list[list[str]] = [[]]
    for bar, word, other in _TOKEN.findall(script):
        if other:
            raise Unsupported(other)
        if bar:
            programs.append([])
        elif word:
            programs[-1].append(shlex.split(word)[0] if re.search(r"""["'\\]""", word) else word)
    if not all(programs):
        raise Unsupported("|")
    return programs


# The cache helps because the later programs of a list's lines are often identical.
@lru_cache(64)
def _program(words: tuple[str, ...]) -> Program:
    """Parse the words of one program with the reader for its name, or raise Unsupported."""
    path, *arguments = words
    if "=" in path or not (read := _READERS.get(os.path.basename(path))):
        raise Unsupported(path)
    try:
        return read(arguments)
    except getopt.GetoptError as error:
        raise Unsupported("-" * min(len(error.opt), 2) + error.opt) from None
