"""Recognising a manifest's columns by their usual names."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from melfeat.errors import UsageError, quoted

# These are the usual names for each role, with the best first. Names are compared without case,
# spaces and punctuation.
_NAMES = {
    "path": "audiofilepath audiopath wavpath wavfilename audiofilename filepath wav path audiofile "
    "wavfile audio filename file clip recording soundfile",
    "id": "id uttid utteranceid utt segmentid uid key",
    "start": "start begin onset offset from tmin xmin",
    "end": "end stop finish to tmax xmax",
    "duration": "duration dur length",
    "channel": "channel chan channelid channelselector side",
    "speaker": "speakerid spkid speaker spk spkr speakername clientid",
}
TIMES = "start", "end", "duration"
ROLES = (*_NAMES, "channel0")  # `channel0` is a column of channels that are counted from 0
_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "ssmsec"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["sample", "samples"], "samples"),
}
_TIME_WORDS = "|".join(name for role in TIMES for name in _NAMES[role].split())
# This matches names such as `segment_start`, `Start time (ms)` or ELAN's `Begin Time - ss.msec`.
_TIME_NAME = f"(?:seg|segment|utt|clip|time)?({_TIME_WORDS})(?:time)?(?:in)?({'|'.join(_UNITS)})?"
_TEXT_NAMES = "sentence", "text", "transcript", "transcription", "wrd", "words", "comment", "notes"


class Column(NamedTuple):
    name: str  # as the manifest spells it
    unit: str | None = None  # of a time, if the name says


def plain(name: str) -> str:
    """Return a column's name in lower case, without spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(1024)
def is_path(name: str) -> bool:
    """Return whether a name is one of the usual names for a column of audio paths."""
    return plain(name) in _NAMES["path"].split()


def is_free_text(name: str) -> bool:
    """Return whether a name is one of the usual names for a column of transcripts or comments."""
    return plain(name) in _TEXT_NAMES


def chosen_by(options: Iterable[str]) -> dict[str, str]:
    """Parse the `--column ROLE=NAME` options into column names by role.

    An empty name says that no column has the role.
    """
    chosen = {}
    for option in options:
        role, equals, name = option.partition("=")
        role = {"offset": "start", "stop": "end"}.get(role.lower(), role.lower())
        if not equals or role not in ROLES:
            roles = ", ".join(ROLES)
            raise UsageError(
                f"--column {quoted(option)}: expected ROLE=NAME; the roles are {roles}"
            )
        chosen[role] = name
    return chosen


def candidates(header: Sequence[str], chosen: dict[str, str]) -> dict[str, list[Column]]:
    """Return, for each role, the columns of a header that may have it, with the best first.

    Roles without any are left out. `chosen` has the names that --column gave, which override the
    usual ones.
    """
    by_name: dict[str, Column] = {}
    for name in header:
        time = re.fullmatch(_TIME_NAME, plain(name))
        column = Column(name, _UNITS.get(time[2]) if time else None)
        by_name.setdefault(plain(name), column)
        if time:
            by_name.setdefault(time[1], column)
    usual = {role: names.split() for role, names in _NAMES.items()}
    # Beside an onset, an offset is where a sound ends.
    if "onset" in by_name:
        usual["start"].remove("offset")
        usual["end"].append("offset")
    taken = {plain(name) for name in chosen.values()}
    found = {}
    for role in ROLES:
        if role in chosen:
            names = [plain(chosen[role])] if chosen[role] else []
        else:
            names = [name for name in usual.get(role, ()) if name not in taken]
        if columns := [by_name[name] for name in names if name in by_name]:
            found[role] = columns
    return found
