"""HTK parameter files."""

import os
import struct
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.dsp import Array
from melfeat.errors import DataError, quoted
from melfeat.formats import atomic, htk_header
from melfeat.formats.binary import Binary
from melfeat.formats.htk_header import CHECKSUM, COMPRESSED, Header, kind_code, kind_name
from melfeat.pipeline.features import Features

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class HtkFile(NamedTuple):
    data: Array  # (frames, size) float32; int16 for WAVEFORM
    period: int  # in units of 100 ns
    kind: str  # such as MFCC_D_A_K_0


def read_htk(path: str | os.PathLike[str]) -> HtkFile:
    """Read a parameter file of either byte order, expand it and check its checksum."""
    try:
        with closing(Binary.open(os.fspath(path))) as file:
            header, data = decode(file)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    return HtkFile(data, header.period, kind_name(header.code))


def write_htk(
    path: str | os.PathLike[str],
    data: "ArrayLike",
    period: int = 100_000,
    kind: str = "USER",
    *,
    byte_order: str = "big",
) -> None:
    """Write (frames, size) values, whole or not at all. In `kind`, _C compresses and _K checks."""
    try:
        code, x = kind_code(str(kind)), np.asarray(data)
        x = x[:, None] if x.ndim == 1 else x
        if x.ndim != 2 or x.dtype.kind not in "fiu":
            raise DataError(f"data must be numbers (frames, size), not {x.dtype} {x.shape}")
        orders = 1 + sum(bool(code & htk_header.MARKS[mark]) for mark in "DAT")
        if (x.shape[1] + bool(code & htk_header.MARKS["N"])) % orders:
            raise DataError(f"{x.shape[1]} values are not the {orders} equal parts of {kind}")
        if byte_order not in ("big", "little"):
            raise DataError(f"byte_order is {quoted(byte_order)}, but must be big or little")
        with np.errstate(all="ignore"):
            stored = np.ascontiguousarray(x, np.float32 if code & 0o77 else np.int16)
        if not np.isfinite(stored).all() or (stored.dtype == np.int16 and (stored != x).any()):
            raise DataError(f"data has values that {kind} cannot hold")
        features = Features.of(stored, int(period), kind_name(code & ~(COMPRESSED | CHECKSUM)))
        chunks = encode(features, bool(code & COMPRESSED), bool(code & CHECKSUM), byte_order)
        atomic.write_file(os.fspath(path), chunks)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def decode(file: Binary) -> tuple[Header, Array]:
    header = htk_header.parse(file.head, file.size)
    if not header:
        short = f"cut off: {file.size} bytes are less than an HTK header"
        raise DataError(short if file.size < htk_header.SIZE else "not an HTK file")
    _, _, row_bytes, code, order = header
    _check_supported(code)
    file.require(header.file_size)
    if file.size > header.file_size:
        raise DataError(f"it has {file.size} bytes, but its header says {header.file_size}")
    body = file.read(htk_header.SIZE, header.rows * row_bytes)
    if code & CHECKSUM:
        stored = struct.unpack(order + "H", file.read(file.size - 2, 2))[0]
        if stored != dsp.checksum(body, order == ">", 0):
            raise DataError("the checksum is wrong: the file is corrupt")
    if code == 0:
        return header, np.frombuffer(body, order + "i2").astype(np.int16).reshape(-1, 1)
    if not code & COMPRESSED:
        values = np.frombuffer(body, order + "f4")
        return header, values.astype(np.float32).reshape(-1, row_bytes // 4)
    if header.rows < 4:
        raise DataError("cut off inside its compression table")
    scale, offset = np.frombuffer(body, order + "f4", row_bytes).reshape(2, -1)
    words = np.frombuffer(body, order + "i2", offset=4 * row_bytes).reshape(-1, row_bytes // 2)
    with np.errstate(all="ignore"):
        return header, (words + offset) / scale


def _check_supported(code: int) -> None:
    if htk_header.BASES[code & 0o77] in ("IREFC", "DISCRETE") or code & htk_header.MARKS["V"]:
        raise DataError(f"the kind {kind_name(code)} is not supported")


def encode(
    features: Features, compress: bool, checksum: bool, byte_order: str
) -> Iterator[bytes | memoryview]:
    order, code = ">" if byte_order == "big" else "<", kind_code(features.kind)
    _check_supported(code)
    if code:  # a waveform has neither
        code += COMPRESSED * compress + CHECKSUM * checksum
    dtype = np.dtype(order + ("f4" if code and not compress else "i2"))
    rows = features.frames + (4 if code & COMPRESSED else 0)
    header = Header(rows, features.period, features.size * dtype.itemsize, code, order)
    if not header.plausible or header.row_bytes >= 2**15 or rows >= 2**31:
        shape = f"{features.frames} frames of {features.size} values"
        raise DataError(f"HTK cannot hold {shape} as {features.kind}, period {features.period}")
    yield header.pack()
    if code & COMPRESSED:
        parts = _compressed(features, dtype)
    else:
        parts = (block.astype(dtype) for block in features.blocks())
    total = 0
    for part in parts:
        body = part.reshape(-1).view(np.uint8).data
        if code & CHECKSUM:
            total = dsp.checksum(body, order == ">", total)
        yield body
    if code & CHECKSUM:
        yield struct.pack(order + "H", total)


def _compressed(features: Features, dtype: np.dtype[np.int16]) -> Iterator[Array]:
    """A and B, then A x - B, which takes each column's range to +-32767."""
    if not features.frames:
        raise DataError("no frames to compress")
    blocks = iter(features.blocks())
    bounds = next(blocks)
    for block in blocks:  # only the extremes matter
        bounds = np.vstack([bounds.min(axis=0), bounds.max(axis=0), block])
    table = dsp.compression(bounds)
    yield table.astype(dtype.str[0] + "f4")
    for block in features.blocks():
        yield dsp.quantise(block, table, dtype)
