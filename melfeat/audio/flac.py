"""FLAC. Whole files of 16 bits go to miniaudio, which is faster than libsndfile.

Both check each frame's CRC. But miniaudio passes over a damaged frame in silence, which shows only
in the length of the whole. So libsndfile reads segments, and has the last word on any odd file.
"""

import os
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from melfeat.audio import lengths
from melfeat.audio.interface import BLOCK_SAMPLES, Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

# The signature, and the header of the first metadata block, which may also be the last.
_START = rb"fLaC[\0\x80]\0\0\x22"


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    if file.search(_START, 8, longest=8) is not None:
        raise lengths.joined(container.name)
    word = int.from_bytes(file.read(18, 8))
    rate, channels, bits = word >> 44, (word >> 41 & 7) + 1, (word >> 36 & 31) + 1
    samples = word % 2**36  # 0 means unknown
    stated_bytes = samples * channels * ((bits + 7) // 8)
    # An encoder that reads a piped WAV believes its placeholder.
    is_placeholder = lengths.is_placeholder(stated_bytes) and stated_bytes > 100 * file.size
    is_length_false = config.ignore_length or is_placeholder
    if bits == 16 and samples and rate and not is_length_false:
        return _Flac(file, rate, channels, samples)
    from melfeat.audio.sndfile import SndfileAudio

    field = [(21, bytes([file.read(21, 1)[0] & 0xF0, 0, 0, 0, 0]))] if is_length_false else []
    return SndfileAudio(file.duplicate(field), container.name, to_the_end=config.ignore_length)


class _Flac:
    """The `Audio` of a file of 16 bits that states its length."""

    can_seek = True
    decoder = "miniaudio or libsndfile"  # the same samples, each frame by its CRC

    def __init__(self, file: Binary, rate: int, channels: int, length: int) -> None:
        self._file, self.rate, self.channels, self.length = file, rate, channels, length

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        return self._whole() if stop is None else self._libsndfile.blocks(start, stop)

    @cached_property
    def _libsndfile(self) -> Audio:
        from melfeat.audio.sndfile import SndfileAudio

        return SndfileAudio(self._file.duplicate(), "FLAC")

    def _whole(self) -> Iterator[Array]:
        step, done = BLOCK_SAMPLES // self.channels, 0
        last = np.empty((0, self.channels), np.int16)
        for block in self._by_miniaudio(min(step, self.length + 1)):
            if len(block) != min(step, self.length - done):
                break
            yield block
            last, done = block, done + len(block)
        else:
            if done == self.length:
                return
        # From the start, so that libsndfile meets any damage that miniaudio has passed over.
        at = 0
        for block in self._libsndfile.blocks(0, None):
            at += len(block)
            if at == done and not np.array_equal(block, last):
                raise DataError(
                    "damaged FLAC: two decoders disagree on it; `flac -t` can tell more"
                )
            if at > done:
                yield block

    def _by_miniaudio(self, step: int) -> Iterator[Array]:
        """Nothing, if miniaudio is not installed or cannot open the file."""
        try:  # its C functions, since its Python module is slow to load and copies every block
            from _miniaudio import ffi, lib

            open_file, read = lib.ma_dr_flac_open_file, lib.ma_dr_flac_read_pcm_frames_s16
        except (ImportError, AttributeError):
            return
        descriptor = self._file.duplicate()
        os.lseek(descriptor, 0, os.SEEK_SET)
        decoder = open_file(f"/dev/fd/{descriptor}".encode(), ffi.NULL)
        os.close(descriptor)
        if not decoder:
            return
        try:
            while decoder.channels == self.channels:  # or it would write past the block
                block = np.empty((step, self.channels), np.int16)
                if not (count := read(decoder, step, ffi.from_buffer("ma_dr_flac_int16[]", block))):
                    return
                yield block[:count]
        finally:
            lib.ma_dr_flac_close(decoder)
