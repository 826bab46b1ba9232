"""The CRC-32 of feature files. zlib-ng gives the same value as zlib, several times faster."""

import zlib
from collections.abc import Callable
from functools import cache


@cache
def _implementation() -> Callable[[bytes | memoryview, int], int]:
    """Return zlib-ng's CRC-32 function if it is installed, and otherwise zlib's."""
    try:
        from zlib_ng import zlib_ng
    except ImportError:
        return zlib.crc32
    return zlib_ng.crc32


def crc32(data: bytes | memoryview, before: int = 0) -> int:
    """Return the CRC-32 of the data, continuing from `before`, the CRC of the preceding bytes."""
    return _implementation()(data, before)
