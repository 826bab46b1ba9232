"""Feature files that hold a bare matrix: a Kaldi archive of one utterance, and NumPy's .npy."""

import io
import os
import struct
from collections.abc import Iterator

import numpy as np

from melfeat.config.kind import USER, WAVEFORM
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.formats.signatures import KALDI_MATRIX
from melfeat.pipeline.features import Features

_KALDI_SHAPE = struct.Struct("<BiBi")  # each number follows its size in bytes


def _body(features: Features) -> Iterator[bytes]:
    if features.kind == WAVEFORM:
        raise DataError("a waveform can be written only as an HTK file")
    return (block.astype("<f4", copy=False).tobytes() for block in features.blocks())


def encode_kaldi(features: Features, key: str) -> Iterator[bytes]:
    yield os.fsencode(key) + KALDI_MATRIX + _KALDI_SHAPE.pack(4, features.frames, 4, features.size)
    yield from _body(features)


def encode_npy(features: Features) -> Iterator[bytes]:
    header = io.BytesIO()
    layout = {"descr": "<f4", "fortran_order": False, "shape": (features.frames, features.size)}
    np.lib.format.write_array_header_1_0(header, layout)
    yield header.getvalue()
    yield from _body(features)


def decode_kaldi(file: Binary) -> Features:
    start = file.head.index(KALDI_MATRIX) + len(KALDI_MATRIX)
    _, rows, _, columns = _KALDI_SHAPE.unpack(file.read(start, _KALDI_SHAPE.size))
    return _matrix(file, start + _KALDI_SHAPE.size, rows, columns)


def decode_npy(file: Binary) -> Features:
    head = io.BytesIO(file.head)
    try:
        np.lib.format.read_magic(head)
        (rows, columns), fortran, dtype = np.lib.format.read_array_header_1_0(head)
    except Exception:  # NumPy hands a damaged header to Python's parser, which raises many kinds
        raise DataError("cut off, or not a .npy file of a matrix") from None
    if fortran or dtype != "<f4":
        raise DataError("not a .npy file of float32 rows")
    return _matrix(file, head.tell(), rows, columns)


def _matrix(file: Binary, offset: int, rows: int, columns: int) -> Features:
    size = 4 * rows * columns
    if rows < 0 or columns < 1 or offset + size < file.size:
        raise DataError(
            f"its {file.size} bytes are not one {rows} by {columns} matrix, as melfeat writes"
        )
    file.require(offset + size)
    return Features(rows, columns, 0, USER, file.matrix(offset, columns, np.dtype("<f4")))
