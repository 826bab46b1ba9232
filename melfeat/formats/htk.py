"""Reading and writing HTK parameter files."""

import os
import struct
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from melfeat import dsp
from melfeat.config import Config, load_config
from melfeat.config.kind import WAVEFORM, Kind
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import DataError, quoted
from melfeat.formats import atomic, htk_header
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.htk_header import CHECKSUM, COMPRESSED, Header
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import Features, frame_period, kind_of, vector_size

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class HtkFile(NamedTuple):
    """The contents of an HTK parameter file, as `read_htk` returns them."""

    data: Array  # (frames, size) float32; int16 for WAVEFORM
    period: int  # in units of 100 ns
    kind: str  # such as MFCC_D_A_K_0


def read_htk(path: str | os.PathLike[str]) -> HtkFile:
    """Read an HTK parameter file of either byte order, decompress it and verify any checksum."""
    try:
        with closing(Binary.open(os.fspath(path))) as file:
            header, features = decode(file)
            return HtkFile(features.whole(), header.period, str(header.kind))
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def write_htk(
    path: str | os.PathLike[str],
    data: "ArrayLike",
    period: int | None = None,
    kind: str | None = None,
    *,
    byte_order: str | None = None,
    config: Layers | None = None,
) -> None:
    """Write an array of shape (frames, size) as an HTK parameter file, atomically.

    In `kind`, _C compresses the file and _K adds a checksum.

    `config` is the one that the values were made with. It gives the period, the kind and the byte
    order that `melfeat extract` would write. Without it they are 10 ms, USER and big-endian.
    """
    if config is not None and not isinstance(config, Config):
        config = load_config(config)
    try:
        x = np.asarray(data)
        if config:
            period, kind = _from_config(config, x, period, kind)
        period, parsed = (
            100_000 if period is None else period,
            Kind.parse("USER" if kind is None else str(kind)),
        )
        if byte_order is None:
            byte_order = config.output_byte_order if config else "big"
        x = x[:, None] if x.ndim == 1 else x
        if x.ndim != 2 or x.dtype.kind not in "fiu":
            raise DataError(f"data must be numbers (frames, size), not {x.dtype} {x.shape}")
        if (x.shape[1] + parsed.has("N")) % (orders := parsed.orders):
            raise DataError(f"{x.shape[1]} values are not the {orders} equal parts of {kind}")
        if byte_order not in ("big", "little"):
            raise DataError(f"byte_order is {quoted(byte_order)}, but must be big or little")
        with np.errstate(all="ignore"):
            stored = np.ascontiguousarray(x, np.int16 if parsed.base == "WAVEFORM" else np.float32)
        if not np.isfinite(stored).all() or (stored.dtype == np.int16 and (stored != x).any()):
            raise DataError(f"data has values that {kind} cannot hold")
        features = Features.of(stored, int(period), parsed.without("C", "K"))
        chunks = encode(features, parsed.has("C"), parsed.has("K"), byte_order)
        atomic.write_file(os.fspath(path), chunks)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _from_config(config: Config, x: Array, period: int | None, kind: str | None) -> tuple[int, str]:
    """Return the frame period and the kind, taking from the config whichever was not given."""
    own_period = frame_period(config, config.sample_rate)
    if not config.analyses or not (own_period or period):
        raise DataError(
            "this config has no analysis, or no frame shift in time; give the period and kind"
        )
    if kind is None:
        if x.shape[1:] != (size := vector_size(config),):
            raise DataError(f"the config makes {size} values a frame, but data is {x.shape}")
        kind = f"{kind_of(config)}{'_C' * config.compress}{'_K' * config.checksum}"
    return own_period if period is None else period, kind


def decode(file: Binary, verify_checksum: bool = True) -> tuple[Header, Features]:
    """Parse an HTK file, and return its header and its features.

    The length and any checksum are verified at once. The frames are read on demand.
    """
    header = htk_header.parse(file.head, file.size)
    if not header:
        short = f"cut off: {file.size} bytes are less than an HTK header"
        raise DataError(short if file.size < htk_header.SIZE else "not an HTK file")
    kind, row_bytes, order = header.kind, header.row_bytes, header.order
    _check_supported(kind)
    file.require(header.file_size)
    if file.size > header.file_size:
        raise DataError(f"it has {file.size} bytes, but its header says {header.file_size}")
    if kind.has("K") and verify_checksum:
        _check_checksum(file, order)
    frames, first_byte, table = header.rows, htk_header.SIZE, None
    if kind.has("C"):
        if frames < 4:
            raise DataError("cut off inside its compression table")
        table = np.frombuffer(file.read(first_byte, 4 * row_bytes), order + "f4").reshape(2, -1)
        frames, first_byte = frames - 4, first_byte + 4 * row_bytes
    dtype = np.dtype(order + ("i2" if kind == WAVEFORM or kind.has("C") else "f4"))
    size = row_bytes // dtype.itemsize
    stored = file.matrix(first_byte, size, dtype)

    def rows(start: int, stop: int) -> Array:
        if table is None:
            return stored(start, stop)
        with np.errstate(all="ignore"):
            return np.asarray((stored(start, stop) + table[1]) / table[0])

    return header, Features(frames, size, header.period, kind.without("C", "K"), rows)


