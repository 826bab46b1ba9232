"""Counting errors: the cheapest alignment of what was recognised with what was said."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

SUBSTITUTION, GAP = 10, 7  # the costs documented for HResults; a gap is a deletion or an insertion

Tokens = Sequence[str]


class Counts(NamedTuple):
    """An alignment's cost, and its numbers of reference tokens (`said`), hits and insertions."""

    cost: int = 0
    said: int = 0
    hits: int = 0
    insertions: int = 0


def total(counts: Iterable[Counts]) -> Counts:
    """Add up several alignments' counts, field by field."""
    return Counts(*map(sum, zip(*counts, strict=True)))


def accuracy(counts: Counts) -> float:
    """Return the accuracy in %, (N - S - D - I) / N, in which insertions count as errors."""
    return 100 * (counts.hits - counts.insertions) / counts.said


def correct(counts: Counts) -> float:
    """Return the percentage correct, (N - S - D) / N, which ignores insertions."""
    return 100 * counts.hits / counts.said


def align(said: Iterable[Sequence[Tokens]], recognised: Tokens) -> Counts:
    """Return the counts of the cheapest alignment of the recognised tokens with what was said.

    Each part of `said` is a list of alternatives, such as a word's pronunciations. Any may match.
    """
    row = [Counts(GAP * count, 0, 0, count) for count in range(len(recognised) + 1)]
    for alternatives in said:
        rows = [_extend_alignment(row, tokens, recognised) for tokens in alternatives]
        row = [min(cells) for cells in zip(*rows, strict=True)]
    return row[-1]


def _extend_alignment(row: list[Counts], tokens: Tokens, recognised: Tokens) -> list[Counts]:
    """Return the edit-distance table's row after these further reference tokens.

    row[j] is the best alignment so far with the first j recognised tokens.
    """
    for token in tokens:
        above, row = row, []
        for j, (cost, said, hits, insertions) in enumerate(above):
            candidates = [Counts(cost + GAP, said + 1, hits, insertions)]
            if j:
                diagonal, left, is_hit = above[j - 1], row[-1], token == recognised[j - 1]
                cost = diagonal.cost + (0 if is_hit else SUBSTITUTION)
                candidates.append(
                    Counts(cost, diagonal.said + 1, diagonal.hits + is_hit, diagonal.insertions)
                )
                candidates.append(
                    Counts(left.cost + GAP, left.said, left.hits, left.insertions + 1)
                )
            row.append(min(candidates))
    return row
