"""Patterns that say where in a path the speaker stands, such as `{word}/{speaker}_*.wav`."""

import re
from collections.abc import Callable

from melfeat.errors import UsageError, quoted
from melfeat.inputs import wildcards
from melfeat.inputs.wildcards import Wildcard
from melfeat.paths import without_ending

FIELDS = "{word}", "{speaker}"
MOST_WILDCARDS = 100
_WILDCARDS = {"**/": Wildcard.FOLDERS, "*": Wildcard.NAME} | dict.fromkeys(FIELDS, Wildcard.FIELD)

Fields = dict[str, str]  # the text that each field has matched, by its name without the braces


def compiled(pattern: str) -> Callable[[str], Fields | None]:
    """Return a function that gives the fields of a path, if the whole path fits the pattern."""
    words = re.split(r"(\{word\}|\{speaker\}|\*\*/|\*)", pattern)
    if len(words) // 2 > MOST_WILDCARDS:
        raise UsageError(
            f"the pattern {quoted(pattern)} has more than the limit of {MOST_WILDCARDS} stars"
        )
    words = list(filter(None, words))
    parts = [_WILDCARDS.get(word) or re.compile(re.escape(word)) for word in words]

    def fields_of(path: str) -> Fields | None:
        if (texts := wildcards.match(parts, path)) is None:
            return None
        return {word[1:-1]: text for word, text in zip(words, texts, strict=True) if word in FIELDS}

    return fields_of


class SpeakerPattern:
    """The pattern of `extract --speaker-pattern`, which finds the speaker in a path."""

    def __init__(self, pattern: str) -> None:
        self._option = f"--speaker-pattern {quoted(pattern)}"
        if pattern.count("{speaker}") != 1:
            raise UsageError(f"{self._option} needs one {{speaker}}, as in '*_{{speaker}}_*'")
        self._match = compiled(pattern.replace("{word}", "*"))
        self._drops_ending = pattern.endswith("{speaker}")

    def speaker_in(self, path: str, corpus: str | None) -> str:
        """Return the part of a path that {speaker} matches.

        The pattern must fit the path below `corpus`, or else the path's last few components. Raises
        UsageError if it does not.
        """
        name = without_ending(path) if self._drops_ending else path
        parts = name.split("/")
        below = [name.removeprefix(f"{corpus}/")] if corpus else []
        ends = ("/".join(parts[-count:]) for count in range(1, len(parts) + 1))
        if not (match := next(filter(None, map(self._match, [*below, *ends])), None)):
            raise UsageError(
                f"{self._option} does not fit {path}; "
                "it must fit the file's whole name, where * is any text without a slash"
            )
        return match["speaker"]
