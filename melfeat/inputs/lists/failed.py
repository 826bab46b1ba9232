"""failed.scp, the list with which an output folder's failures are tried again.

It is HTK's kind of list. Such a line can be misread: a backslash is taken for a slash, and a name
that ends in | for a command. So any utterance but an ordinary one gets its exact spelling instead.
`.melfeat/failures.json` beside the list holds the same utterances, each with its reason.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from melfeat import names
from melfeat.clips import old_spelling, spelling
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Failure, Utterance, id_from_target
from melfeat.formats import scp
from melfeat.inputs.line import Line
from melfeat.inputs.lists import htk
from melfeat.nfs import read_bytes
from melfeat.paths import has_line_break
from melfeat.sources.command import Command
from melfeat.sources.file import File
from melfeat.sources.interface import Source
from melfeat.text import decode_lines, decoded_as
from melfeat.transforms import cuts

RECORD_VERSION = 2
# In a source's name, this matches what some list takes for an alias, range, offset or comment.
_MEANINGFUL = re.compile(r"[=\[\]\\]|[:,][0-9.]+$|^[^\w/.(]")


def line_of(utterance: Utterance) -> str | None:
    """Return the line of failed.scp that is read back as this utterance, or None if none can be."""
    if not utterance.clip.source.is_known or has_line_break(utterance.target):
        return None
    words = _ordinary_words(utterance)
    return _joined(words if _is_ordinary(utterance, words) else _exact_words(utterance))


def _joined(words: Iterable[str]) -> str:
    """Return the words as one line, each quoted as HTK needs."""
    return " ".join(map(scp.quote, words))


def _ordinary_words(utterance: Utterance) -> list[str]:
    """Return an utterance as the words `SOURCE TARGET DETAILS` of an ordinary line.

    Releases up to 1.3 wrote every utterance in this form.
    """
    id, clip, target, speaker, warp, name = utterance
    trim, channel, cut, speed = clip.parts()
    details = {
        "id": id != id_from_target(target) and id,
        "channel": channel,
        "speaker": speaker,
        "name": name,
        "warp": warp,
        "speed": speed,
        "cut": cut and cuts.spell(cut),
    }
    source = clip.name + (trim.spelt(trim.mark) if trim else "")
    return [source, target, *(f"{key}={value}" for key, value in details.items() if value)]


def _is_ordinary(utterance: Utterance, words: list[str]) -> bool:
    """Return whether an utterance's ordinary `words` would be read back as the same utterance."""
    clip, line = utterance.clip, _joined(words)
    text, details = clip.source.spelling()
    if _MEANINGFUL.search(text) or details not in ({}, {"folder": os.getcwd()}):
        return False
    # A reader takes a text that ends in | for a command or a pipe, and any other for a file.
    if text.endswith("|") == isinstance(clip.source, File):
        return False
    if clip.member and clip.member.size and not text.lower().endswith(".zip"):
        return False
    if (trim := clip.trim) and trim.start == trim.stop:  # A list cannot express an empty range.
        return False
    return (
        line.isprintable()
        and "\\" not in utterance.target
        and not utterance.target.startswith(scp.TYPOGRAPHIC_QUOTES)
        and not re.search(rf'[\s,;]"?{htk.NUMBER}"?$', line)  # It would be taken for a length.
        and all(re.fullmatch(htk.DETAIL, word) for word in words[2:])
    )


def _exact_words(utterance: Utterance) -> list[str]:
    """Return an utterance as the escaped words of its exact spelling; see `clips/spelling.py`."""
    text, details = spelling.spell(utterance)
    if utterance.id != id_from_target(utterance.target):
        details = {"id": utterance.id} | details
    words = (f"{key}={value}" for key, value in details.items())
    return [_escaped(word) for word in (text, utterance.target, *words)]