def checksum_of(file: Binary, end: int, order: str) -> bytes:
    """Return HTK's two-byte checksum of the bytes between the header and `end`."""
    total = 0
    for block in file.blocks(htk_header.SIZE, end):
        total = dsp.checksum(block, order == ">", total)
    return struct.pack(order + "H", total)


def _check_checksum(file: Binary, order: str) -> None:
    if checksum_of(file, file.size - 2, order) != file.read(file.size - 2, 2):
        raise DataError("the checksum is wrong: the file is corrupt")


def _check_supported(kind: Kind) -> None:
    """Raise DataError for a parameter kind that melfeat cannot read or write."""
    if kind.base in ("IREFC", "DISCRETE") or kind.has("V"):
        raise DataError(f"the kind {kind} is not supported; make it again from the audio")


@lru_cache
def _storage(
    kind: Kind, size: int, period: int, compress: bool, checksum: bool, byte_order: str
) -> tuple[Header, np.dtype[Any]] | None:
    """Return the header of an HTK file with no frames, and the dtype of its stored values.

    Returns None if HTK's format cannot hold such features.
    """
    _check_supported(kind)
    order, code = ">" if byte_order == "big" else "<", kind.code
    # The code 0 is a waveform, which has neither compression nor a checksum.
    if code:
        code += COMPRESSED * compress + CHECKSUM * checksum
    dtype = np.dtype(order + ("f4" if code and not compress else "i2"))
    header = Header(4 if code & COMPRESSED else 0, period, size * dtype.itemsize, code, order)
    return (header, dtype) if header.plausible and header.row_bytes < 2**15 else None


def encode(
    features: Features, compress: bool, checksum: bool, byte_order: str
) -> Iterator[bytes | memoryview]:
    """Yield the bytes of an HTK file: the header, the frames, and any checksum."""
    frames, size, period, kind, _ = features
    storage = _storage(kind, size, period, compress, checksum, byte_order)
    if not storage or storage[0].rows + frames >= 2**31:
        shape = f"{frames} frames of {size} values"
        limits = "its limits are 2^31 frames, 32 KiB a frame, and a period of 100 ns to 10 s"
        raise DataError(f"HTK cannot hold {shape} as {kind}, period {period}; {limits}")
    header, dtype = storage
    yield header.pack(more_rows=frames)
    total, has_checksum = 0, header.code & CHECKSUM
    is_compressed = header.code & COMPRESSED
    for part in _compressed(features, dtype) if is_compressed else features.blocks():
        body = (part if is_compressed else part.astype(dtype, order="C")).tobytes()
        if has_checksum:
            total = dsp.checksum(memoryview(body), header.order == ">", total)
        yield body
    if has_checksum:
        yield struct.pack(header.order + "H", total)


def encode_batch(batch: FeatureBatch, checksum: bool, byte_order: str) -> list[Chunks] | None:
    """Return an uncompressed HTK file for each utterance, or None if HTK cannot hold them."""
    storage = _storage(batch.kind, batch.values.shape[1], batch.period, False, checksum, byte_order)
    if not storage:
        return None
    header, dtype = storage
    data, row = batch.values.astype(dtype, order="C").view(np.uint8).ravel().data, header.row_bytes
    files: list[Chunks] = []
    for start, stop in pairwise(batch.offsets):
        body = data[row * start : row * stop]
        chunks: list[bytes | memoryview] = [header.pack(more_rows=stop - start), body]
        if checksum:
            total = dsp.checksum(body, header.order == ">", 0)
            chunks.append(struct.pack(header.order + "H", total))
        files.append(chunks)
    return files


def _compressed(features: Features, dtype: np.dtype[np.int16]) -> Iterator[Array]:
    """Yield the body of a compressed HTK file: the vectors A and B, and then the frames as A x - B,
    which maps each column's range to +-32767.
    """
    if not features.frames:
        raise DataError("no frames to compress")
    blocks = iter(features.blocks())
    bounds = next(blocks)
    # Only each column's minimum and maximum are needed from the earlier blocks.
    for block in blocks:
        bounds = np.vstack([bounds.min(axis=0), bounds.max(axis=0), block])
    table = dsp.compression(bounds)
    yield table.astype(dtype.str[0] + "f4")
    for block in features.blocks():
        yield dsp.quantise(block, table, dtype)
