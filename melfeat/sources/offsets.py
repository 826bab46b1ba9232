"""A recording inside an archive, as `wav.ark:offset` in a wav.scp names it."""

from melfeat.errors import DataError
from melfeat.formats import kaldi
from melfeat.formats.binary import Binary
from melfeat.formats.signatures import refuse_vectors


def member(archive: Binary, offset: int, size: int) -> Binary:
    """Return the bytes of the recording, or stored features, at an offset in an archive.

    Kaldi stores a WAV file as it is, and ESPnet stores other formats after their length. Only
    fairseq's lists give the `size`, for a file in an uncompressed ZIP; otherwise it is 0.
    """
    if size:
        archive.require(offset + size)
        return archive.part(offset, size)
    head = archive.peek(offset, 14)
    if head.startswith(b"RIFF"):
        size = 8 + int.from_bytes(head[4:8], "little")
    elif head.startswith(b"AUDIO") and len(head) > 5:
        offset, size = offset + 6 + head[5], int.from_bytes(head[6 : 6 + head[5]], "little")
    elif kaldi.starts_at(archive, offset):  # The member holds stored features.
        return kaldi.member(archive, offset)
    else:
        refuse_vectors(head)
        raise DataError(
            f"no audio starts at byte {offset} of this archive; check the offset in wav.scp"
        )
    return archive.part(offset, min(size, max(0, archive.size - offset)))
