"""Recognising a file by its first bytes as audio in some container, features, or neither."""

import os
import re
import struct
from typing import NamedTuple

from melfeat.audio.containers.frame_sizes import GSM_FRAME, adts_frame, is_chain, mp3_frame
from melfeat.config.kind import Kind
from melfeat.formats import htk_header
from melfeat.formats.signatures import FeatureFormat, feature_format

HEAD_BYTES = 4096
LFS_POINTER = b"version https://git-lfs"  # the start of a Git LFS pointer file


class Container(NamedTuple):
    """An audio file format, and the module that reads it."""

    name: str  # for messages
    module: str  # the `ContainerReader` module, relative to this package
    demuxer: str = ""  # FFmpeg's name for it, where PyAV may be needed


WAV = Container("WAV", "containers.wav", "wav")
MP3 = Container("MP3", "containers.mp3")
HTK_WAVEFORM = Container("HTK", "containers.htk_waveform")
TIMIT_PROTOTYPE = Container("TIMIT prototype", "containers.timit_prototype")
ID3 = Container("ID3", "containers.mp3")  # a tag, which any format may follow
AAC = Container("AAC", "containers.aac", "aac")
GSM = Container("GSM", "containers.gsm", "gsm")
MP4 = Container("MP4 (M4A, 3GP)", "containers.mp4", "mov")
AVI = Container("AVI", "decoders.media", "avi")

_BY_MAGIC = {
    b"RF64": Container("RF64", "containers.wav", "wav"),
    b"riff": Container("W64", "containers.w64", "w64"),
    b"NIST": Container("SPHERE", "containers.sphere"),
    b"fLaC": Container("FLAC", "containers.flac"),
    b"OggS": Container("Ogg", "containers.ogg", "ogg"),
    b"FORM": Container("AIFF", "containers.aiff", "aiff"),
    b".snd": Container("AU", "containers.au", "au"),
    b"caff": Container("CAF", "containers.caf", "caf"),
    b"#!AM": Container("AMR", "containers.amr", "amr"),
    b"\x1aE\xdf\xa3": Container("WebM (Matroska)", "containers.matroska", "matroska"),
    b"0&\xb2u": Container("WMA (ASF)", "containers.asf", "asf"),
    b"wvpk": Container("WavPack", "decoders.media", "wv"),
    b"MAC ": Container("Monkey's Audio", "decoders.media", "ape"),
    b"ajkg": Container("Shorten", "decoders.media", "shn"),
    b"FLV\x01": Container("FLV", "decoders.media", "flv"),
}
# These formats go by their file extension, since no signature distinguishes them from headerless
# samples.
BY_ENDING = {
    "ac3": Container("AC-3", "decoders.media", "ac3"),
    "mp2": Container("MP2", "decoders.media", "mp3"),
    "mpg": Container("MPEG", "decoders.media", "mpeg"),
    "mpeg": Container("MPEG", "decoders.media", "mpeg"),
}
_PICTURE_BRANDS = b"heic", b"heix", b"mif1", b"avif"  # image formats that use MP4's boxes

# A search of a folder takes files with these extensions for audio without reading them, so that a
# broken or unsupported file is reported and not skipped.
AUDIO_ENDINGS = frozenset(
    "wav wave flac mp3 ogg oga opus aif aiff aifc sph nist wv1 wv2 sig au snd caf w64 rf64 "  # noqa: SIM905
    "raw pcm m4a aac wma amr webm shn m4b mka wv ape".split()
)
# It takes files with these extensions too, unless a file with one of the above has the same stem,
# as when a video lies beside its sound track.
SECOND_CHOICE_ENDINGS = frozenset(
    [*"mp4 m4v mkv mov avi wmv asf flv 3gp 3g2 3ga awb gsm spx".split(), *BY_ENDING]  # noqa: SIM905
)

# Files with these extensions are transcripts or labels, and are skipped without being read.
_TEXT_ENDINGS = frozenset(
    "txt phn wrd lab mlf trn trans stm ctm textgrid json jsonl csv tsv xml yaml md scp".split()  # noqa: SIM905
)

_TEXT = rb"\xff\xfe|\xfe\xff|[^\0-\x08\x0e-\x19]+\Z"  # UTF-16's byte-order marks, or 8-bit text


