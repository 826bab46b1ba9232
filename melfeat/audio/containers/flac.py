"""FLAC. The compiled core decodes 16-bit mono and stereo, and libsndfile everything else.

Both check each frame's CRCs. If the core stops, at damage or at something unusual, libsndfile takes
over, and either decodes the rest or reports the error.
"""

from collections.abc import Iterator
from functools import cached_property

from melfeat import dsp
from melfeat.audio.containers import lengths
from melfeat.audio.decoders import second_decoder
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.formats.binary import Binary

# The signature, and the header of the first metadata block, which may also be the last.
_START = rb"fLaC[\0\x80]\0\0\x22"


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Open a FLAC file with the compiled core if that can decode it, and else with libsndfile."""
    if file.search(_START, 8, longest=8) is not None:
        raise lengths.concatenation_error(container.name)
    word = int.from_bytes(file.read(18, 8))
    rate, channels, bits = word >> 44, (word >> 41 & 7) + 1, (word >> 36 & 31) + 1
    samples = word % 2**36  # 0 means unknown
    stated_bytes = samples * channels * ((bits + 7) // 8)
    # An encoder that reads a WAV from a pipe copies the placeholder length from the WAV's header.
    is_placeholder = lengths.is_placeholder(stated_bytes) and stated_bytes > 100 * file.size
    is_length_false = config.ignore_length or is_placeholder
    is_usual = bits == 16 and channels <= 2 and samples and rate and not is_length_false
    if is_usual and dsp.KERNEL != "numpy":
        return _Flac(file, rate, channels, samples)
    from melfeat.audio.decoders.sndfile import SndfileAudio

    field = [(21, bytes([file.read(21, 1)[0] & 0xF0, 0, 0, 0, 0]))] if is_length_false else []
    return SndfileAudio(file.for_library(field), container.name, to_the_end=config.ignore_length)


class _Flac:
    """The `Audio` of a file of 16-bit mono or stereo that states its length."""

    can_seek = True
    # No library is named: where libsndfile takes over, the CRCs ensure the same samples.
    decoder = ""

    def __init__(self, file: Binary, rate: int, channels: int, length: int) -> None:
        from melfeat.audio.decoders.flac_frames import FlacFrames

        self._file, self.rate, self.channels, self.length = file, rate, channels, length
        self._frames = FlacFrames(file, channels, length)

    def blocks(self, start: int, stop: int | None) -> Iterator[Array]:
        end = self.length if stop is None else stop
        return second_decoder.completed(
            self._frames.blocks(start, end),
            end - start,
            lambda: self._libsndfile.blocks(start, stop),
        )

    @cached_property
    def _libsndfile(self) -> Audio:
        """The same file opened with libsndfile, for when the compiled core stops early."""
        from melfeat.audio.decoders.sndfile import SndfileAudio

        return SndfileAudio(self._file.for_library(), "FLAC")
