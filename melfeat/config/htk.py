"""Translating the keys of HTK's config files into melfeat's settings."""

import re
import sys
from collections.abc import Iterable, Iterator

from melfeat.config.htk_syntax import Assignment
from melfeat.config.keys import KEYS, Config, Setting
from melfeat.config.methods import METHOD_OF_KIND
from melfeat.config.prerequisites import PREREQUISITES
from melfeat.errors import UsageError, quoted, suggestion, warn

# These are HCopy's defaults, where they differ from melfeat's.
DEFAULTS = {"method": "same", "frame_ms": 25.6, "shift_ms": None, "lifter": 22, "checksum": True}

# This is no config key, but a setting that only `build` reads. It cancels any HEADERSIZE.
NOHEAD = "SOURCEFORMAT = NOHEAD"

# These are about what `hcopy` writes beside the features, so they are not part of a Config.
HCOPY_KEYS = (
    "TARGETFORMAT",
    "SOURCELABEL",
    "TARGETLABEL",
    "TRANSLEV",
    "TRANSALT",
    "STRIPTRIPHONES",
    "NONUMESCAPES",
    "HLABELFILTER",
    "HLABELOFILTER",
)

_OURS = {key.htk: name for name, key in KEYS.items() if key.htk[:1].isalpha()}
# These are the modules that HCopy has. "" stands for a key that is written without a module.
_MODULES = ("", "HPARM", "HWAVE", "HAUDIO", "HSIGP", "HSHELL", "HLABEL", "HCOPY")
# HCopy accepts a key without a module, or under the module that reads it; the latter wins.
# These keys are read elsewhere than in HPARM.
_READERS = {
    **dict.fromkeys(["BYTEORDER", "HEADERSIZE", "STEREOMODE"], ("HWAVE",)),
    **dict.fromkeys(["SOURCEFORMAT", "TARGETFORMAT", "SAVEASVQ"], ("HCOPY",)),
    **dict.fromkeys(
        ["SOURCELABEL", "TARGETLABEL", "TRANSLEV", "TRANSALT", "STRIPTRIPHONES"], ("HLABEL",)
    ),
    "NONUMESCAPES": ("HSHELL",),
    "NATURALWRITEORDER": ("HWAVE", "HSHELL"),
}
_HEADED = "WAV WAVE MSWAVE NIST HTK AIFF TIMIT FLAC MP3 OGG SCRIBE SDES1 SUNAU8 OGI ESPS ESIG"
_HEADERLESS = "NOHEAD", "ALIEN", "RAW"
# These keys would change the features, and melfeat lacks them. Each is refused unless it has one of
# the values here.
_LACKING = {
    **dict.fromkeys(["V1COMPAT", "USESILDET", "SAVEASVQ", "HIGHDIFF"], ("F", "FALSE")),
    **dict.fromkeys(["MATTRANFN", "VQTABLE", "HPARMFILTER", "HPARMOFILTER", "HWAVEOFILTER"], ("",)),
    "FORCEPKIND": ("", "ANON"),
    "NSTREAMS": ("1",),
}
# These are real HTK keys that change no setting here, and must not be taken for misspellings.
_HARMLESS = "SOURCEKIND", "NATURALREADORDER", "HNETFILTER", "FOURTHWINDOW", *HCOPY_KEYS


class Unreadable(str):
    """The reason why a value cannot be parsed, which stands in for that value.

    It becomes an error only if the key turns out to have an effect.
    """


def in_force(assignments: list[Assignment], analyses: bool) -> set[Assignment]:
    """Return the assignment that HCopy would obey for each key.

    That is the last of those under the module with the highest priority, in whichever file.
    `analyses` is false if waveforms are only copied.
    """
    winners: dict[str, Assignment] = {}
    for assignment in assignments:
        origin, module, key, _ = assignment
        if module not in _MODULES:
            continue
        ranking = _ranking(key, analyses)
        if module not in ranking:
            if key in _OURS or key in _LACKING or key in HCOPY_KEYS:
                advice = f"write {ranking[0]}: there"
                warn(f"{origin}: {key} has no effect under {module}:, as in HTK; {advice}")
        elif key not in winners or ranking.index(module) <= ranking.index(winners[key].module):
            winners[key] = assignment
    if (format := winners.get("SOURCEFORMAT")) and format.module not in ("HCOPY", ""):
        ignored = f"HCopy would ignore SOURCEFORMAT under {format.module}:"
        warn(f"{format.origin}: {ignored}; write it without a module")
    return set(winners.values())


def _ranking(key: str, analyses: bool) -> tuple[str, ...]:
    """Return the modules under which a key has an effect, with the highest priority first.

    "" stands for no module.
    """
    # HWAVE reads the audio, and HPARM may then override its rate.
    if key == "SOURCERATE":
        return ("HPARM", "", "HWAVE") if analyses else ("HWAVE", "")
    # HCopy itself could not read the audio if this key were only under HWAVE or only under HPARM.
    if key == "SOURCEFORMAT":
        return "HCOPY", "", "HWAVE", "HPARM"
    return *(("HSHELL",) if key.endswith("FILTER") else _READERS.get(key, ("HPARM",))), ""


def methods_named(assignments: Iterable[Assignment]) -> list[str]:
    """Return the method that each TARGETKIND among the assignments stands for."""
    kinds = (a.value for a in assignments if a.key == "TARGETKIND" and a.module in ("", "HPARM"))
    bases = (kind.upper().replace("LPDELCEP", "LPCEPSTRA").partition("_")[0] for kind in kinds)
    return [METHOD_OF_KIND.get(base, base) for base in bases]


