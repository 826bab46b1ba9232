"""Skipping the metadata tags that music players put before and after audio of any format."""

from melfeat.errors import DataError
from melfeat.formats.binary import Binary

MAX_TAGS = 100


def id3_size(header: bytes) -> int:
    """Return the total size in bytes of the ID3v2 tag that starts with this ten-byte header.

    The header's last four bytes hold the size of the tag's body, with seven bits in each.
    """
    has_footer = header[5:6] != b"" and header[5] & 0x10
    size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[9:5:-1]))
    return 10 + size + (10 if has_footer else 0)


def end_of_tags(file: Binary) -> int:
    """Return the offset after the ID3 tags at the start of a file, which is 0 if there are none."""
    at = 0
    for _ in range(MAX_TAGS + 1):
        if not (header := file.peek(at, 10)).startswith(b"ID3"):
            file.require(at)
            return at
        at += id3_size(header)
    raise DataError(f"starts with more ID3 tags than the limit of {MAX_TAGS}; remove them")


def end_of_zeros(file: Binary, at: int) -> int:
    """Return the offset of the first non-zero byte from `at` on, or else the end of the file."""
    for block in file.blocks(at, file.size):
        rest = len(bytes(block).lstrip(b"\0"))
        at += len(block) - rest
        if rest:
            break
    return at


def skip(file: Binary, at: int) -> int:
    """Return the offset after any tags and zero padding that start at `at`."""
    for _ in range(MAX_TAGS):
        header = file.peek(at := end_of_zeros(file, at), 32)
        if header.startswith(b"TAG"):
            at += 128
        elif header.startswith(b"ID3"):
            at += id3_size(header)
        # An APE tag's stated size leaves out its 32-byte header.
        elif header.startswith(b"APETAGEX"):
            at += 32 + int.from_bytes(header[12:16], "little")
        elif header.startswith(b"LYRICSBEGIN"):
            return file.size
        else:
            break
    return min(at, file.size)


def is_padding_or_tag(file: Binary, at: int) -> bool:
    """Return whether the file holds only tags and zero padding from `at` to its end."""
    return skip(file, at) == file.size
