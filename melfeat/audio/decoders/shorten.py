"""Shorten inside SPHERE. Shorten has no checksums, so only the SPHERE header's can be verified."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from melfeat.audio.containers import lengths
from melfeat.audio.decoders import shorten_stream
from melfeat.audio.decoders.pcm import byte_values
from melfeat.audio.sequential import Sequential
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

# desphere is quick, but holds several copies of all the samples in memory. This limit is about ten
# minutes of a telephone call in two channels.
MOST_IN_MEMORY = 10_000_000


class ShortenAudio(Sequential):
    """The `Audio` of a Shorten stream, decoded by desphere if possible, and otherwise in Python."""

    def __init__(
        self, stream: Binary, rate: float, channels: int, length: int | None, checksum: int | None
    ) -> None:
        """Parse the stream's header. `length` and `checksum` are the SPHERE header's, or None."""
        self._stream, self._length, self._checksum = stream, length, checksum
        self.rate, self.channels = rate, channels
        self._header = shorten_stream.read_header(shorten_stream.Bits(stream))
        if self._header.channels != channels:
            raise DataError(f"damaged: it has {self._header.channels} channels, not {channels}")

    def decode(self) -> Iterator[Array]:
        """Yield all the samples in blocks, and verify the header's length and checksum."""
        if (samples := self._by_desphere()) is not None:
            yield samples
            return
        total = count = 0
        for block in shorten_stream.decode(self._stream):
            block = block if self._length is None else block[: max(0, self._length - count)]
            total, count = total + int(block.sum(dtype=np.int64)), count + len(block)
            yield byte_values("mu-law")[block] if self._header.is_mu_law else block
        if self._length is not None and count < self._length:
            raise lengths.truncation_error(f"it has {count} of the {self._length} samples stated")
        # The checksum is the sum of all samples as they are stored, which for mu-law are bytes.
        if self._checksum is not None and (total - self._checksum) % 65536:
            raise DataError("damaged: its samples do not add up to the header's sample_checksum")

    def _by_desphere(self) -> Array | None:
        """Decode the whole stream with desphere, or return None if melfeat's own decoder must.

        It must if desphere is missing, does not suit this stream, or gives a result that does not
        match the header.
        """
        header, count = self._header, (self._length or 0) * self.channels
        # Version 1 differs only in how it rounds running means and linear prediction.
        is_like_2 = header.version == 2 or not (header.mean_blocks or header.max_order)
        if not is_like_2 or not 0 < count <= MOST_IN_MEMORY:
            return None
        with suppress(ImportError, ValueError):
            from desphere_native import shorten_to_pcm

            data = b"ajkg\2" + self._stream.read(5, self._stream.size - 5)
            samples = np.frombuffer(shorten_to_pcm(data)[2], "<i2")[:count]
            if len(samples) == count and self._may_have_checksum(samples):
                return samples.astype(np.int16, copy=False).reshape(-1, self.channels)
        return None

    def _may_have_checksum(self, samples: Array) -> bool:
        """Return whether decoded samples are consistent with the header's checksum, if it has
        one.
        """
        if self._checksum is None:
            return True
        if not self._header.is_mu_law:
            return (int(samples.sum(dtype=np.int64)) - self._checksum) % 65536 == 0
        # Mu-law's two codes for zero decode to the same value. They differ by 128, so the sum can
        # only be checked modulo 128.
        codes = np.zeros(65536, np.uint8)
        codes[byte_values("mu-law")] = np.arange(256)
        parts = np.array_split(samples, len(samples) // 2**20 + 1)
        total = sum(int(codes[part].sum(dtype=np.int64)) for part in parts)
        return (total - self._checksum) % 128 == 0
