"""NIST SPHERE: a text header of `name -type value` lines, then samples."""

import re

from melfeat.audio.containers import lengths
from melfeat.audio.decoders.pcm import Coding, Pcm
from melfeat.audio.interface import MAX_CHANNELS, Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError, quoted
from melfeat.formats.binary import Binary

_LAWS = dict.fromkeys(["ulaw", "mu-law", "mulaw"], Coding("mu-law", 1))
_LAWS |= dict.fromkeys(["alaw", "a-law"], Coding("a-law", 1))
_ORDERS = {"01": "<", "012": "<", "0123": "<", "10": ">", "210": ">", "3210": ">"}


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Parse a SPHERE header, and open the PCM, mu-law, A-law or Shorten samples that follow it."""
    start = re.match(rb"NIST_1A\s+(\d{1,6})\s", file.head)
    if not start:
        raise DataError("the SPHERE header is cut off or damaged")
    offset = int(start[1])
    text = bytes(file.read(0, offset)).decode("latin-1").partition("end_head")[0]
    fields = dict(re.findall(r"^(\w+) +-\w+ +(\S+)", text, re.MULTILINE))

    def number(name: str, default: int | None = None) -> int:
        """Return a header field as an integer, or raise DataError if it has no valid value."""
        value = fields.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,18}(\.0*)?", value):
            raise DataError(f"the SPHERE header has no valid {name}")
        return int(value.partition(".")[0])

    name, rate = fields.get("sample_coding", "pcm").lower(), number("sample_rate")
    if not 1 <= (channels := number("channel_count", 1)) <= MAX_CHANNELS:
        raise DataError(f"the header says {channels} channels, not 1 to {MAX_CHANNELS}")
    # A file that was written to a pipe has no sample count.
    count = number("sample_count") if "sample_count" in fields else None
    is_shorten = "shorten" in name
    if (is_shorten or count is None) and file.find(start[0], offset) is not None:
        raise lengths.concatenation_error(container.name)
    if is_shorten:
        from melfeat.audio.decoders.shorten import ShortenAudio

        stated_sum = re.fullmatch(r"-?[0-9]{1,18}", fields.get("sample_checksum", ""))
        checksum = int(stated_sum[0]) if stated_sum else None
        stated = None if config.ignore_length else count
        return ShortenAudio(file.part(offset), rate, channels, stated, checksum)
    if not (coding := _LAWS.get(name)):
        width, order = number("sample_n_bytes"), fields.get("sample_byte_format")
        if name != "pcm" or not 1 <= width <= 4 or (width > 1 and order not in _ORDERS):
            found = f"{quoted(name)}, {width} bytes, byte format {quoted(order)}"
            raise DataError(f"unsupported SPHERE samples: {found}; convert it to WAV with sph2pipe")
        coding = Coding("signed", width, _ORDERS.get(str(order), "<"))
    stride, size = channels * coding.width, file.size - offset
    if count is not None:
        size = lengths.bytes_of_audio(file, container.name, offset, count * stride, config)
    return Pcm(file, offset, size // stride, channels, rate, coding)
