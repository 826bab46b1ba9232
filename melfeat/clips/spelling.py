"""The one serialised form of a clip, its spelling, which is read back exactly, whatever files
exist.

It is the source's own text, such as a path, and then words of the form key=value:

    /data/call.sph  trim=1.5s:<2.5s  channel=2  speaker=ann  source=file

Journals, shards' reports and the record of failures store utterances so. failed.scp does too,
wherever an ordinary line of a list could be misread. `escape` makes any text fit into a line.
"""

import os
import re
import sys
from collections.abc import Mapping
from functools import lru_cache

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.sources import KINDS
from melfeat.sources.file import member_at
from melfeat.sources.interface import Member, Source
from melfeat.transforms import Trim, cuts

Details = dict[str, str]

_OF_AN_UTTERANCE = frozenset(
    [
        "offset",
        "size",
        "columns",
        "path",
        "trim",
        "channel",
        "cut",
        "speed",
        "speaker",
        "warp",
        "name",
    ]
)
_NOT_OF_A_SOURCE = _OF_AN_UTTERANCE | {"id", "warnings", "source"}
_ESCAPES = re.compile(r"(?:%[0-9A-F]{2})+")


def spell(utterance: Utterance) -> tuple[str, Details]:
    """Serialise an utterance, apart from its id and target, as its source's text and named
    details."""
    _, clip, _, speaker, warp, name = utterance
    text, of_source = clip.source.spelling()
    details = dict(of_source)
    if member := clip.member:
        of_member = {
            "path": member.path,
            "offset": member.offset,
            "size": member.size,
            "columns": member.columns,
        }
        details.update((key, str(value)) for key, value in of_member.items() if value)
    trim, channel, cut, speed = clip.parts()
    if trim:
        unit = "s" if trim.seconds else ""
        details["trim"] = f"{trim.start!r}{unit}:{trim.mark}{trim.stop!r}{unit}"
    if channel:
        details["channel"] = str(channel)
    if cut:
        details["cut"] = cuts.spell(cut)
    if speed:
        details["speed"] = repr(speed)
    if speaker:
        details["speaker"] = speaker
    if warp:
        details["warp"] = repr(warp)
    if name:
        details["name"] = name
    details["source"] = clip.source.kind
    return text, details


def read(id: str, target: str, text: str, details: Mapping[str, str]) -> Utterance:
    """Rebuild an utterance from the text and details that `spell` returned.

    Raises ValueError or KeyError if they are invalid.
    """
    get = details.get
    of_source = tuple((key, details[key]) for key in details.keys() - _NOT_OF_A_SOURCE)
    source = _source(details["source"], text, of_source)
    member = member_at(int(get("offset", 0)), int(get("size", 0)), get("columns", ""))
    if path := get("path"):
        member = (member or Member())._replace(path=path)
    if bool(path) != source.is_archive:
        raise ValueError
    trim, channel, cut, speed = get("trim"), get("channel"), get("cut"), get("speed")
    clip = Clip.of(
        source,
        member,
        _trim(trim) if trim else None,
        int(channel) if channel and channel != "mean" else channel,
        cuts.parse(source.name(member), cut) if cut else (),
        float(speed) if speed else None,
    )
    speaker, warp = get("speaker"), get("warp")
    speaker = sys.intern(speaker) if speaker else None  # Many utterances share one.
    return Utterance(id, clip, target, speaker, float(warp) if warp else None, get("name", ""))


# The cache lets the segments of a recording share one object.
@lru_cache(256)
def _source(kind: str, text: str, details: tuple[tuple[str, str], ...]) -> Source:
    """Rebuild a source from its spelling. Raises ValueError if it has details of another kind."""
    source = KINDS[kind].from_spelling(text, dict(details))
    if source.spelling()[1].keys() != dict(details).keys():
        raise ValueError
    return source


def _trim(text: str) -> Trim:
    """Parse the value of a `trim=` detail, such as 1.5s:<2.5s or 0:16000."""
    start, stop = text.split(":")
    mark = stop[0] if stop[0] in "<~" else ""
    if start.endswith("s") and stop.endswith("s"):
        return Trim(float(start[:-1]), float(stop[len(mark) : -1]), True, mark)
    return Trim(int(start), int(stop[len(mark) :]), False, mark)


def as_words(details: Mapping[str, str]) -> str:
    """Return the details as escaped key=value words, separated by spaces."""
    words = " ".join([f"{key}={value}" for key, value in details.items()])
    if words.count(" ") < len(details) and "%" not in words and words.isprintable():
        return words
    return " ".join([f"{key}={escape(value, ' ')}" for key, value in details.items()])


def from_words(words: str) -> Details:
    """Parse the key=value words that `as_words` wrote. Raises ValueError if one has no =."""
    details = dict([word.split("=", 1) for word in words.split(" ")])
    return {key: unescape(value) for key, value in details.items()} if "%" in words else details


def escape(text: str, also: str = "%") -> str:
    """Return a text with unprintable characters, % and the character `also` percent-encoded."""
    if text.isprintable() and "%" not in text and also not in text:
        return text
    return "".join(
        character
        if character.isprintable() and character not in ("%", also)
        else "".join(f"%{byte:02X}" for byte in os.fsencode(character))
        for character in text
    )


def unescape(text: str) -> str:
    """Return a text with the percent-encoding of `escape` undone."""
    if "%" not in text:
        return text
    return _ESCAPES.sub(lambda run: os.fsdecode(bytes.fromhex(run[0].replace("%", ""))), text)
