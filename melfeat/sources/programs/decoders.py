"""The programs that only copy or decode a file: cat, wav-copy, flac and sph2pipe."""

import getopt

from melfeat.formats import scp
from melfeat.sources.programs.words import Program, Unsupported, number, only_file, whole
from melfeat.transforms import Channel, Transform, Trim

_SPH2PIPE_FORMATS = {
    "wav": "wav",
    "rif": "wav",
    "sph": "sph",
    "aif": "aiff",
    "mac": "aiff",
    "au": "au",
}


def cat(arguments: list[str]) -> Program:
    """Parse the arguments of `cat`, which must have only one file."""
    return Program(only_file(arguments), None, None)


def wav_copy(arguments: list[str]) -> Program:
    """Parse the arguments of Kaldi's `wav-copy INPUT -`."""
    if arguments[-1:] != ["-"] or len(arguments) > 2:
        raise Unsupported("wav-copy")
    return Program(only_file(arguments[:-1]), None, "wav")


def flac(arguments: list[str]) -> Program:
    """Parse the arguments of `flac`, which must decode one file to its standard output."""
    options, files = getopt.gnu_getopt(
        arguments, "cds", ["stdout", "decode", "silent", "totally-silent"]
    )
    given = {name for name, _ in options}
    if not (given & {"-c", "--stdout"} and given & {"-d", "--decode"}):
        raise Unsupported("flac without -c -d")
    return Program(only_file(files), None, "wav")


def sph2pipe(arguments: list[str]) -> Program:
    """Parse sph2pipe's arguments. Its -p changes nothing, since melfeat always gives 16 bits."""
    pairs, files = getopt.gnu_getopt(arguments, "pf:c:t:s:")
    options = dict(pairs)
    if len(options) < len(pairs) or {"-t", "-s"} <= set(options):
        raise Unsupported(pairs[-1][0])
    if not (gives := _SPH2PIPE_FORMATS.get(options.get("-f", "sph")[:3].lower())):
        raise Unsupported(f"-f {options['-f']}")
    transforms: list[Transform] = []
    if (times := options.get("-t", options.get("-s"))) is not None:
        option, read = ("-t", number) if "-t" in options else ("-s", whole)
        first, colon, last = times.partition(":")
        start, stop = (read(option, time or "0", 0, 2**31 - 1) for time in (first, last))
        if not colon or 0 < stop <= start:
            raise Unsupported(f"{option} {times}")
        if start or stop:
            transforms.append(Trim(start, stop or -1, "-t" in options, scp.ROUNDED_DOWN))
    if "-c" in options:
        transforms.append(Channel(whole("-c", options["-c"], 1, 2), "sph2pipe"))
    return Program(only_file(files), None, gives, tuple(transforms))
