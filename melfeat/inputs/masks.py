"""HTK's masks, such as `*/%%%_*`: `*` is any text, `?` one character, and the `%`s are kept."""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.config.values import MAX_STARS
from melfeat.errors import DataError, quoted
from melfeat.inputs import wildcards
from melfeat.inputs.wildcards import Wildcard


@lru_cache
def _parts(mask: str) -> list[re.Pattern[str] | Wildcard]:
    """Parse a mask into its stars and a regular expression for each stretch between them."""
    assert mask.count("*") <= MAX_STARS
    wild = {"?": ".", "%": "(.)"}
    return [
        Wildcard.ANYTHING
        if stretch == "*"
        else re.compile("".join(wild.get(c) or re.escape(c) for c in stretch))
        for stretch in filter(None, re.split(r"(\*)", mask))
    ]


def capture(mask: str, names: Iterable[str]) -> str | None:
    """Return the characters that a mask's % signs match, in the first of `names` that it fits.

    The mask must match a whole name. Returns None if it fits none.
    """
    parts = _parts(mask)
    if not (texts := next(filter(None, (wildcards.match(parts, name) for name in names)), None)):
        return None
    pairs = zip(parts, texts, strict=True)
    found = (part.match(text) for part, text in pairs if not isinstance(part, Wildcard))
    return "".join(letter for match in found if match for letter in match.groups())


def file_name(speaker: str) -> str:
    """Return the name of the file that holds a speaker's statistics.

    As in HTK, only what follows the last slash is kept, and a final dot is dropped.
    """
    return speaker.rpartition("/")[2].removesuffix(".")


class StatisticsFiles(NamedTuple):
    """The paths of the files of statistics that normalise one utterance."""

    means: str | None
    variances: str | None
    wanted_variances: str | None


def statistics_files(config: Config, utterance: Utterance) -> StatisticsFiles:
    """Return the paths of the means and variances that the config selects for an utterance."""
    means = _statistics_path(config.mean_dir, config.mean_path_mask, config.mean_mask, utterance)
    variances = _statistics_path(
        config.variance_dir, config.variance_path_mask, config.variance_mask, utterance
    )
    return StatisticsFiles(means, variances, config.variance_target)


def _statistics_path(
    folder: str | None, path_mask: str | None, mask: str | None, utterance: Utterance
) -> str | None:
    """Return the path of an utterance's statistics, FOLDER/[SUBFOLDER/]SPEAKER, or None without a
    folder.

    The masks give SUBFOLDER and SPEAKER. Without `mask`, the speaker is the utterance's own.
    """
    if not folder:
        return None
    parts = [_captured(mask, utterance) if mask else utterance.speaker]
    if path_mask:
        parts.insert(0, _captured(path_mask, utterance))
    if None in parts:
        raise DataError(f"who speaks is not known, so {folder} needs its mask, such as CMEANMASK")
    path = os.path.join(folder, *(str(part).rpartition("/")[2] for part in parts))
    # HTK drops a final dot from the name; see `file_name`.
    return path[:-1] if path.endswith(".") and not os.path.isfile(path) else path


def _captured(mask: str, utterance: Utterance) -> str:
    """Return what a mask captures from an utterance's name, or raise DataError if it does not fit.

    As in HCopy, the name as typed is tried first. For `extract`, the id and the whole path follow.
    """
    names = [utterance.name, *([utterance.id, utterance.clip.name] if utterance.id else [])]
    if (captured := capture(mask, filter(None, names))) is None:
        raise DataError(f"the mask {quoted(mask)} does not match {utterance.name or utterance.id}")
    return captured
