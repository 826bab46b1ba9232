"""Opus in Ogg. libsndfile opens it, and so decides its rate and length; libopus decodes it."""

import shlex
import sys
from collections.abc import Iterator
from itertools import chain, islice

from melfeat.audio.containers import ogg_pages
from melfeat.audio.containers.ogg_pages import Page
from melfeat.audio.decoders import libopus, second_decoder
from melfeat.audio.decoders.sndfile import SndfileAudio
from melfeat.audio.interface import BLOCK_SAMPLES, Audio
from melfeat.audio.sequential import Sequential
from melfeat.dsp import Array
from melfeat.errors import Advice, warn
from melfeat.formats.binary import Binary

_HEADER_RATE = 48000  # the rate at which the header counts samples


def with_fastest_decoder(audio: SndfileAudio, file: Binary, pages: list[Page]) -> Audio:
    """Return the same audio decoded by an optimised libopus, or, if there is none, return it
    unchanged and advise installing one.
    """
    if library := libopus.find():
        return _Opus(library, audio, file, pages)
    upgrade = sys.executable, "-m", "pip", "install", "--upgrade", "av"
    remedy = f"install your system's libopus, or the latest PyAV: {shlex.join(upgrade)}"
    warn(Advice(f"Opus can be decoded more than twice as fast; {remedy}"))
    return audio


class _Opus(Sequential):
    """The `Audio` of one stream of Opus, whose pages have been checked."""

    def __init__(
        self, library: libopus.Library, opened: SndfileAudio, file: Binary, pages: list[Page]
    ) -> None:
        self._library, self._opened, self._file, self._pages = library, opened, file, pages
        self.rate, self.channels, self.decoder = opened.rate, opened.channels, library.version

    def decode(self) -> Iterator[Array]:
        opened = self._opened
        return second_decoder.completed(self._by_libopus(), opened.stated_length, opened.decode)

    def _by_libopus(self) -> Iterator[Array]:
        """Yield the samples, up to any packet that libopus cannot decode."""
        pages = ((page, bytes(self._file.read(page.start, page.size))) for page in self._pages)
        packets = chain.from_iterable(on_page for _, on_page in ogg_pages.with_packets(pages))
        head, _tags = islice(packets, 2)
        decoder = libopus.Decoder(self._library, head, int(self.rate))
        # The encoder's lead-in is decoded, since what follows depends on it, and then dropped.
        lead_in = int.from_bytes(head[10:12], "little") * int(self.rate) // _HEADER_RATE
        left, order = self._opened.stated_length, self._opened.channel_order
        while left:
            wanted = lead_in + min(left, BLOCK_SAMPLES // self.channels)
            if len(block := decoder.decode(packets, wanted)) < wanted:
                return
            block, lead_in = block[lead_in : lead_in + left], 0
            left -= len(block)
            yield block[:, order] if order else block
