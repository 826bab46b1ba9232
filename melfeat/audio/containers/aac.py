"""Raw AAC (ADTS), which is a sequence of frames with no stated length."""

from melfeat.audio.containers import lengths, tags
from melfeat.audio.containers.frame_sizes import adts_frame
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check an ADTS file's frames for truncation and damage, and open it with PyAV."""
    stream, at = file.stream(), 0
    while at < file.size:
        stream.seek(at)
        header = stream.read(10)
        size = tags.id3_size(header) if header.startswith(b"ID3") else adts_frame(header, 0)
        if not size and (after := tags.skip(file, at)) > at:
            if after == file.size:
                break
            # This is a tag that FFmpeg cannot skip, and more audio follows it.
            if header[0]:
                raise lengths.concatenation_error(container.name)
        if at + max(size, 7) > file.size:
            if not config.ignore_length:
                raise lengths.truncation_error("it ends inside an AAC frame")
            break
        if not size:
            raise DataError(f"the AAC stream is damaged at byte {at}")
        at += size
    return media.open_audio(file.part(0, at), container, config)
