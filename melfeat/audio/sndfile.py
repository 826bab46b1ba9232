"""FLAC, MP3, Ogg, AIFF and the rest, through libsndfile, with the length checks that it lacks."""

import os
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from melfeat.audio import mp3
from melfeat.audio.interface import BLOCK_SAMPLES
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import Table

# What libsndfile logs when it quietly shortens the length in a header.
_SHORTENED = re.compile(r"(?:SSND|data|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)")
_UNKNOWN = 2**62  # any length from here up means that the header has none


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stops soundfile from seeking after every read, which is slow and disturbs MP3."""
        return False


def open_audio(file: Binary, name: str, config: Config) -> "Decoded":
    return Decoded(file, name)


class Decoded:
    def __init__(self, file: Binary, name: str) -> None:
        if name == "Ogg":
            _check_pages(file)
        descriptor, length = mp3.prepare(file) if name == "MP3" else (os.dup(file.descriptor), None)
        os.lseek(descriptor, 0, os.SEEK_SET)
        self._name = name
        try:  # libsndfile closes the descriptor, also when it fails
            self._sound = sound = _Sequential(descriptor)
        except soundfile.LibsndfileError as error:
            raise self._damaged(error) from None
        self.rate: float = sound.samplerate
        self.channels: int = sound.channels
        self._position = 0
        self._table: Table | None = None
        self._stated: int = length or sound.frames
        self._seeks = self._stated < _UNKNOWN and sound.subtype.startswith(
            ("PCM", "FLOAT", "DOUBLE")
        )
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
            return self._stated
        self._table = self._table or Table(self._read(0, None), spill=True)
        return self._table.rows

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        if self._seeks or stop is None:
            return self._read(start, stop)
        stop, table = min(stop, self.length), self._table
        assert table
        step = BLOCK_SAMPLES // self._sound.channels
        return (table.read(at, min(at + step, stop)) for at in range(start, stop, step))

    def _read(self, start: int, stop: int | None) -> Iterator[Array]:
        sound = self._sound
        dtype = np.int16 if sound.subtype == "PCM_16" else np.float32
        end = stop or self._stated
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
        if self._position < end < _UNKNOWN:
            raise DataError(
                f"cut off: {self._position} of the {self._stated} samples in its header"
            )


def _check_pages(file: Binary) -> None:
    """libsndfile reads an Ogg file that is cut off, or the first of several, without a word."""
    at = 0
    while (header := bytes(file.read(at, 27)))[:4] == b"OggS":
        at += 27 + header[26] + sum(file.read(at + 27, header[26]))
        file.require(at)
        if header[5] & 4:  # the stream's last page
            if at + 4 <= file.size and bytes(file.read(at, 4)) == b"OggS":
                raise DataError("holds several Ogg streams; decode it with another program")
            return
    raise DataError(f"the Ogg stream is cut off or damaged at byte {at}")
