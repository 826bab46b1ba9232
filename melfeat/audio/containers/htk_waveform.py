"""An HTK file of the kind WAVEFORM: the usual header, then 16-bit samples of one channel."""

from melfeat.audio.containers import lengths
from melfeat.audio.decoders.pcm import Coding, Pcm
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.formats import htk_header
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Pcm:
    """Check the length that an HTK waveform's header states, and open its samples."""
    header = htk_header.parse(file.head, file.size)
    # The file was recognised by this header, so it must parse.
    assert header
    size = lengths.bytes_of_audio(file, container.name, htk_header.SIZE, 2 * header.rows, config)
    coding = Coding("signed", 2, header.order)
    return Pcm(file, htk_header.SIZE, size // 2, 1, 1e7 / header.period, coding)
