"""Matching a text against a pattern with wildcards, in polynomial time.

A regular expression would give the same match, but its time can grow exponentially with the number
of stars.
"""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto


class Wildcard(Enum):
    """The kinds of wildcard, which differ in what text they match."""

    ANYTHING = auto()  # any text, as long as possible
    NAME = auto()  # the same, without a slash
    FOLDERS = auto()  # the same, ending in a slash; or nothing
    FIELD = auto()  # non-empty text without a slash, as short as possible


def match(parts: Sequence[re.Pattern[str] | Wildcard], text: str) -> list[str] | None:
    """Return the text that each part matches, or None unless together they match the whole text.

    A part that is no wildcard must match a fixed number of characters.
    """
    # For each part, this marks the positions at which it has already ended without the rest
    # matching.
    tried = [bytearray(len(text) + 1) for _ in parts]

    def from_part(number: int, start: int) -> list[str] | None:
        """Return what the parts from `number` on match in `text[start:]`, or None."""
        if number == len(parts):
            return [] if start == len(text) else None
        for end in _ends(parts[number], text, start, tried[number]):
            tried[number][end] = 1
            if (rest := from_part(number + 1, end)) is not None:
                return [text[start:end], *rest]
        return None

    return from_part(0, 0)


def _ends(
    part: re.Pattern[str] | Wildcard, text: str, start: int, tried: bytearray
) -> Iterator[int]:
    """Yield the untried positions at which a part may end, with its preferred one first."""
    if not isinstance(part, Wildcard):
        if found := part.match(text, start):
            yield found.end()
        return
    slash = text.find("/", start) if part in (Wildcard.NAME, Wildcard.FIELD) else -1
    stop = (len(text) if slash < 0 else slash) + 1
    if part is Wildcard.FIELD:
        while (start := tried.find(0, start + 1, stop)) >= 0:
            yield start
        return
    while (stop := tried.rfind(0, start, stop)) >= 0:
        if part is not Wildcard.FOLDERS or stop == start or text[stop - 1] == "/":
            yield stop
