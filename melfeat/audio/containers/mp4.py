"""MP4, M4A, 3GP and QuickTime: a sequence of boxes, each with its size and a name."""

import struct
from itertools import pairwise

from melfeat.audio.containers import lengths, tags
from melfeat.audio.decoders import media
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

_NEEDED = b"moov", b"moof", b"mdat"  # the index, a fragment's index, and the audio


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check an MP4 file's boxes for truncation and concatenation, and open it with PyAV."""
    at, has_index, fragments = 0, False, []
    while at + 8 <= file.size and not tags.is_padding_or_tag(file, at):
        size, name, long_size = struct.unpack(">I4sQ", file.peek(at, 16).ljust(16, b"\0"))
        size = {0: file.size - at, 1: long_size}.get(size, size)
        if name == b"moov" and has_index:
            raise lengths.concatenation_error("MP4")
        has_index |= name == b"moov"
        if name == b"moof" and file.peek(at + 12, 4) == b"mfhd":
            fragments.append(int.from_bytes(file.peek(at + 20, 4)))  # the sequence number
        if size < 8 or (at + size > file.size and name not in _NEEDED):
            # Phones append data of their own, which is not a valid box.
            break
        at += size
    if not has_index:
        raise DataError(f"cut off: this {container.name} file lacks the index that is written last")
    lengths.check_whole(file, at, config)
    is_whole = all(later <= number + 1 for number, later in pairwise(fragments))
    return media.MediaAudio(file, container, config.ignore_length, may_have_gaps=is_whole)
