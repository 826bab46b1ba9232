"""Reading one of the usual pipes of Kaldi's wav.scp as a file and a list of transforms.

A command counts only if every word of it is known here. Nothing is run.
"""

import getopt
import os
import re
import shlex
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from melfeat.config.values import HIGHEST_RATE, LOWEST_RATE
from melfeat.formats import scp
from melfeat.transforms import (
    Channel,
    Expect,
    Gain,
    Relabel,
    Resample,
    Round,
    Transform,
    Transforms,
    Trim,
    check_count,
    check_speeds,
)

# Text that every shell takes as it stands: nothing in it is expanded, redirected or run.
_LITERAL = r"""[^ \t\n|&;<>()$`\\"'*?\[{]++|\\.|'[^']*'|"[^"$`\\]*\""""
_TOKEN = re.compile(rf"[ \t]*(?:(\|)|(?![~#])((?:{_LITERAL})++)(?![^ \t|])|([^ \t]+))")
_NUMBER = r"(?:[0-9]{1,12}\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]{1,2})?"
_SPH2PIPE_FORMATS = {
    "wav": "wav",
    "rif": "wav",
    "sph": "sph",
    "aif": "aiff",
    "mac": "aiff",
    "au": "au",
}
# Those with a header, which melfeat goes by. Each has the name that it gets in a pipe.
_SOX_TYPES = {"wavpcm": "wav", "nist": "sph", "aif": "aiff", "vorbis": "ogg"} | {
    name: name for name in ("wav", "flac", "sph", "aiff", "au", "mp3", "ogg")
}
_HEADERLESS = r"[su][bwl]|[suf][0-9]+|al|la|lu|vox"  # endings that tell SoX how to read a file
_SOX_LONG = {"type": "t", "rate": "r", "channels": "c", "bits": "b", "encoding": "e", "volume": "v"}


class Unsupported(ValueError):
    """Its text is the part that keeps a command from being one of the usual pipes."""


class _Sox(NamedTuple):
    """What the words of one sox command ask for, in the order in which SoX does it."""

    raw_byte_order: str | None = None  # if the input is 16-bit samples without a header
    stated_rate: float | None = None  # of the input, in place of its header's
    stated_channels: int | None = None
    volume: float = 1
    channel: int | str | None = None  # from 1, or "mean"
    decimation: int = 1
    speed: float = 1
    rate: float | None = None  # None keeps the input's
    has_16_bits: bool = False  # otherwise it has as many as the input

    def transforms(self) -> Iterator[Transform]:
        """Yield what `sox --no-dither` does, except that samples never get fewer than 16 bits."""
        if self.stated_channels:
            yield Expect(channels=self.stated_channels)
        if self.stated_rate:
            yield Relabel(self.stated_rate)
        if isinstance(self.channel, int):
            yield Channel(self.channel, "sox")
        yield Gain(self.volume, clips=True)
        if self.channel == "mean":
            yield Channel("mean", "sox")
        if self.rate or self.speed != 1 or self.decimation != 1:
            yield Resample(self.rate, self.speed, decimation=self.decimation)
        yield Round(self.has_16_bits)


class ParsedPipe(NamedTuple):
    programs: list[list[str]]  # the words of each
    file: str  # a word of the first
    is_in_archive: bool  # the file is Kaldi's archive:offset
    headerless: tuple[str, float] | None  # the byte order and the rate, if the file has no header
    transforms: Transforms

    @property
    def path(self) -> str:
        """The file without any offset."""
        return self.file.rpartition(":")[0] if self.is_in_archive else self.file

    def with_file(self, path: str) -> str:
        """The same command for another name of its file."""
        program, *words = self.programs[0]
        words[words.index(self.file)] = path
        return " | ".join(map(shlex.join, [[program, *words], *self.programs[1:]]))


class _Program(NamedTuple):
    file: str  # or - for standard input
    takes: str | None  # the type that it is told to expect
    gives: str | None  # None if that is the file's own
    transforms: Transforms = ()
    headerless: tuple[str, float] | None = None


