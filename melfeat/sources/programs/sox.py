"""SoX's arguments, as the transforms that `sox --no-dither` would do."""

import getopt
import os
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from melfeat.formats.scp import AT_MOST
from melfeat.sources.programs.words import (
    NUMBER,
    STANDARD_INPUT,
    Program,
    Unsupported,
    lacks_its_file,
    number,
    sample_rate,
    whole,
)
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
)

# SoX takes the rate and the channels of these formats from the file, whatever -r and -c say.
SELF_DESCRIBED = "flac", "mp3", "ogg"
MOST_GAIN = 1000

# These are the types of file that have a header, from which melfeat takes the format. Each of SoX's
# names is mapped to the one used for `Program.takes` and `Program.gives`.
_TYPES = {"wavpcm": "wav", "nist": "sph", "aif": "aiff", "vorbis": "ogg"} | {
    name: name for name in ("wav", "flac", "sph", "aiff", "au", "mp3", "ogg")
}
_HEADERLESS = r"[su][bwl]|[suf][0-9]+|al|la|lu|vox"  # file extensions of SoX's raw formats
_LONG_OPTIONS = {
    "type": "t",
    "rate": "r",
    "channels": "c",
    "bits": "b",
    "encoding": "e",
    "volume": "v",
}


_MEAN = Channel("mean", "sox")


class _Effects(NamedTuple):
    """The effects of one run of SoX, with all changes of rate and speed merged into one
    resampling."""

    channel: int | str | None = None  # from 1, or "mean"
    before: Transforms = ()  # those before the resampling
    decimation: int = 1
    speed: float = 1
    rate: float | None = None  # None keeps the input's
    after: Transforms = ()  # those after the resampling

    def then(self, *more: Transform) -> "_Effects":
        """Return the effects with more transforms added, after the resampling if it has a rate
        yet."""
        if self.rate:
            return self._replace(after=(*self.after, *more))
        return self._replace(before=(*self.before, *more))

    def averaged(self) -> "_Effects":
        """Return the effects with the channels averaged before the resampling."""
        return self._replace(channel="mean", before=(*self.before, _MEAN))

    def transforms(self, volume: float) -> Iterator[Transform]:
        """Yield the effects as transforms, in order. `volume` is the input's factor from -v."""
        if isinstance(self.channel, int):
            yield Channel(self.channel, "sox")
        yield Gain(volume, clips=True)
        yield from self.before
        if self.rate or self.speed != 1 or self.decimation != 1:
            yield Resample(self.rate, self.speed, decimation=self.decimation)
        yield from self.after


def read(arguments: list[str]) -> Program:
    """Parse SoX's arguments, of the form `[options] INPUT [options] - [effects]`."""
    source, file, arguments = _sox_file(arguments)
    # A lone - is the output, so the input is missing.
    if file == STANDARD_INPUT and not arguments:
        raise lacks_its_file()
    target, output, words = _sox_file(arguments)
    if output != "-" or "v" in target:
        raise Unsupported(output if output != "-" else "-v")
    if (gives := _TYPES.get(target.get("t", ""))) not in ("wav", "flac"):
        raise Unsupported(f"-t {target.get('t', '')}".strip())
    _refuse_byte_order(target)
    if "://" in file:
        raise Unsupported(file)
    byte_order = _raw_byte_order(source, file)
    stated_rate = sample_rate(source["r"], "-r") if "r" in source else None
    stated: list[Transform] = [Relabel(stated_rate)] if stated_rate else []
    if "c" in source:
        stated.insert(0, Expect(channels=whole("-c", source["c"], 1, 1024)))
    volume = number("--vol", source.get("v", "1"), 0, MOST_GAIN)
    check_count(count := words.count("vol") + words.count("trim"), "effects of SoX")
    check_count(words.count("dither"), "effects of SoX")
    effects = _effects(words)
    if "r" in target:
        if effects.rate not in (None, rate := sample_rate(target["r"], "-r")):
            raise Unsupported(f"-r {target['r']}")
        effects = effects._replace(rate=rate)
    if "c" in target:
        whole("-c", target["c"], 1, 1)
        effects = effects if effects.channel else effects.averaged()
    transforms = *stated, *effects.transforms(volume), Round(always="b" in target)
    headerless = (byte_order, stated_rate) if byte_order and stated_rate else None
    return Program(file, _TYPES.get(source.get("t", "")), gives, transforms, headerless, count)


def without_stated_format(program: Program) -> Program:
    """Return the program without the rate and channels that -r and -c state for its input.

    SoX ignores those if the input's format is in `SELF_DESCRIBED`.
    """
    kept = (each for each in program.transforms if not isinstance(each, Expect | Relabel))
    return program._replace(transforms=tuple(kept))


