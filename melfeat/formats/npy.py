"""NumPy's .npy files of one float32 matrix."""

import io
from collections.abc import Iterator
from tokenize import TokenError

import numpy as np

from melfeat.config.kind import USER
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import Features

# NumPy hands a header to Python's own parser, which raises many kinds of error.
_HEADER_ERRORS = ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError


def encode(features: Features) -> Iterator[bytes]:
    """Yield the bytes of a .npy file that holds the features as float32."""
    header = io.BytesIO()
    layout = {"descr": "<f4", "fortran_order": False, "shape": (features.frames, features.size)}
    np.lib.format.write_array_header_1_0(header, layout)
    yield header.getvalue()
    yield from (block.astype("<f4", copy=False).tobytes() for block in features.blocks())


def decode(file: Binary) -> Features:
    """Parse a .npy file of one float32 matrix. Its rows are read on demand."""
    head = io.BytesIO(file.head)
    try:
        np.lib.format.read_magic(head)
        (rows, columns), fortran, dtype = np.lib.format.read_array_header_1_0(head)
    except _HEADER_ERRORS:
        raise DataError("cut off, or not a .npy file of a matrix") from None
    if fortran or dtype != "<f4":
        raise DataError("not a .npy file of float32 rows")
    end = head.tell() + 4 * rows * columns
    if rows < 0 or columns < 1 or end < file.size:
        raise DataError(f"its {file.size} bytes are not one {rows} by {columns} matrix")
    file.require(end)
    return Features(rows, columns, 0, USER, file.matrix(head.tell(), columns, np.dtype("<f4")))
