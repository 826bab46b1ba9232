"""Counting errors: the cheapest alignment of what was recognised with what was said."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

SUBSTITUTION, GAP = 10, 7  # the costs that HTK's HResults documents

Tokens = Sequence[str]


class Counts(NamedTuple):
    cost: int = 0
    said: int = 0
    hits: int = 0
    insertions: int = 0


def total(counts: Iterable[Counts]) -> Counts:
    return Counts(*map(sum, zip(*counts, strict=True)))


def accuracy(counts: Counts) -> float:
    """(N - S - D - I) / N, in %."""
    return 100 * (counts.hits - counts.insertions) / counts.said


def correct(counts: Counts) -> float:
    """(N - S - D) / N, in %."""
    return 100 * counts.hits / counts.said


def align(said: Iterable[Sequence[Tokens]], recognised: Tokens) -> Counts:
    """Each part of what was said has alternatives, as a word has pronunciations; any may fit."""
    row = [Counts(GAP * count, 0, 0, count) for count in range(len(recognised) + 1)]
    for alternatives in said:
        rows = [_after(row, tokens, recognised) for tokens in alternatives]
        row = [min(cells) for cells in zip(*rows, strict=True)]
    return row[-1]


def _after(row: list[Counts], tokens: Tokens, recognised: Tokens) -> list[Counts]:
    """row[j] is the best alignment so far with the first j recognised tokens."""
    for token in tokens:
        above, row = row, []
        for j, (cost, said, hits, insertions) in enumerate(above):
            algorithms = [Counts(cost + GAP, said + 1, hits, insertions)]
            if j:
                both, left, is_hit = above[j - 1], row[-1], token == recognised[j - 1]
                cost = both.cost + (0 if is_hit else SUBSTITUTION)
                algorithms.append(Counts(cost, both.said + 1, both.hits + is_hit, both.insertions))
                algorithms.append(
                    Counts(left.cost + GAP, left.said, left.hits, left.insertions + 1)
                )
            row.append(min(algorithms))
    return row
