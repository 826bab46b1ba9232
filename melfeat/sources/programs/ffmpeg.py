"""FFmpeg's arguments, where it only decodes, picks or mixes channels, and resamples."""

import re

from melfeat.sources.programs.words import (
    STANDARD_INPUT,
    Program,
    Unsupported,
    lacks_its_file,
    sample_rate,
    whole,
)
from melfeat.transforms import Channel, Resample, Round, Transform

OPUS_RATE = 48000  # the rate at which FFmpeg always decodes Opus

_FLAGS_WITHOUT_EFFECT = [
    "-nostdin",
    "-y",
    "-n",
    "-hide_banner",
    "-nostats",
    "-vn",
    "-sn",
    "-dn",
    "-bitexact",
]
# Options that change no sample, with the values that they may have. PCM ignores a bit rate.
_WITHOUT_EFFECT = {
    **dict.fromkeys(["-v", "-loglevel", "-threads", "-map_metadata"], r".+"),
    **dict.fromkeys(["-flags", "-flags:a", "-fflags"], r"\+?bitexact"),
}
_OF_THE_OUTPUT = {
    **dict.fromkeys(["-acodec", "-c", "-c:a", "-codec", "-codec:a"], "pcm_s16le"),
    **dict.fromkeys(["-ab", "-b:a"], r"[0-9]+k?"),
    "-sample_fmt": "s16",
    "-map": r"0:a(:0)?",
}
# The ways to pick a channel, which FFmpeg counts from 0.
_MAP_CHANNEL = r"0\.0\.([0-9]+)"
_PICKING_FILTER = (
    r"pan=(?:mono|1c) *\| *(?:c0|FC) *= *(?:c([0-9]+)|(FL|FR))"
    r"|channelmap=(?:map=)?([0-9]+)(?:-0)?(?::(?:channel_layout=)?mono)?"
)


def read(arguments: list[str]) -> Program:
    """Parse FFmpeg's arguments, of the form `[options] -i INPUT [options] -`."""
    if arguments[-1:] not in (["-"], ["pipe:"], ["pipe:1"], ["/dev/stdout"]):
        raise Unsupported("ffmpeg without the output -")
    words = iter(word for word in arguments[:-1] if word not in _FLAGS_WITHOUT_EFFECT)
    given: dict[str, str] = {}
    for option in words:
        value, is_for_output = next(words, ""), "-i" in given
        if option == "-i" and (not value or re.match(r"-\w", value)):
            raise lacks_its_file()
        harmless = _WITHOUT_EFFECT | (_OF_THE_OUTPUT if is_for_output else {})
        if option in harmless and re.fullmatch(harmless[option], value):
            continue
        if not is_for_output and (option, value) == ("-f", "wav"):
            continue
        wanted = ("-f", "-ar", "-ac", "-map_channel", "-af") if is_for_output else ("-i",)
        if (name := option.replace("-filter:a", "-af")) not in wanted or name in given:
            raise Unsupported(f"{option} {value}")
        given[name] = value
    if given.get("-f") != "wav":
        raise Unsupported(f"-f {given['-f']}" if "-f" in given else "ffmpeg without -i and -f wav")
    file = STANDARD_INPUT if given["-i"] in ("pipe:", "pipe:0") else given["-i"]
    # Such a name starts with a protocol, such as http: or concat:.
    if re.match(r"[\w+.-]+:", file):
        raise Unsupported(file)
    return Program(file, None, "wav", (*_transforms(given), Round(always=True)))


def _transforms(given: dict[str, str]) -> list[Transform]:
    """Return the choice of channel and the resampling that FFmpeg's output options ask for."""
    channels = [_picked("-map_channel", given["-map_channel"])] if "-map_channel" in given else []
    rates = [sample_rate(given["-ar"], "-ar")] if "-ar" in given else []
    for filter in given["-af"].split(",") if "-af" in given else ():
        if filter.startswith("aresample="):
            rates.append(sample_rate(filter.removeprefix("aresample="), "aresample"))
        else:
            channels.append(_picked("-af", filter))
    if len(channels) > 1 or len(set(rates)) > 1:
        raise Unsupported(f"-af {given['-af']}")
    if "-ac" in given:
        whole("-ac", given["-ac"], 1, 1)
        channels = channels or [Channel("mean", "ffmpeg")]
    return [*channels, *(Resample(round(rate), resampler="ffmpeg") for rate in rates[:1])]


def _picked(option: str, text: str) -> Channel:
    """Return the channel that the value of -map_channel or of an -af filter picks."""
    if not (match := re.fullmatch(_PICKING_FILTER if option == "-af" else _MAP_CHANNEL, text)):
        raise Unsupported(f"{option} {text}")
    name = match[match.lastindex or 1]
    return Channel(whole(option, {"FL": "0", "FR": "1"}.get(name, name), 0, 1023) + 1, "ffmpeg")


def after_opus(program: Program) -> Program:
    """Return the program adjusted for an Opus input, so that it gives 48 kHz unless it resamples.

    FFmpeg always decodes Opus at that rate, but melfeat may decode it at a lower one.
    """
    if any(isinstance(each, Resample) for each in program.transforms):
        return program
    return program._replace(transforms=(Resample(OPUS_RATE), *program.transforms))