def identify(head: bytes, size: int) -> Container | FeatureFormat | None:
    """Return the audio container or feature format of a file of `size` bytes that starts with
    `head`, or None if it is neither.
    """
    magic = head[:4]
    if magic in (b"RIFF", b"RIFX"):
        if head[20:22] == b"\x55\0" and head[12:16] == b"fmt ":
            return MP3
        if head[8:12] == b"WAVE"[: max(0, size - 8)]:
            return WAV
        return AVI if head[8:12] == b"AVI " else None
    if container := _BY_MAGIC.get(magic):
        return container
    header = htk_header.parse(head, size)
    if (not header or header.file_size != size) and (container := _container_by_structure(head)):
        return container
    return feature_format(head, size) or (header and HTK_WAVEFORM)


def _container_by_structure(head: bytes) -> Container | None:
    """Return the container of a file that has no four-byte signature, such as MP3, AAC or MP4, or
    None."""
    if head[:3] == b"ID3":
        return ID3
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
        return None if head[8:12] in _PICTURE_BRANDS else MP4
    if timit_byte_order(head):
        return TIMIT_PROTOTYPE
    # Several frames in a row are required, since headerless audio often starts with what looks like
    # one frame's signature.
    if is_chain(head, 0, mp3_frame, 2):
        return MP3
    if is_chain(head, 0, adts_frame, 3):
        return AAC
    # Each 188-byte packet of an MPEG transport stream starts with "G".
    if head[: 8 * 188 : 188] == b"G" * 8 and not is_text(head):
        return Container("MPEG-TS", "decoders.media", "mpegts")
    signatures = head[: 100 * GSM_FRAME : GSM_FRAME]
    is_gsm = len(signatures) >= 8 and all(byte >> 4 == 0xD for byte in signatures)
    return GSM if is_gsm and len(set(head[:HEAD_BYTES])) > 4 else None


def timit_byte_order(head: bytes) -> str | None:
    """Return the byte order of a TIMIT prototype header, or None if `head` is not one.

    Such a header starts with its own size in 16-bit words.
    """
    for order in "<>" if len(head) >= 12 else "":
        words, version, channels, period = struct.unpack_from(order + "4H", head)
        if (words, channels) == (6, 1) and version < 4 and 80 <= period <= 500:
            return order
    return None


def is_text(head: bytes) -> bool:
    """Return whether a file's first bytes look like 8-bit text, or start with a UTF-16 byte-order
    mark.
    """
    return bool(re.match(_TEXT, head[:HEAD_BYTES]))


def read_head(path: str) -> tuple[bytes, int]:
    """Return the first bytes and the size of a regular file, or (b"", 0) if it cannot be read."""
    try:
        if not os.path.isfile(path):
            return b"", 0
        with open(path, "rb", buffering=0) as file:
            return file.read(HEAD_BYTES), os.fstat(file.fileno()).st_size
    except OSError:
        return b"", 0


def peek(path: str) -> Container | FeatureFormat | None:
    """Read a file's first bytes, and return its audio container or feature format, or None."""
    return identify(*read_head(path))


def is_audio(path: str) -> bool:
    """Return whether a file's first bytes are those of a known audio container."""
    return isinstance(peek(path), Container)


def is_features(path: str) -> bool:
    """Return whether a file's first bytes are those of a feature file."""
    return isinstance(peek(path), FeatureFormat)


def htk_kind(path: str) -> Kind | None:
    """Return the parameter kind of an HTK feature file, or None for any other file."""
    head, size = read_head(path)
    header = htk_header.parse(head, size) if identify(head, size) is FeatureFormat.HTK else None
    return header.kind if header else None


def has_audio_ending(path: str) -> bool:
    """Return whether a path has the file extension of an audio or video format."""
    ending = path.rpartition(".")[2].lower()
    return ending in AUDIO_ENDINGS or ending in SECOND_CHOICE_ENDINGS


def is_audio_by_name(name: str) -> bool | None:
    """Return whether a file's extension marks it as audio, or None if its contents must decide."""
    _, dot, last = name.lower().rpartition(".")
    if dot and (last in AUDIO_ENDINGS or last in SECOND_CHOICE_ENDINGS):
        return True
    return False if last in _TEXT_ENDINGS else None
