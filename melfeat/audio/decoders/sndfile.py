"""Decoding with libsndfile. Each container's own module has checked what libsndfile does not."""

import os
from collections.abc import Iterator, Sequence

import numpy as np

from melfeat.audio.containers import lengths
from melfeat.audio.interface import BLOCK_SAMPLES, Audio
from melfeat.audio.sequential import Sequential
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary, Patch, Patched
from melfeat.installation import how_to_install

try:
    import soundfile
# soundfile raises OSError if libsndfile is missing, which would be blamed on the audio file.
except OSError as error:
    raise ImportError(f"soundfile: {error}") from None

_UNKNOWN = 2**62  # any length from here up means that the header has none
_CAUTIOUS_BLOCK = 1024  # samples; kept small because a failed read loses its whole block


class _WithoutSeeks(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Return False, so that soundfile does not seek after every read, which is slow and
        disturbs the MP3 decoder.
        """
        return False


def open_any_codec(
    file: Binary,
    container: Container,
    config: Config,
    patches: Sequence[Patch] = (),
    length: int | None = None,
) -> Audio:
    """Open a file with libsndfile, or with PyAV if libsndfile refuses it, as for a codec it lacks.

    `patches` correct bytes that would mislead libsndfile, such as the length in the header.
    `length` overrides the number of samples that libsndfile finds.
    """
    try:
        return SndfileAudio(file.for_library(patches), container.name, length)
    except DataError as error:
        from melfeat.audio.decoders import media

        if not media.is_installed():
            raise DataError(f"{error}; for more codecs, {how_to_install('media')}") from None
        return media.open_audio(file, container, config)


class SndfileAudio(Sequential):
    """The `Audio` of a file that libsndfile decodes."""

    decoder = f"libsndfile {soundfile.__libsndfile_version__}"
    channel_order: list[int] | None = None  # where the file has each channel of WAV's order

    def __init__(
        self, file: int | Patched, name: str, length: int | None = None, to_the_end: bool = False
    ) -> None:
        """Open what `Binary.for_library` returns, and take ownership of any descriptor.

        `length` overrides the number of samples that libsndfile finds. With `to_the_end`, a
        decoding error ends the audio with a warning instead of raising DataError.
        """
        if isinstance(file, int):
            os.lseek(file, 0, os.SEEK_SET)
        self._file = file
        self._name, self._to_the_end = name, to_the_end
        # libsndfile closes a descriptor itself, even if it fails to open the file.
        try:
            self._sound = sound = _WithoutSeeks(file)
        except soundfile.LibsndfileError as error:
            self._check_reads()
            raise self._damaged(error) from None
        self.rate, self.channels = sound.samplerate, sound.channels
        self._position = 0
        self.stated_length: int = length or sound.frames
        is_exact = sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))
        self.can_seek = is_exact and self.stated_length < _UNKNOWN

    @property
    def length(self) -> int:
        return self.stated_length if self.can_seek else super().length

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        return self._read(start, stop) if self.can_seek else super().blocks(start, stop)

    def decode(self) -> Iterator[Array]:
        return self._read(0, None)

    def _read(self, start: int, stop: int | None) -> Iterator[Array]:
        """Yield the samples from `start` to `stop` in blocks, and raise DataError if they end
        early.
        """
        sound, end = self._sound, stop or self.stated_length
        dtype: type = np.int16 if sound.subtype == "PCM_16" else np.float32
        if dtype is np.int16 and sound.format == "FLAC":
            # libsndfile converts FLAC's samples to int16 more slowly than NumPy does.
            dtype = np.int32
        step = _CAUTIOUS_BLOCK if self._to_the_end else BLOCK_SAMPLES // sound.channels
        try:
            if start != self._position:
                self._position = sound.seek(start)
            while wanted := min(step, end - self._position):
                block = sound.read(out=np.empty((wanted, sound.channels), dtype))
                self._check_reads()
                if not len(block):
                    break
                self._position += len(block)
                block = (block >> 16).astype(np.int16) if dtype is np.int32 else block
                yield block[:, self.channel_order] if self.channel_order else block
        except soundfile.LibsndfileError as error:
            self._position = -1
            self._check_reads()
            if not self._to_the_end:
                raise self._damaged(error) from None
            warn("is read only up to a place where it is cut off or damaged")
        if 0 <= self._position < end < _UNKNOWN:
            raise lengths.truncation_error(
                f"it has {self._position} of the {self.stated_length} samples stated"
            )

    def _check_reads(self) -> None:
        """Raise any error that occurred while libsndfile was reading through a Python file
        object.
        """
        if isinstance(self._file, Patched):
            self._file.check()

    def _damaged(self, error: soundfile.LibsndfileError) -> DataError:
        """Convert an error of libsndfile's into a DataError that names the format."""
        reason = error.error_string.removeprefix("Error : ").rstrip(".")
        return DataError(f"cut off, damaged or unsupported {self._name} ({reason})")