@lru_cache(16)  # opening a pipe asks for several of its parts
def parse(script: str) -> ParsedPipe:
    """Read a command that is given without its last |.

    Raises Unsupported if it is not one of the usual pipes, and DataError if it passes a limit.
    """
    programs = _split(script)
    check_count(len(programs), "programs")
    first, *later = (_program(tuple(words)) for words in programs)
    name = os.path.basename(programs[0][0])
    if name in ("cat", "wav-copy") and not later:  # Kaldi's scripts use these only to feed sox
        raise Unsupported(f"{name} without sox")
    if not first.file or first.file[0] in "-|" or programs[0][1:].count(first.file) != 1:
        raise Unsupported(first.file)
    for before, program, words in zip([first, *later], later, programs[1:], strict=False):
        is_sox = os.path.basename(words[0]) == "sox"
        if not is_sox or program.file != "-":
            raise Unsupported(program.file if is_sox else words[0])
        if before.gives and program.takes and before.gives != program.takes:
            raise Unsupported(f"-t {program.takes}")
    transforms = tuple(each for program in (first, *later) for each in program.transforms)
    check_speeds(transforms)
    return ParsedPipe(programs, first.file, name == "wav-copy", first.headerless, transforms)


def _split(script: str) -> list[list[str]]:
    programs: list[list[str]] = [[]]
    for bar, word, other in _TOKEN.findall(script):
        if other:
            raise Unsupported(other)
        if bar:
            programs.append([])
        else:
            programs[-1].append(shlex.split(word)[0] if re.search(r"""["'\\]""", word) else word)
    if not all(programs):
        raise Unsupported("|")
    return programs


@lru_cache(64)  # the later programs of a list's lines are often alike
def _program(words: tuple[str, ...]) -> _Program:
    path, *arguments = words
    if "=" in path or not (read := _READERS.get(os.path.basename(path))):
        raise Unsupported(path)
    try:
        return read(arguments)
    except getopt.GetoptError as error:
        raise Unsupported("-" * min(len(error.opt), 2) + error.opt) from None


def _only(words: list[str]) -> str:
    """A second file would be an output, or be joined to the first."""
    if len(words) != 1:
        raise Unsupported(words[1] if words else "|")
    return words[0]


def _number(option: str, text: str, low: float, high: float) -> float:
    if not re.fullmatch(_NUMBER, text) or not low <= float(text) <= high:
        raise Unsupported(f"{option} {text}")
    return float(text)


def _whole(option: str, text: str, low: int, high: int) -> int:
    if not text.isdigit():
        raise Unsupported(f"{option} {text}")
    return int(_number(option, text, low, high))


def _cat(arguments: list[str]) -> _Program:
    return _Program(_only(arguments), None, None)


def _wav_copy(arguments: list[str]) -> _Program:
    if arguments[1:] != ["-"] or not scp.with_offset(arguments[0]):
        raise Unsupported("wav-copy")
    return _Program(arguments[0], None, "wav")


def _flac(arguments: list[str]) -> _Program:
    options, files = getopt.gnu_getopt(
        arguments, "cds", ["stdout", "decode", "silent", "totally-silent"]
    )
    given = {name for name, _ in options}
    if not (given & {"-c", "--stdout"} and given & {"-d", "--decode"}):
        raise Unsupported("flac without -c -d")
    return _Program(_only(files), None, "wav")


def _sph2pipe(arguments: list[str]) -> _Program:
    """-p asks for 16 bits, to which melfeat decodes mu-law and A-law in any case."""
    pairs, files = getopt.gnu_getopt(arguments, "pf:c:t:s:")
    options = dict(pairs)
    if len(options) < len(pairs) or {"-t", "-s"} <= set(options):
        raise Unsupported(pairs[-1][0])
    if not (gives := _SPH2PIPE_FORMATS.get(options.get("-f", "sph")[:3].lower())):
        raise Unsupported(f"-f {options['-f']}")
    transforms: list[Transform] = []
    if (times := options.get("-t", options.get("-s"))) is not None:
        option, read = ("-t", _number) if "-t" in options else ("-s", _whole)
        first, colon, last = times.partition(":")
        start, stop = (read(option, time or "0", 0, 2**31 - 1) for time in (first, last))
        if not colon or 0 < stop <= start:
            raise Unsupported(f"{option} {times}")
        if start or stop:
            transforms.append(Trim(start, stop or -1, "-t" in options, scp.ROUNDED_DOWN))
    if "-c" in options:
        transforms.append(Channel(_whole("-c", options["-c"], 1, 2), "sph2pipe"))
    return _Program(_only(files), None, gives, tuple(transforms))


