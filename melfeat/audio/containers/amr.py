"""AMR files, narrowband and wideband: a signature, then frames to the end."""

from collections.abc import Iterator

from melfeat.audio.bitstream.amr_frames import NARROWBAND, WIDEBAND, Codec
from melfeat.audio.containers import lengths
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check an AMR file's frames for truncation and damage, and open it with PyAV."""
    codec = codec_of(file)
    end = len(codec.magic) + sum(map(len, frames(file, codec, config)))
    return media.open_audio(file.part(0, end), container, config)


def codec_of(file: Binary) -> Codec:
    """Return an AMR file's codec, narrowband or wideband, and refuse concatenated files."""
    codec = next((c for c in (NARROWBAND, WIDEBAND) if file.head.startswith(c.magic)), None)
    if not codec:
        raise DataError(
            "cut off, or AMR with several channels, which is not supported; convert it to WAV"
        )
    if file.find(codec.magic, 1) is not None:
        raise lengths.concatenation_error("AMR")
    return codec


def frames(file: Binary, codec: Codec, config: Config) -> Iterator[bytes]:
    """Yield each complete frame of an AMR file, with its header byte, up to any ID3v1 tag."""
    stream, at = file.stream(), len(codec.magic)
    stream.seek(at)
    while header := stream.read(1):
        if at + 128 == file.size and file.peek(at, 3) == b"TAG":
            return
        if (at := at + 1 + (size := codec.payload(header[0]))) > file.size:
            if not config.ignore_length:
                raise lengths.truncation_error("it ends inside an AMR frame")
            return
        yield header + stream.read(size)
