"""FLAC, MP3, Ogg, AIFF and the rest, through libsndfile, with the length checks that it lacks."""

import os
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.formats.pcm import BLOCK_SAMPLES
from melfeat.pipeline.features import Table

# What libsndfile logs when it quietly shortens the length in a header.
_SHORTENED = re.compile(r"(?:SSND|data|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)")
_UNKNOWN = 2**62  # any length from here up means that the header has none


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stops soundfile from seeking after every read, which is slow and disturbs MP3."""
        return False


class Decoded:
    def __init__(self, file: Binary, name: str) -> None:
        os.lseek(file.descriptor, 0, os.SEEK_SET)
        self._name = name
        try:  # libsndfile closes the descriptor, also when it fails
            self._sound = sound = _Sequential(os.dup(file.descriptor))
        except soundfile.LibsndfileError as error:
            raise self._damaged(error) from None
        self.rate: float = sound.samplerate
        self._position = 0
        self._table: Table | None = None
        # A length that is only an estimate says nothing about a cut.
        self._exact = sound.frames < _UNKNOWN and (sound.format != "MP3" or _counts_frames(file))
        self._seeks = self._exact and sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))
        if sound.format == "OGG" and not _ends_stream(file):
            raise DataError("cut off: the Ogg stream has no last page")
        for declared, present in _SHORTENED.findall(sound.extra_info if name != "WAV" else ""):
            if int(present) < int(declared) and not 0x7E000000 < int(declared) < 2**32:  # a pipe's
                raise DataError(f"cut off: {present} of the {declared} bytes in its header")

    def _damaged(self, error: soundfile.LibsndfileError) -> DataError:
        reason = error.error_string.removeprefix("Error : ").rstrip(".")
        return DataError(f"cut off, damaged or unsupported {self._name} ({reason})")

    @property
    def length(self) -> int:
        """Asked for only by ranges. A codec that cannot seek exactly is decoded once, here."""
        if self._seeks:
            return int(self._sound.frames)
        self._table = self._table or Table(self._read(0, None), spill=True)
        return self._table.rows

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        """As `Pcm.blocks`."""
        if self._seeks or stop is None:
            return self._read(start, stop)
        stop, table = min(stop, self.length), self._table
        assert table
        step = BLOCK_SAMPLES // self._sound.channels
        return (table.read(at, min(at + step, stop)) for at in range(start, stop, step))

    def _read(self, start: int, stop: int | None) -> Iterator[Array]:
        sound = self._sound
        dtype = np.int16 if sound.subtype == "PCM_16" else np.float32
        end = stop or sound.frames
        try:
            if start != self._position:
                self._position = sound.seek(start)
            while wanted := min(BLOCK_SAMPLES // sound.channels, end - self._position):
                block = sound.read(out=np.empty((wanted, sound.channels), dtype))
                if not len(block):
                    break
                self._position += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            self._position = -1
            raise self._damaged(error) from None
        if self._exact and self._position < end:
            raise DataError(
                f"cut off: {self._position} of the {sound.frames} samples in its header"
            )


def _counts_frames(file: Binary) -> bool:
    """Whether an MP3's first frame, after any ID3 tag, is the one that states its length."""
    start = 0
    if file.head[:3] == b"ID3":
        start = 10 + sum(byte << 7 * i for i, byte in enumerate(file.head[9:5:-1]))
    first = bytes(file.read(start, max(0, min(64, file.size - start))))
    return b"Xing" in first or b"Info" in first


def _ends_stream(file: Binary) -> bool:
    """Whether the last 128 KiB hold a whole Ogg page with the end-of-stream flag."""
    start = max(0, file.size - (1 << 17))
    tail = bytes(file.read(start, file.size - start))
    for page in re.finditer(b"OggS\0[\4-\7].{20}(.)", tail, re.DOTALL):
        body = page.end() + page[1][0]
        if body + sum(tail[page.end() : body]) <= len(tail):
            return True
    return False
