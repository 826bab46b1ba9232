"""Who speaks in each file: from Kaldi's utt2spk, or from an HTK mask."""

import re

from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import key_of
from melfeat.inputs import lists
from melfeat.inputs.plan import Source

MAX_STARS = 6  # matching takes time to this power of a path's length


def from_table(path: str, sources: list[Source]) -> dict[str, str]:
    """Each target's speaker. An utterance goes by its id, or else by its file's bare name."""
    table, speakers = lists.table(list(lists.lines_of(path))), {}
    for origin, speaker in table.values():
        if len(speaker.split()) != 1:
            raise UsageError(f"{origin}: expected UTTERANCE SPEAKER")
    for source in sources:
        key = key_of(source.target)
        if not (row := table.get(key) or table.get(key.rpartition("/")[2])):
            raise UsageError(f"{path}: has no speaker for {key}")
        speakers[source.target] = row[1]
    return speakers


def from_mask(mask: str, sources: list[Source]) -> dict[str, str]:
    """Each target's speaker: what the %s match in its path. * is any text, ? one character."""
    if "%" not in mask or mask.count("*") > MAX_STARS:
        raise UsageError(f"--mask {quoted(mask)}: needs a %, and at most {MAX_STARS} *")
    wild = {"*": ".*", "?": ".", "%": "(.)"}
    pattern = re.compile("".join(wild.get(character) or re.escape(character) for character in mask))
    speakers = {}
    for source in sources:
        names = source.target, source.path, source.path.rpartition("/")[2]
        if not (match := next(filter(None, map(pattern.fullmatch, names)), None)):
            raise UsageError(f"--mask {quoted(mask)} does not match {source.path}")
        speakers[source.target] = "".join(match.groups())
    return speakers
