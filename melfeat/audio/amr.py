"""AMR files, narrowband and wideband: a signature, then frames to the end."""

from melfeat.audio import lengths, media
from melfeat.audio.amr_frames import NARROWBAND, WIDEBAND
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    codec = next((c for c in (NARROWBAND, WIDEBAND) if file.head.startswith(c.magic)), None)
    if not codec:
        raise DataError("cut off, or AMR with several channels, which is not supported")
    if file.find(codec.magic, 1) is not None:
        raise lengths.joined(container.name)
    stream, at = file.stream(), len(codec.magic)
    while at < file.size:
        stream.seek(at)
        if (start := stream.read(3)) == b"TAG" and at + 128 == file.size:
            break
        if (end := at + 1 + codec.payload(start[0])) > file.size:
            if not config.ignore_length:
                raise lengths.cut_off("it ends inside an AMR frame")
            break
        at = end
    return media.open_audio(file.part(0, at), container, config)
