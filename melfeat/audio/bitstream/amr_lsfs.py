"""The line spectral frequencies in an AMR-NB stream (3GPP TS 26.090), without decoding speech.

A frame holds indices into tables of residuals. An LSF is its residual, plus its mean, plus a share
of the last frame's residual. All are integers, with 16384 for 4000 Hz.
"""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from melfeat.audio.bitstream import amr_tables
from melfeat.audio.bitstream.amr_frames import NARROWBAND
from melfeat.audio.containers import amr
from melfeat.config import Config
from melfeat.config.bitstream import ORDER
from melfeat.config.kind import USER
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import Features, RowBuffer

PERIOD = 100_000  # 10 ms, in units of 100 ns
RADIANS = np.pi / 16384
LEAST_GAP = 205  # 50 Hz, the least distance between neighbouring LSFs
MODE_7_40, MODE_12_2, COMFORT_NOISE, NO_DATA = 4, 7, 8, 15  # types of frame
BLOCK_FRAMES = 8192


class _Mode(NamedTuple):
    """One of AMR-NB's bit rates, with the width in bits of each of its LSF indices."""

    name: str  # as in the name of the table that orders its bits
    index_bits: tuple[int, ...]


_MODES = (
    _Mode("475", (8, 8, 7)),
    _Mode("515", (8, 8, 7)),
    _Mode("59", (8, 9, 9)),
    _Mode("67", (8, 9, 9)),
    _Mode("74", (8, 9, 9)),
    _Mode("795", (9, 9, 9)),
    _Mode("102", (8, 9, 9)),
    _Mode("122", (7, 8, 9, 8, 6)),
)


def read(file: Binary, config: Config) -> Features:
    """Return the LSFs of an AMR-NB file as features, in radians.

    Each frame of 20 ms gives two rows: the vector for its middle, and then that for its end.
    """
    if not file.size:
        raise DataError("empty")
    if not file.head.startswith(b"#!AMR"):
        advice = "leave it out, or if it is 3GP, unpack it with `ffmpeg -i IN -c copy OUT.amr`"
        raise DataError(f"does not start with #!AMR, as bitstream needs; {advice}")
    if amr.codec_of(file) is not NARROWBAND:
        raise DataError("is AMR-WB, but bitstream reads only narrowband AMR; set bitstream=false")
    return of_frames(amr.frames(file, NARROWBAND, config))


def of_frames(frames: Iterator[bytes]) -> Features:
    """Dequantise the LSFs of AMR-NB frames into features, and warn of any frames without speech."""
    dequantiser = _Dequantiser()
    blocks = iter(lambda: list(islice(frames, BLOCK_FRAMES)), [])
    table = RowBuffer(map(dequantiser.rows, blocks), spill=True)
    paused, lost, count = dequantiser.paused, dequantiser.lost, table.rows // 2
    if paused + lost == count:
        raise DataError("holds no frame of speech")
    if paused or lost:
        policy = "in pauses the last LSFs are held, and lost frames are concealed"
        counts = f"{paused} in pauses and {lost} lost, of {count} frames"
        warn(f"has AMR frames without speech: {policy} [{counts}]")
    return Features(table.rows, ORDER, PERIOD, USER, table.read)


def _q15_product(a: Array | int, b: Array) -> Array:
    """Multiply `b` by the Q15 fixed-point fraction `a`, rounding down."""
    return np.asarray(a * b >> 15)


def _spaced(lsfs: Array) -> Array:
    """Raise LSFs where necessary, so that each is at least `LEAST_GAP` above the one before."""
    least = LEAST_GAP * np.arange(1, ORDER + 1)
    return np.asarray(np.maximum.accumulate(np.maximum(lsfs - least, 0), axis=-1) + least)


def _indices(bits: Array, widths: tuple[int, ...]) -> list[Array]:
    """Split an array of bits, (frames, bits), into integer fields of the given widths.

    Each field has its most significant bit first.
    """
    fields = np.split(bits[:, : sum(widths)], np.cumsum(widths[:-1]), axis=1)
    return [field @ (1 << np.arange(field.shape[1]))[::-1] for field in fields]


def _bits(frames: list[bytes]) -> Array:
    """Unpack the payloads of frames of equal size into an array of bits, (frames, bits)."""
    data = np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), -1)
    return np.unpackbits(data[:, 1:], axis=1)


def _residuals(mode: int, indices: list[Array]) -> Array:
    """Look up the LSF residuals for the codebook indices, as (frames, vectors, ORDER).

    Only the mode of 12.2 kbit/s has two vectors in a frame; the others have one.
    """
    tables = amr_tables.load()
    if mode == MODE_12_2:
        indices[2], is_negated = np.divmod(indices[2], 2)
        pairs = [tables[f"dico{n}_lsf_5"].reshape(-1, 2, 2)[i] for n, i in enumerate(indices, 1)]
        pairs[2] = pairs[2] * (1 - 2 * is_negated[:, None, None])
        return np.concatenate(pairs, axis=2)
    is_coarse = _MODES[mode].name in ("475", "515")
    first = tables["mr795_1_lsf" if _MODES[mode].name == "795" else "dico1_lsf_3"].reshape(-1, 3)
    second = tables["dico2_lsf_3"].reshape(-1, 3)[:: 2 if is_coarse else 1]
    third = tables["mr515_3_lsf" if is_coarse else "dico3_lsf_3"].reshape(-1, 4)
    return np.hstack([first[indices[0]], second[indices[1]], third[indices[2]]])[:, None]