def settings(assignment: Assignment) -> Iterator[Setting]:
    """Yield the settings that one HTK assignment stands for.

    A key that melfeat does not support is refused, and one that seems misspelt gives a warning.
    """
    origin, _, key, value = assignment
    if key in _OURS:
        where = f"{origin}: {key} = {quoted(value)}"
        try:
            changes = _translate(key, _in_decimal(value, where) if _is_number(key) else value)
        except ValueError as error:
            changes = {_OURS[key]: Unreadable(error)}
        if changes.get("source_format") == "raw" and value.upper() not in _HEADERLESS:
            warn(f"{where}: an unknown format means headerless audio, as in HTK")
        yield from (Setting(*change, where, quiet=True, is_htk=True) for change in changes.items())
    elif key in _LACKING:
        if value.upper() not in _LACKING[key]:
            raise UsageError(
                f"{origin}: {key} = {quoted(value)} is not supported; "
                "remove that line, or use HCopy for this step"
            )
    elif key.lower() in KEYS:
        right = KEYS[key.lower()].htk or f"a YAML config, or --set {key.lower()}=..."
        warn(f"{origin}: {key} is not an HTK key and has no effect; use {right}")
    elif key not in _HARMLESS and (hint := suggestion(key, [*_OURS, *_LACKING], 0.8)):
        warn(f"{origin}: unknown key {key} has no effect; {hint}")


def has_effect(name: str, config: Config, from_audio: bool) -> bool:
    """Return whether a key changes a config's features. HCopy checks only such keys."""
    group = KEYS[name].group
    needs_audio = group in ("framing", "filters", "logarithm", "energy") and name != "energy"
    if (needs_audio or name in ("order", "plp_exponent", "cepstral_scale")) and not from_audio:
        return False
    if name in PREREQUISITES:
        return bool(PREREQUISITES[name][0](config)) and config.uses(name)
    conditions = {
        **dict.fromkeys(["vtln_low_hz", "vtln_high_hz"], config.vtln_factor != 1),
        **dict.fromkeys(["mean_dir", "mean_mask", "mean_path_mask"], config.normalise_mean),
        "source_lifter": not from_audio,
    }
    return config.uses(name) and conditions.get(name, True)


def _is_number(key: str) -> bool:
    """Return whether an HTK key takes a number."""
    return "number" in KEYS[_OURS[key]].type.accepts


def _in_decimal(value: str, where: str) -> str:
    """Return a number's text in decimal, if HTK would read it as octal or hexadecimal.

    As in C, a whole number with a leading 0 is octal, and one with 0x is hexadecimal.
    """
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", value):
        return str(int(value, 16))
    if re.fullmatch(r"0[0-7]{1,20}", value) and int(value, 8) != int(value):
        warn(
            f"{where}: HTK reads this as octal, so it means {int(value, 8)}; "
            "drop the 0 if you mean decimal"
        )
        return str(int(value, 8))
    return value


def _number(value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise ValueError("not a number") from None


def flag(value: str) -> bool:
    """Parse one of HTK's Boolean values: T, TRUE, F or FALSE."""
    if value.upper() not in ("T", "TRUE", "F", "FALSE"):
        raise ValueError("must be T or F")
    return value.upper().startswith("T")


def _translate(key: str, value: str) -> dict[str, object]:
    """Return the keys and values in melfeat that an HTK key and its value stand for."""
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
        case "HIFREQ" | "WARPUCUTOFF" if _counts_from_nyquist(key, _number(value)):
            raise ValueError("must be a frequency above 0")
        case "LOFREQ" | "HIFREQ":
            return {name: None if _number(value) < 0 else value}
        # In HTK, a negative value asks for noise that differs from run to run. Here only its size
        # counts.
        case "ADDDITHER":
            return {name: abs(_number(value))}
        case "USEHAMMING":
            return {name: "hamming" if flag(value) else "rectangular"}
        case "NATURALWRITEORDER":
            return {name: sys.byteorder if flag(value) else "big"}
        case "BYTEORDER":
            return {name: "little" if word == "VAX" else "big"}
    return {name: value or None} if KEYS[name].group == "speakers" else {name: value}


def _counts_from_nyquist(key: str, hz: float) -> bool:
    """Return whether melfeat's key would take a value as relative to the Nyquist frequency, which
    HTK's key does not.
    """
    return hz == 0 if key == "HIFREQ" else hz < 0


def source_format(word: str) -> dict[str, object]:
    """Return the keys and values that SOURCEFORMAT or `-F` stands for.

    As in HTK, an unknown name means ALIEN, which is headerless audio.
    """
    if word in _HEADED.split():
        return {"source_format": "auto", NOHEAD: False}
    return {"source_format": "raw", NOHEAD: word == "NOHEAD"}


def _target_kind(word: str) -> dict[str, object]:
    """Return the keys and values that a TARGETKIND such as MFCC_0_D_A stands for."""
    base, *marks = word.replace("LPDELCEP", "LPCEPSTRA_D").split("_")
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
    if "0" in marks and base not in ("MFCC", "PLP", "FBANK", "USER", "ANON"):
        raise ValueError(f"{base} has no _0")
    if base == "WAVEFORM" and marks:
        raise ValueError(f"{base} takes no qualifiers")
    storage = {name: True for name, mark in (("compress", "C"), ("checksum", "K")) if mark in marks}
    has_qualifiers = bool(set(marks) - {"C", "K"})
    return storage | {
        "method": "anon" if base == "ANON" and has_qualifiers else METHOD_OF_KIND[base],
        "predictor": "plain",
        "c0": "0" in marks,
        "energy": "E" in marks,
        "normalise_mean": "Z" in marks,
        "deltas": len(deltas),
    }