def _sox(arguments: list[str]) -> _Program:
    """sox [options] INPUT [options] - [effects]"""
    source, file, arguments = _sox_file(arguments)
    target, output, effects = _sox_file(arguments)
    if output != "-" or "v" in target:
        raise Unsupported(output if output != "-" else "-v")
    if (gives := _SOX_TYPES.get(target.get("t", ""))) not in ("wav", "flac"):
        raise Unsupported(f"-t {target.get('t', '')}".strip())
    _refuse_byte_order(target)
    if "://" in file:
        raise Unsupported(file)
    step = _Sox(
        raw_byte_order=_raw_byte_order(source, file),
        stated_rate=_rate(source["r"]) if "r" in source else None,
        stated_channels=_whole("-c", source["c"], 1, 1024) if "c" in source else None,
        volume=_number("--vol", source.get("v", "1"), 0, 1000),
        has_16_bits="b" in target,
    )
    step = _with_effects(step, effects)
    if "r" in target:
        if step.rate not in (None, rate := _rate(target["r"])):
            raise Unsupported(f"-r {target['r']}")
        step = step._replace(rate=rate)
    if "c" in target:
        _whole("-c", target["c"], 1, 1)
        step = step._replace(channel=step.channel or "mean")
    order, stated_rate = step.raw_byte_order, step.stated_rate
    headerless = (order, stated_rate) if order and stated_rate else None
    takes = _SOX_TYPES.get(source.get("t", ""))
    return _Program(file, takes, gives, tuple(step.transforms()), headerless)


def _raw_byte_order(options: dict[str, str], file: str) -> str | None:
    """None if the input has a header. Without one, its options must say all about its samples."""
    ending = os.path.splitext(file)[1][1:].lower()
    if options.get("t", ending) == "raw":
        is_described = {"r", "b"} <= set(options) and ("e" in options or "s" in options)
        if not is_described or options.get("c", "1") != "1" or file == "-":
            raise Unsupported("-t raw")
        return "big" if "B" in options else "little"
    if "t" in options and options["t"] not in _SOX_TYPES:
        raise Unsupported(f"-t {options['t']}")
    if "t" not in options and re.fullmatch(_HEADERLESS, ending):
        raise Unsupported(file)
    _refuse_byte_order(options)
    return None


def _refuse_byte_order(options: dict[str, str]) -> None:
    if letters := sorted({"B", "L"} & set(options)):
        raise Unsupported(f"-{letters[0]}")


def _sox_file(arguments: list[str]) -> tuple[dict[str, str], str, list[str]]:
    """A file's options by their letters, its name, and the words after it."""
    without_effect = [word for word in arguments if not re.fullmatch("-V[0-6]?", word)]
    names = [f"{name}=" for name in _SOX_LONG] + ["no-dither"]
    pairs, words = getopt.getopt(without_effect, "t:r:c:b:e:v:sqBDLR", names)
    options = {_SOX_LONG.get(name[2:], name[1:]): value for name, value in pairs}
    for letter, allowed in ("b", ["16"]), ("e", ["signed", "signed-integer"]):
        if options.get(letter, allowed[0]) not in allowed:
            raise Unsupported(f"-{letter} {options[letter]}")
    if not words:
        raise Unsupported("sox without an input and -")
    return options, words[0], words[1:]


def _with_effects(step: _Sox, words: list[str]) -> _Sox:
    """Each at most once. Those that change the rate must come in the order of `_Sox`."""
    while words:
        match words:
            case ["remix", number, *rest] if not step.channel:
                step = step._replace(channel=_whole("remix", number, 1, 1024))
            case ["channels", "1", *rest] if not step.channel:
                step = step._replace(channel="mean")
            case ["downsample", *rest] if (step.decimation, step.speed, step.rate) == (1, 1, None):
                factor, *rest = rest if rest and rest[0].isdigit() else ["2", *rest]
                step = step._replace(decimation=_whole("downsample", factor, 1, 16))
            case ["speed", factor, *rest] if (step.speed, step.rate) == (1, None):
                step = step._replace(speed=_number("speed", factor, 0.1, 10))
            case ["rate", "-h", rate, *rest] | ["rate", rate, *rest] if not step.rate:
                step = step._replace(rate=_rate(rate))
            case _:
                raise Unsupported(words[0])
        words = rest
    return step


def _rate(text: str) -> float:
    """Such as 16000 or 22.05k."""
    unit = 1000 if text.endswith("k") else 1
    return round(
        unit * _number("rate", text.removesuffix("k"), LOWEST_RATE / unit, HIGHEST_RATE / unit), 6
    )


_READERS: dict[str, Callable[[list[str]], _Program]] = {
    "cat": _cat,
    "flac": _flac,
    "sox": _sox,
    "sph2pipe": _sph2pipe,
    "wav-copy": _wav_copy,
}