class _Dequantiser:
    """A decoder of AMR-NB's LSFs, with the state that carries over from one frame to the next.

    `_speech`, `_loss` and `_pause` return integer LSFs of shape (frames, vectors, ORDER).
    """

    def __init__(self) -> None:
        self._tables = amr_tables.load()
        self._mode: int | None = None  # None in a pause; a stream starts in one
        self._residual = np.zeros(ORDER, np.int64)
        self._end: Array | None = None  # the last end vector
        self.paused = self.lost = 0  # counts of frames

    def rows(self, frames: list[bytes]) -> Array:
        """Return the LSFs of the next frames in radians, with two rows for each frame."""
        parts = []
        for header, run in groupby(frames, lambda frame: frame[0]):
            type = header >> 3 & 15
            if COMFORT_NOISE < type < NO_DATA:
                raise DataError(f"damaged: no AMR frame starts with the byte {header:#04x}")
            if NARROWBAND.is_speech(header):
                parts.append(self._in_radians(self._speech(type, list(run))))
                continue
            for frame in run:
                is_pause = type == COMFORT_NOISE or self._mode is None
                parts.append(self._in_radians(self._pause(frame) if is_pause else self._loss()))
        return np.concatenate(parts).reshape(-1, ORDER)

    def _in_radians(self, vectors: Array) -> Array:
        """Convert LSFs to radians, with a mid vector and an end vector for each frame.

        A missing mid vector is interpolated halfway between the cosines of the end vectors around
        it, as the codec does.
        """
        ends = vectors[:, -1]
        before = np.vstack([ends[0] if self._end is None else self._end, ends[:-1]])
        self._end = ends[-1]
        if vectors.shape[1] == 2:
            return vectors * RADIANS
        middles = np.arccos((np.cos(before * RADIANS) + np.cos(ends * RADIANS)) / 2)
        return np.stack([middles, ends * RADIANS], axis=1)

    def _prediction(self, residuals: Array) -> Array:
        """Predict LSFs as their mean plus a fraction of the previous frame's residuals."""
        if self._mode == MODE_12_2:
            return np.asarray(self._tables["mean_lsf_5"] + _q15_product(21299, residuals))
        return np.asarray(
            self._tables["mean_lsf_3"] + _q15_product(self._tables["pred_fac_3"], residuals)
        )

    def _speech(self, mode: int, frames: list[bytes]) -> Array:
        """Return the LSFs of consecutive speech frames of one mode."""
        places = np.argsort(self._tables[f"reorderBits_MR{_MODES[mode].name}"])
        residuals = _residuals(mode, _indices(_bits(frames)[:, places], _MODES[mode].index_bits))
        before = np.vstack([self._residual, residuals[:-1, -1]])
        self._mode, self._residual = mode, residuals[-1, -1]
        return _spaced(residuals + self._prediction(before)[:, None])

    def _loss(self) -> Array:
        """Return the LSFs that conceal a lost frame: the last vector, moved towards the mean."""
        assert self._end is not None
        is_12_2 = self._mode == MODE_12_2
        mean = self._tables["mean_lsf_5" if is_12_2 else "mean_lsf_3"]
        kept, faded = (31128, 1639) if is_12_2 else (29491, 3277)
        lsfs = _q15_product(kept, self._end) + _q15_product(faded, mean)
        self._residual = lsfs - self._prediction(self._residual)
        self.lost += 1
        return np.tile(_spaced(lsfs), (1, 2 if is_12_2 else 1, 1))

    def _pause(self, frame: bytes) -> Array:
        """Return the LSFs for a frame in a pause: the last vector, unless the frame is comfort
        noise that brings a new one.
        """
        self._mode, self._residual = None, np.zeros(ORDER, np.int64)
        self.paused += 1
        lsfs = self._tables["mean_lsf_5"] if self._end is None else self._end
        is_intact_comfort_noise = frame[0] >> 2 == COMFORT_NOISE << 1 | 1
        # Bit 35 of a comfort-noise frame says that it carries new parameters.
        if is_intact_comfort_noise and (bits := _bits([frame]))[0, 35]:
            row, *indices = _indices(bits, (3, 8, 9, 9))
            start = (
                self._tables["mean_lsf_3"] + self._tables["past_rq_init"].reshape(-1, ORDER)[row]
            )
            lsfs = _spaced(start + _residuals(MODE_7_40, indices)[0])
        return np.tile(lsfs, (1, 2, 1))
