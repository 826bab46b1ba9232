"""The 12 bytes that start an HTK file."""

import struct
from typing import NamedTuple

from melfeat.config.kind import BASE_BITS, BASES, QUALIFIER_BITS, Kind

COMPRESSED, CHECKSUM = QUALIFIER_BITS["C"], QUALIFIER_BITS["K"]
SIZE = 12
LONGEST_PERIOD = 10**8  # 10 s; four bytes of text, read as a period, always exceed this


class Header(NamedTuple):
    """The fields of an HTK file's header, and the byte order in which they are stored."""

    rows: int  # in a compressed file, four more than the frames
    period: int
    row_bytes: int
    code: int
    order: str  # ">" or "<"

    @classmethod
    def unpack(cls, head: bytes | memoryview, order: str) -> "Header":
        return cls._make((*struct.unpack_from(order + "iihH", head), order))

    def pack(self, more_rows: int = 0) -> bytes:
        """Serialise the header, with `more_rows` added to its number of rows."""
        rows, period, row_bytes, code, order = self
        return struct.pack(order + "iihH", rows + more_rows, period, row_bytes, code)

    @property
    def kind(self) -> Kind:
        return Kind.from_code(self.code)

    @property
    def file_size(self) -> int:
        """The size in bytes that a complete file with this header has."""
        return SIZE + self.rows * self.row_bytes + (2 if self.code & CHECKSUM else 0)

    @property
    def plausible(self) -> bool:
        """True if the fields are in range and consistent, as those of a real HTK file are."""
        base = self.code & BASE_BITS
        if self.rows < 0 or not 0 < self.period <= LONGEST_PERIOD or base >= len(BASES):
            return False
        if base == 0:
            return self.row_bytes == 2 and self.code == 0
        short = self.code & COMPRESSED or BASES[base] in ("IREFC", "DISCRETE")
        return self.row_bytes > 0 and self.row_bytes % (2 if short else 4) == 0


def parse(head: bytes, size: int) -> Header | None:
    """Parse the header in the byte order that best fits a file of `size` bytes.

    Returns None if the header is plausible in neither order.
    """
    if len(head) < SIZE:
        return None
    both = [Header.unpack(head, order) for order in "><"]
    sensible = [header for header in both if header.plausible]
    return min(sensible, key=lambda header: abs(header.file_size - size), default=None)
