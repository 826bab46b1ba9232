"""HTK config files, translated into our keys."""

import os
import re
import sys
from collections.abc import Iterator

from melfeat.config.keys import KEYS, Setting
from melfeat.config.methods import METHOD_OF_KIND
from melfeat.errors import UsageError, quoted, suggestion, warn
from melfeat.text import read_lines

CONFIG_BYTES = 2**20
MAX_INCLUDE_DEPTH = 16
MAX_INCLUDES = 100

# Where HCopy's defaults are not ours.
DEFAULTS = {"method": "same", "frame_ms": 25.6, "shift_ms": None, "lifter": 22, "checksum": True}

NOHEAD = "SOURCEFORMAT = NOHEAD"  # a setting for the loader alone: it cancels any HEADERSIZE

_OURS = {key.htk: name for name, key in KEYS.items() if key.htk[:1].isalpha()}
_MODULES = ("", "HPARM", "HWAVE", "HAUDIO", "HSIGP", "HSHELL", "HCOPY")  # those that HCopy has
_HEADED = "WAV WAVE MSWAVE NIST HTK AIFF TIMIT FLAC MP3 OGG SCRIBE SDES1 SUNAU8 OGI ESPS ESIG"
_HEADERLESS = "NOHEAD", "ALIEN", "RAW"
# These would change the numbers and we lack them. Each is refused unless it has the value here.
_LACKING = {
    **dict.fromkeys(["V1COMPAT", "USESILDET", "SAVEASVQ"], ("F", "FALSE")),
    **dict.fromkeys(["MATTRANFN", "VQTABLE", "CMEANDIR", "VARSCALEDIR", "VARSCALEFN"], ("",)),
    **dict.fromkeys(["HPARMFILTER", "HPARMOFILTER", "HWAVEOFILTER"], ("",)),
    "TARGETFORMAT": ("HTK",),
}
# Real keys that resemble ours and change nothing here.
_HARMLESS = "SOURCEKIND NATURALREADORDER SOURCELABEL TARGETLABEL HLABELFILTER CMEANMASK HNETFILTER"

_INCLUDE = re.compile(r"""#\s*include\s*["<']([^"<>']+)[">']\s*(#.*)?$""", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"(?:(\w+)\s*:\s*)?(\w+)\s*=\s*(.*)")
_VALUE = re.compile(r"""(?:"([^"]*)"|'([^']*)'|([^"'#][^#]*?)|)\s*(?:#.*)?""")


def is_htk(lines: list[str]) -> bool:
    """Whether the first line that says anything is in HTK's syntax."""
    for line in map(str.strip, lines):
        if _INCLUDE.match(line):
            return True
        if line and not line.startswith("#"):
            match = _ASSIGNMENT.match(line)
            return bool(match and (match[1] or "") not in KEYS)
    return False


def read(path: str, lines: list[str]) -> list[Setting]:
    settings = []
    for origin, module, key, value in _assignments(path, lines, [], []):
        if module not in _MODULES:
            continue
        if key in _OURS:
            where = f"{origin}: {key} = {quoted(value)}"
            try:
                changes = _translate(key, value)
            except ValueError as error:
                raise UsageError(f"{where}: {error}") from None
            if changes.get("source_format") == "raw" and value.upper() not in _HEADERLESS:
                warn(f"{where}: an unknown format means headerless audio, as in HTK")
            settings += [Setting(*change, where, quiet=True) for change in changes.items()]
        elif key in _LACKING:
            if value.upper() not in _LACKING[key]:
                raise UsageError(f"{origin}: {key} = {quoted(value)} is not supported")
        elif key.lower() in KEYS:
            right = KEYS[key.lower()].htk or f"a YAML config, or --set {key.lower()}=..."
            warn(f"{origin}: {key} is not an HTK key and has no effect; use {right}")
        elif key not in _HARMLESS.split() and (hint := suggestion(key, [*_OURS, *_LACKING], 0.8)):
            warn(f"{origin}: unknown key {key} has no effect; {hint}")
    return settings


