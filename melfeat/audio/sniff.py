"""What a file is, from its first bytes."""

import os

from melfeat.formats import htk_header

KALDI_MATRIX = b" \0BFM "  # after the key: binary, a matrix of floats
FEATURES = ("parameters", "kaldi", "npy")

# A walk takes these endings without a look, so that a broken or unsupported file fails by name.
AUDIO_ENDINGS = frozenset(
    "wav wave flac mp3 ogg oga opus aif aiff aifc sph nist wv1 wv2 sig au snd caf w64 rf64 "  # noqa: SIM905
    "raw pcm m4a aac wma amr webm shn m4b mka wv ape".split()
)

_MAGIC = {
    b"RIFF": "WAV",
    b"RIFX": "WAV",
    b"RF64": "RF64",
    b"riff": "W64",
    b"NIST": "SPHERE",
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"FORM": "AIFF",
    b".snd": "AU",
    b"caff": "CAF",
    b"\x93NUM": "npy",
}
_KILOBITS = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),  # MPEG-2 and 2.5
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),  # MPEG-1
)


def container(head: bytes, size: int) -> str | None:
    """An audio format's name, one of FEATURES, or None."""
    if name := _MAGIC.get(head[:4]):
        if name == "WAV" and head[20:22] == b"\x55\0" and head[12:16] == b"fmt ":
            return "MP3"
        return name if name != "WAV" or head[8:12] == b"WAVE"[: max(0, size - 8)] else None
    header = htk_header.parse(head, size)
    if not header or header.file_size != size:
        # Two frames in a row, since headerless audio often starts with one frame's signature.
        if head[:3] == b"ID3" or ((first := mp3_frame(head, 0)) and mp3_frame(head, first)):
            return "MP3"
        if KALDI_MATRIX in head[:1024]:
            return "kaldi"
    return header and ("parameters" if header.code else "HTK")


def peek(path: str) -> str | None:
    """`container` of a regular file; None also if it cannot be read."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb", buffering=0) as file:
            return container(file.read(4096), os.fstat(file.fileno()).st_size)
    except OSError:
        return None


def is_other_audio(target: str, waveform: bool) -> bool:
    """Whether a target exists as audio that we did not make, though we now make `waveform`s."""
    if target.rpartition(".")[2].lower() not in AUDIO_ENDINGS:
        return False
    held = peek(target)
    return held not in (None, *FEATURES) and not (waveform and held == "HTK")


def mp3_frame(data: bytes, at: int) -> int:
    """The bytes in the layer III frame that starts at `at`; 0 if none does."""
    word = int.from_bytes(data[at : at + 4])
    version, rate_index = word >> 19 & 3, word >> 10 & 3
    if word & 0xFFE60000 != 0xFFE20000 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
    kilobits = _KILOBITS[version == 3][word >> 12 & 15]
    return kilobits and (144_000 if version == 3 else 72_000) * kilobits // rate + (word >> 9 & 1)
