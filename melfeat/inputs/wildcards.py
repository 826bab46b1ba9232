"""Matching a text against a pattern with wildcards, in a time that grows only with their lengths.

A regular expression would give the same match, but can take time to the power of its stars.
"""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto


class Wildcard(Enum):
    ANYTHING = auto()  # as much as possible
    NAME = auto()  # the same, without a slash
    FOLDERS = auto()  # the same, ending in a slash; or nothing
    FIELD = auto()  # as little as possible, but something, without a slash


def match(parts: Sequence[re.Pattern[str] | Wildcard], text: str) -> list[str] | None:
    """Return what each part matches if together they match the whole text.

    A part that is no wildcard must match a fixed number of characters.
    """
    # For each part, the places at which it has ended already. No way on from those has worked.
    tried = [bytearray(len(text) + 1) for _ in parts]

    def from_part(number: int, start: int) -> list[str] | None:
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
    """Yield the untried places at which a part may end, in the order in which it prefers them."""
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
