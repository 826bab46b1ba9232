"""Frame sizes in the formats that are only a sequence of frames: MP3, ADTS and GSM."""

from collections.abc import Callable

GSM_FRAME = 33

# A function that takes data and an offset, and returns the size in bytes of the frame that starts
# there, or 0 if none does.
FrameSize = Callable[[bytes, int], int]

_KILOBITS = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),  # MPEG-2 and 2.5
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),  # MPEG-1
)


def mp3_frame(data: bytes, at: int) -> int:
    """Return the size in bytes of the MPEG layer III frame at `at`, or 0 if none starts there."""
    word = int.from_bytes(data[at : at + 4])
    version, rate_index = word >> 19 & 3, word >> 10 & 3
    if word & 0xFFE60000 != 0xFFE20000 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
    kilobits = _KILOBITS[version == 3][word >> 12 & 15]
    return kilobits and (144_000 if version == 3 else 72_000) * kilobits // rate + (word >> 9 & 1)


def adts_frame(data: bytes, at: int) -> int:
    """Return the size in bytes of the AAC (ADTS) frame at `at`, or 0 if none starts there."""
    word = int.from_bytes(data[at : at + 6])
    size, rate_index = word >> 5 & 0x1FFF, word >> 26 & 15
    return size if word >> 32 & 0xFFF6 == 0xFFF0 and rate_index < 13 and size > 7 else 0


def is_chain(data: bytes, at: int, frame_size: FrameSize, count: int) -> bool:
    """Return whether `count` frames with the same first two bytes follow each other from `at`
    on.
    """
    signature = data[at : at + 2]
    for _ in range(count):
        if data[at : at + 2] != signature or not (size := frame_size(data, at)):
            return False
        at += size
    return True


def find_chain(data: bytes, frame_size: FrameSize, count: int) -> int | None:
    """Return the offset of the first run of `count` consecutive frames, or None if there is
    none.
    """
    at = -1
    while (at := data.find(b"\xff", at + 1)) >= 0:
        if is_chain(data, at, frame_size, count):
            return at
    return None
