"""What a file is, from its first bytes: audio in some container, features, or neither."""

import os
from typing import NamedTuple

from melfeat.formats import htk_header
from melfeat.formats.signatures import FeatureFormat, feature_format

HEAD_BYTES = 4096


class Container(NamedTuple):
    name: str  # for messages
    module: str  # of this package, and a `ContainerReader`


WAV = Container("WAV", "wav")
MP3 = Container("MP3", "sndfile")
HTK_WAVEFORM = Container("HTK", "htk_waveform")

# A walk takes these endings without a look, so that a broken or unsupported file fails by name.
AUDIO_ENDINGS = frozenset(
    "wav wave flac mp3 ogg oga opus aif aiff aifc sph nist wv1 wv2 sig au snd caf w64 rf64 "  # noqa: SIM905
    "raw pcm m4a aac wma amr webm shn m4b mka wv ape".split()
)

_BY_MAGIC = {
    b"RIFF": WAV,
    b"RIFX": WAV,
    b"RF64": Container("RF64", "sndfile"),
    b"riff": Container("W64", "sndfile"),
    b"NIST": Container("SPHERE", "sphere"),
    b"fLaC": Container("FLAC", "sndfile"),
    b"OggS": Container("Ogg", "sndfile"),
    b"FORM": Container("AIFF", "sndfile"),
    b".snd": Container("AU", "sndfile"),
    b"caff": Container("CAF", "sndfile"),
}
_KILOBITS = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),  # MPEG-2 and 2.5
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),  # MPEG-1
)


def identify(head: bytes, size: int) -> Container | FeatureFormat | None:
    """Of a file of `size` bytes that starts with `head`."""
    container = _BY_MAGIC.get(head[:4])
    if container is WAV:
        if head[20:22] == b"\x55\0" and head[12:16] == b"fmt ":
            return MP3
        return WAV if head[8:12] == b"WAVE"[: max(0, size - 8)] else None
    if container:
        return container
    header = htk_header.parse(head, size)
    # Two frames in a row, since headerless audio often starts with one frame's signature.
    if (not header or header.file_size != size) and (
        head[:3] == b"ID3" or ((first := mp3_frame(head, 0)) and mp3_frame(head, first))
    ):
        return MP3
    return feature_format(head, size) or (header and HTK_WAVEFORM)


def read_head(path: str) -> tuple[bytes, int]:
    """The first bytes and the size of a regular file. Nothing, if it cannot be read."""
    try:
        if not os.path.isfile(path):
            return b"", 0
        with open(path, "rb", buffering=0) as file:
            return file.read(HEAD_BYTES), os.fstat(file.fileno()).st_size
    except OSError:
        return b"", 0


def peek(path: str) -> Container | FeatureFormat | None:
    return identify(*read_head(path))


def is_audio(path: str) -> bool:
    return isinstance(peek(path), Container)


def is_features(path: str) -> bool:
    return isinstance(peek(path), FeatureFormat)


def mp3_frame(data: bytes, at: int) -> int:
    """The bytes in the layer III frame that starts at `at`; 0 if none does."""
    word = int.from_bytes(data[at : at + 4])
    version, rate_index = word >> 19 & 3, word >> 10 & 3
    if word & 0xFFE60000 != 0xFFE20000 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
    kilobits = _KILOBITS[version == 3][word >> 12 & 15]
    return kilobits and (144_000 if version == 3 else 72_000) * kilobits // rate + (word >> 9 & 1)


def has_audio_ending(path: str) -> bool:
    return path.rpartition(".")[2].lower() in AUDIO_ENDINGS
