"""GSM 06.10 without a header: frames of 33 bytes, each of which starts with the bits 1101."""

from melfeat.audio.containers import lengths
from melfeat.audio.containers.frame_sizes import GSM_FRAME
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check that every GSM frame is complete and has its signature, and open the file with PyAV."""
    end, step = file.size - file.size % GSM_FRAME, 10_000 * GSM_FRAME
    if end < file.size and not config.ignore_length:
        raise lengths.truncation_error("it ends inside a GSM frame")
    for at in range(0, end, step):
        if any(byte >> 4 != 0xD for byte in file.read(at, min(step, end - at))[::GSM_FRAME]):
            raise DataError("damaged: a GSM frame lacks its signature")
    return media.open_audio(file.part(0, end), container, config)
