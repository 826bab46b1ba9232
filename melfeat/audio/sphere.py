"""NIST SPHERE: a text header of `name -type value` lines, then samples."""

import re

from melfeat.audio import wav
from melfeat.audio.interface import MAX_CHANNELS
from melfeat.audio.pcm import Coding, Pcm
from melfeat.config import Config
from melfeat.errors import DataError, cause, quoted
from melfeat.formats.binary import Binary

_LAWS = dict.fromkeys(["ulaw", "mu-law", "mulaw"], Coding("mu-law", 1))
_LAWS |= dict.fromkeys(["alaw", "a-law"], Coding("a-law", 1))
_ORDERS = {"01": "<", "012": "<", "0123": "<", "10": ">", "210": ">", "3210": ">"}


def open_audio(file: Binary, name: str, config: Config) -> Pcm:
    start = re.match(rb"NIST_1A\s+(\d{1,6})\s", file.head)
    if not start:
        raise DataError("the SPHERE header is cut off or damaged")
    offset = int(start[1])
    text = bytes(file.read(0, offset)).decode("latin-1").partition("end_head")[0]
    fields = dict(re.findall(r"^(\w+) +-\w+ +(\S+)", text, re.MULTILINE))

    def number(name: str, default: int | None = None) -> int:
        value = fields.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,18}(\.0*)?", value):
            raise DataError(f"the SPHERE header has no valid {name}")
        return int(value.partition(".")[0])

    name = fields.get("sample_coding", "pcm").lower()
    if "shorten" in name:
        return _expand(file)
    channels = number("channel_count", 1)
    if not (coding := _LAWS.get(name)):
        width, order = number("sample_n_bytes"), fields.get("sample_byte_format")
        if name != "pcm" or not 1 <= width <= 4 or (width > 1 and order not in _ORDERS):
            found = f"{quoted(name)}, {width} bytes, byte format {quoted(order)}"
            raise DataError(f"unsupported SPHERE samples: {found}")
        coding = Coding("signed", width, _ORDERS.get(str(order), "<"))
    if not 1 <= channels <= MAX_CHANNELS:
        raise DataError(f"the header says {channels} channels")
    stride = channels * coding.width
    length = number("sample_count", (file.size - offset) // stride)  # absent from piped files
    file.require(offset + length * stride)
    return Pcm(file, offset, length, channels, number("sample_rate"), coding)


def _expand(file: Binary) -> Pcm:
    """Shorten cannot seek, and desphere decodes whole files; `file` becomes the decoded WAV."""
    import desphere

    try:
        file.head = desphere.transcode_bytes(bytes(file.read(0, file.size)))
    except (desphere.DesphereError, ArithmeticError, LookupError) as error:
        raise DataError(f"cut off or damaged shorten data: {cause(error)}") from None
    file.size = len(file.head)
    pcm = wav.layout(file)
    assert pcm
    return pcm