def _escaped(word: str) -> str:
    """Escape a word, and also its first letter if that would start a comment or a quotation."""
    has_special_start = word.startswith(("#", *scp.TYPOGRAPHIC_QUOTES))
    return spelling.escape(word, word[0] if has_special_start else "%")


def is_retry_list(path: str) -> bool:
    """Return whether a list is the failed.scp of an output folder."""
    folder, name = os.path.split(path)
    return name == names.FAILED and os.path.isdir(os.path.join(folder, names.STATE))


def read(path: str, lines: Iterable[tuple[str, str]], folder: str) -> Iterator[Line]:
    """Parse an output folder's failed.scp, whose lines without comments are given as (origin,
    text).

    A line that the user has not changed stands for the utterance in the folder's record. That makes
    the lists of earlier releases exact too.
    """
    failures = read_record(os.path.dirname(path) or ".")
    usable = [u for u, _ in failures if _is_still_usable(u.clip.source, folder)]
    # A guess at the encoding of the recorded lines must not count as a guess at the list's.
    with decoded_as(None):
        recorded = {text: utterance for utterance in usable for text in _as_read(path, utterance)}
    commands = {u.target: u.clip.source for u in usable if u.clip.source.is_command}
    for origin, text in lines:
        if utterance := recorded.get(text):
            yield htk.exact_line(origin, utterance)
            continue
        line = htk.read_line(origin, text, folder)
        before = commands.get(line.target)
        # The user has corrected a command, which is to run in the same folder as before.
        if isinstance(before, Command) and line.clip.source.is_command:
            line = htk.read_line(origin, text, before.folder)
        yield line


def _is_still_usable(source: Source, audio_dir: str) -> bool:
    """Return whether a source from the record of failures can still be used as it was recorded.

    A command cannot if its folder is gone, or if `audio_dir` gives another.
    """
    if isinstance(source, Command):
        return not audio_dir and os.path.isdir(source.folder)
    return source.is_known


def _as_read(path: str, utterance: Utterance) -> list[str]:
    """Return the texts that the list's reader may see for an utterance's ordinary line.

    Of a line with unprintable characters, this is the first line after decoding.
    """
    clip = utterance.clip
    line = _joined(_ordinary_words(utterance))
    # Release 1.3 left out the columns of a member that has no offset.
    if clip.member and not (clip.member.offset or clip.member.size):
        whole = Clip(clip.source, None, clip.transforms)
        return [line, _joined(_ordinary_words(utterance._replace(clip=whole)))]
    return [line] if line.isprintable() else decode_lines(path, os.fsencode(line))[:1]


def as_json(failure: Failure) -> list[str]:
    """Return a failure as the list of strings that failures.json and shards' reports store."""
    utterance, reason = failure
    text, details = spelling.spell(utterance)
    return [utterance.id, utterance.target, text, spelling.as_words(details), reason]


def from_json(values: list[Any]) -> Failure:
    """Parse a failure that `as_json` wrote, or the form of earlier releases with one value
    fewer."""
    id, target, *spelt, reason = values
    if len(spelt) == 1:
        return Failure(old_spelling.read(id, target, spelt[0]), reason)
    text, words = spelt
    return Failure(spelling.read(id, target, text, spelling.from_words(words)), reason)


def encode_record(failures: Iterable[Failure]) -> bytes:
    """Return the content of failures.json for the failures."""
    record = {"format_version": RECORD_VERSION, "failures": [*map(as_json, failures)]}
    return os.fsencode(json.dumps(record, ensure_ascii=False))


def read_record(out: str) -> list[Failure]:
    """Return the failures in an output folder's failures.json; none if it is missing or damaged."""
    with suppress(ValueError, TypeError, LookupError):
        data = read_bytes(f"{out}/{names.STATE}/{names.FAILURES}")
        record = json.loads(os.fsdecode(data or b""))
        if record["format_version"] in (1, RECORD_VERSION):
            return [*map(from_json, record["failures"])]
    return []