def _raw_byte_order(options: dict[str, str], file: str) -> str | None:
    """Return the byte order of a headerless input, or None if the input has a header."""
    ending = os.path.splitext(file)[1][1:].lower()
    if options.get("t", ending) == "raw":
        is_described = {"r", "b"} <= set(options) and ("e" in options or "s" in options)
        if not is_described or options.get("c", "1") != "1" or file == "-":
            raise Unsupported("-t raw")
        return "big" if "B" in options else "little"
    if "t" in options and options["t"] not in _TYPES:
        raise Unsupported(f"-t {options['t']}")
    if "t" not in options and re.fullmatch(_HEADERLESS, ending):
        raise Unsupported(file)
    _refuse_byte_order(options)
    return None


def _refuse_byte_order(options: dict[str, str]) -> None:
    """Raise Unsupported if the options have -B or -L, which set a byte order."""
    if letters := sorted({"B", "L"} & set(options)):
        raise Unsupported(f"-{letters[0]}")


def _sox_file(arguments: list[str]) -> tuple[dict[str, str], str, list[str]]:
    """Return the next file's options by their letters, its name, and the words after it."""
    without_effect = [word for word in arguments if not re.fullmatch("-V[0-6]?", word)]
    names = [f"{name}=" for name in _LONG_OPTIONS] + ["no-dither"]
    pairs, words = getopt.getopt(without_effect, "t:r:c:b:e:v:sqBDLR", names)
    options = {_LONG_OPTIONS.get(name[2:], name[1:]): value for name, value in pairs}
    for letter, allowed in ("b", ["16"]), ("e", ["signed", "signed-integer"]):
        if options.get(letter, allowed[0]) not in allowed:
            raise Unsupported(f"-{letter} {options[letter]}")
    if not words:
        raise Unsupported("sox without an input and -")
    return options, words[0], words[1:]


def _effects(words: list[str]) -> _Effects:
    """Parse SoX's effects. Those that change the rate must come in the order of `_Effects`."""
    effects = _Effects()
    while words:
        is_at_its_rate = (effects.speed, effects.rate) == (1, None)
        match words:
            case ["remix", channel, *rest] if not effects.channel:
                effects = effects._replace(channel=whole("remix", channel, 1, 1024))
            case ["channels", "1", *rest] if not effects.channel:
                effects = effects.averaged()
            case ["downsample", *rest] if is_at_its_rate and effects.decimation == 1:
                factor, *rest = rest if rest and rest[0].isdigit() else ["2", *rest]
                effects = effects._replace(decimation=whole("downsample", factor, 1, 16))
            case ["speed", factor, *rest] if is_at_its_rate:
                effects = effects._replace(speed=number("speed", factor, 0.1, 10))
            case ["rate", "-h", rate, *rest] | ["rate", rate, *rest] if not effects.rate:
                effects = effects._replace(rate=sample_rate(rate))
            case ["vol", gain, ("amplitude" | "power" | "dB") as unit, *rest]:
                effects = effects.then(_volume(gain, unit))
            case ["vol", gain, *rest]:
                effects = effects.then(_volume(gain, "amplitude"))
            case ["trim", *rest] if effects.rate or effects.decimation == 1:
                positions = list(takewhile(lambda word: not word[:1].isalpha(), rest))
                rest = rest[len(positions) :]
                effects = effects.then(*_trims(positions, 1 if effects.rate else effects.speed))
            # This effect is ignored. SoX would add the same dither by itself, and melfeat never
            # dithers here.
            case ["dither", *rest]:
                pass
            case _:
                raise Unsupported(words[0])
        words = rest
    return effects


def _volume(gain: str, unit: str) -> Gain:
    """Parse the effect `vol` into a gain. A negative amplitude or power also inverts the signal."""
    if match := re.fullmatch(rf"([+-]?{NUMBER})(?i:(dB))?", gain):
        value = float(match[1])
        if match[2] or unit == "dB":
            value = 10 ** (min(value, 100) / 20)
        elif unit == "power" and value:
            value /= abs(value) ** 0.5
        if abs(value) <= MOST_GAIN:
            return Gain(value, clips=True)
    raise Unsupported(f"vol {gain}")


def _trims(positions: list[str], speed: float) -> list[Trim]:
    """Parse the positions of the effect `trim`: a start, and perhaps a length or an =end.

    SoX rounds each on its own, so each becomes a trim of its own. After the effect `speed`, the
    times are those of the faster or slower audio.
    """
    if not 1 <= len(positions) <= 2:
        raise Unsupported(" ".join(["trim", *positions]))
    start, in_seconds = _position(positions[0].removeprefix("="), speed)
    trims = [Trim(start, -1, in_seconds)] if start else []
    for text in positions[1:]:
        stop, in_seconds = _position(text.removeprefix("="), speed)
        trims.insert(0 if text[0] == "=" else 1, Trim(0, stop, in_seconds, AT_MOST))
    return trims


def _position(text: str, speed: float) -> tuple[float, bool]:
    """Parse a position such as 1:02.5 or 8000s, and return it with whether it is in seconds."""
    if text.endswith("s"):
        return whole("trim", text[:-1], 0, 10**12), False
    if len(parts := text.split(":")) > 3:
        raise Unsupported(f"trim {text}")
    seconds = (60**n * number("trim", part, 0, 1e8) for n, part in enumerate(reversed(parts)))
    return speed * sum(seconds), True
