"""HTK's parameter kinds, such as MFCC_0_D_A: a base and its qualifiers."""

from functools import lru_cache
from typing import NamedTuple

from melfeat.errors import DataError, quoted

# The base kinds are listed in the order of their codes in a file's header.
BASES = (
    "WAVEFORM",
    "LPC",
    "LPREFC",
    "LPCEPSTRA",
    "LPDELCEP",
    "IREFC",
    "MFCC",
    "FBANK",
    "MELSPEC",
    "USER",
    "DISCRETE",
    "PLP",
)
BASE_BITS = 0o77
QUALIFIER_BITS = {qualifier: 0o100 << bit for bit, qualifier in enumerate("ENDACZK0VT")}


class Kind(NamedTuple):
    """An HTK parameter kind: a base such as MFCC, and qualifiers such as 0, D and A."""

    base: str
    qualifiers: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, text: str) -> "Kind":
        base, *qualifiers = text.upper().split("_")
        if base not in BASES or not set(qualifiers) <= set(QUALIFIER_BITS):
            raise DataError(f"{quoted(text)} is not an HTK kind, such as MFCC_0_D_A or USER")
        return cls(base, frozenset(qualifiers))

    @classmethod
    def from_code(cls, code: int) -> "Kind":
        """Return the kind that a number in a file's header stands for."""
        qualifiers = (qualifier for qualifier, bit in QUALIFIER_BITS.items() if code & bit)
        return cls(BASES[code & BASE_BITS], frozenset(qualifiers))

    @property
    def code(self) -> int:
        """The number that stands for this kind in a file's header."""
        return _code(self)

    @property
    def orders(self) -> int:
        """The number of equal parts in a vector: the statics, and each order of deltas."""
        return 1 + len(self.qualifiers & {"D", "A", "T"})

    def has(self, qualifier: str) -> bool:
        return qualifier in self.qualifiers

    def without(self, *qualifiers: str) -> "Kind":
        return Kind(self.base, self.qualifiers.difference(qualifiers))

    def __str__(self) -> str:
        return "_".join([self.base, *filter(self.has, QUALIFIER_BITS)])


USER = Kind("USER")
WAVEFORM = Kind("WAVEFORM")


@lru_cache
def _code(kind: Kind) -> int:
    return BASES.index(kind.base) + sum(QUALIFIER_BITS[each] for each in kind.qualifiers)
