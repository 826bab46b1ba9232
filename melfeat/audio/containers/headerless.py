"""Headerless 16-bit samples, whose rate and byte order come from the config."""

from melfeat.audio import sniff
from melfeat.audio.decoders.pcm import Coding, Pcm
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import warn
from melfeat.formats import htk_header
from melfeat.formats.binary import Binary


def open_audio(file: Binary, container: Container, config: Config) -> Pcm:
    """Open a file as raw 16-bit mono samples, and warn if it seems to have a header after all."""
    content = sniff.identify(file.head, file.size)
    header = htk_header.parse(file.head, file.size)
    # Quiet samples can look like the start of an HTK file, but would not state its size.
    if content and (not header or header.file_size == file.size):
        warn(
            f"has a header ({content.name}), but the config declares it headerless; "
            "set source_format=auto"
        )
    file.require(config.header_bytes)
    length, odd = divmod(file.size - config.header_bytes, 2)
    if odd:
        warn("has an odd number of bytes, so it is cut off or not 16-bit audio")
    coding = Coding("signed", 2, "<" if config.byte_order == "little" else ">")
    return Pcm(file, config.header_bytes, length, 1, config.source_rate or 0, coding)