def _assignments(
    path: str, lines: list[str], parents: list[str], included: list[str]
) -> Iterator[tuple[str, str, str, str]]:
    """(file and line, module, key, value) for a file and all that it includes."""
    parents = [*parents, os.path.realpath(path)]
    for number, line in enumerate(map(str.strip, lines), 1):
        origin = f"{path}:{number}"
        if include := _INCLUDE.match(line):
            name = include[1].replace("\\", "/")
            beside = os.path.join(os.path.dirname(path), name)
            name = beside if os.path.exists(beside) else name
            included.append(name)
            if os.path.realpath(name) in parents:
                raise UsageError(f"{origin}: #include goes round in a loop through {name}")
            if len(parents) > MAX_INCLUDE_DEPTH or len(included) > MAX_INCLUDES:
                limits = f"{MAX_INCLUDE_DEPTH} deep and {MAX_INCLUDES} files"
                raise UsageError(f"{origin}: #include is past the limit of {limits}")
            try:
                more = read_lines(name, CONFIG_BYTES)
            except UsageError as error:
                raise UsageError(f"{origin}: #include {error}") from None
            yield from _assignments(name, more, parents, included)
        elif re.fullmatch(r"#include\s+\S+", line):
            raise UsageError(f'{origin}: write #include "file", with straight quotes')
        elif line and not line.startswith("#"):
            match = _ASSIGNMENT.fullmatch(line)
            value = match and len(line) < 4096 and _VALUE.fullmatch(match[3])
            if not match or not value:
                raise UsageError(f"{origin}: expected KEY = value, not {quoted(line)}")
            text = value[1] or value[2] or value[3] or ""
            yield origin, (match[1] or "").upper(), match[2].upper(), text


def _number(value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise ValueError("not a number") from None


def _flag(value: str) -> bool:
    if value.upper() not in ("T", "TRUE", "F", "FALSE"):
        raise ValueError("must be T or F")
    return value.upper().startswith("T")


def _translate(key: str, value: str) -> dict[str, object]:
    name, word = _OURS[key], value.upper()
    if key in ("SOURCEFORMAT", "BYTEORDER") and not re.fullmatch(r"\w+", word, re.ASCII):
        raise ValueError("must be one word")
    match key:
        case "TARGETKIND":
            return _target_kind(word)
        case "SOURCEFORMAT":
            return source_format(word)
        case "WINDOWSIZE" | "TARGETRATE":
            return {name: _number(value) / 1e4 or None}
        case "SOURCERATE":
            return {name: 1e7 / _number(value) if _number(value) else None}
        case "LOFREQ" | "HIFREQ":
            return {name: None if _number(value) < 0 else value}
        case "ADDDITHER":  # HTK's negative values ask for noise that differs from run to run
            return {name: abs(_number(value))}
        case "USEHAMMING":
            return {name: "hamming" if _flag(value) else "rectangular"}
        case "NATURALWRITEORDER":
            return {name: sys.byteorder if _flag(value) else "big"}
        case "BYTEORDER":
            return {name: "little" if word == "VAX" else "big"}
    return {name: value}


def source_format(word: str) -> dict[str, object]:
    """What SOURCEFORMAT or `-F` says. As in HTK, an unknown name means ALIEN."""
    if word in _HEADED.split():
        return {"source_format": "auto", NOHEAD: False}
    return {"source_format": "raw", NOHEAD: word == "NOHEAD"}


def _target_kind(word: str) -> dict[str, object]:
    base, *marks = word.split("_")
    if base not in METHOD_OF_KIND:
        raise ValueError(f"the kind must be one of {', '.join(METHOD_OF_KIND)}")
    for mark in marks:
        if mark == "N":
            raise ValueError("_N cannot be stored in a file; ask for it when training")
        if mark not in list("E0DATZCK"):
            raise ValueError(f"_{mark} is not supported; there are _E _0 _D _A _T _Z _C _K")
    deltas = "".join(mark for mark in "DAT" if mark in marks)
    if not "DAT".startswith(deltas):
        raise ValueError("_A needs _D, and _T needs _A")
    if "0" in marks and base not in ("MFCC", "PLP", "FBANK", "USER"):
        raise ValueError(f"{base} has no _0")
    if base in ("WAVEFORM", "ANON") and marks:
        raise ValueError(f"{base} takes no qualifiers")
    storage = {name: True for name, mark in (("compress", "C"), ("checksum", "K")) if mark in marks}
    return storage | {
        "method": METHOD_OF_KIND[base],
        "predictor": "plain",
        "c0": "0" in marks,
        "energy": "E" in marks,
        "normalise_mean": "Z" in marks,
        "deltas": len(deltas),
    }
