"""The 12 bytes that start an HTK file, and the names of its kinds."""

import struct
from functools import lru_cache
from typing import NamedTuple

from melfeat.errors import DataError, quoted

BASES = "WAVEFORM LPC LPREFC LPCEPSTRA LPDELCEP IREFC MFCC FBANK MELSPEC USER DISCRETE PLP".split()  # noqa: SIM905
MARKS = {mark: 0o100 << bit for bit, mark in enumerate("ENDACZK0VT")}
COMPRESSED, CHECKSUM = MARKS["C"], MARKS["K"]
SIZE = 12
LONGEST_PERIOD = 10**8  # 10 s; any four characters of text give more


@lru_cache
def kind_code(kind: str) -> int:
    base, *marks = kind.upper().split("_")
    if base not in BASES or not set(marks) <= set(MARKS):
        raise DataError(f"{quoted(kind)} is not an HTK kind, such as MFCC_0_D_A or USER")
    return BASES.index(base) + sum(MARKS[mark] for mark in set(marks))


def kind_name(code: int) -> str:
    return "_".join([BASES[code & 0o77], *(mark for mark, bit in MARKS.items() if code & bit)])


class Header(NamedTuple):
    rows: int  # in a compressed file, four more than the frames
    period: int
    row_bytes: int
    code: int
    order: str  # ">" or "<"

    def pack(self) -> bytes:
        return struct.pack(self.order + "iihH", self.rows, self.period, self.row_bytes, self.code)

    @property
    def file_size(self) -> int:
        return SIZE + self.rows * self.row_bytes + (2 if self.code & CHECKSUM else 0)

    @property
    def plausible(self) -> bool:
        base = self.code & 0o77
        if self.rows < 0 or not 0 < self.period <= LONGEST_PERIOD or base >= len(BASES):
            return False
        if base == 0:
            return self.row_bytes == 2 and self.code == 0
        short = self.code & COMPRESSED or BASES[base] in ("IREFC", "DISCRETE")
        return self.row_bytes > 0 and self.row_bytes % (2 if short else 4) == 0


def parse(head: bytes, size: int) -> Header | None:
    """The header in the byte order that makes sense of a file of this size, if either does."""
    if len(head) < SIZE:
        return None
    both = [Header._make((*struct.unpack_from(order + "iihH", head), order)) for order in "><"]
    sensible = [header for header in both if header.plausible]
    return min(sensible, key=lambda header: abs(header.file_size - size), default=None)
