"""MP3. libsndfile stops at a length that it guesses, so the frames are counted here.

libsndfile decodes even if a faster decoder is installed, since another would change the features.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import filterfalse
from typing import IO

from melfeat.audio.containers import lengths, tags
from melfeat.audio.containers.frame_sizes import mp3_frame
from melfeat.audio.decoders.sndfile import SndfileAudio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary

LONGEST_FRAME = 1441
_SEARCH = 1 << 14
_BLOCK = 1 << 16
_TAGS = b"TAG", b"APET", b"ID3"
# A Xing or Info marker follows the frame's side information, whose size depends on the stream.
_XING = re.compile(rb"(?:.{13}|.{21}|.{36})(?:Xing|Info)", re.DOTALL)


def _stream_format(header: bytes) -> tuple[int, int, bool]:
    """Return the header fields that all frames must share: version, sample rate, and being mono."""
    return header[1] & 0x18, header[2] & 0x0C, header[3] >= 0xC0


def _next_pair(file: IO[bytes], at: int) -> int | None:
    """Return the first offset from `at` on where two matching frames follow each other, or None."""
    while True:
        file.seek(at)
        data = file.read(_SEARCH + LONGEST_FRAME + 4)
        i = -1
        while (i := data.find(b"\xff", i + 1, _SEARCH)) >= 0:
            size = mp3_frame(data, i)
            if (
                size
                and mp3_frame(data, i + size)
                and _stream_format(data[i:]) == _stream_format(data[i + size :])
            ):
                return at + i
        if len(data) <= _SEARCH:
            return None
        at += _SEARCH


@lru_cache(4096)
def _frame_size(header: bytes) -> int:
    return mp3_frame(header, 0)


def _frames_in_a_row(file: IO[bytes]) -> list[bytes]:
    """Read up to a block of consecutive whole frames, and leave the file positioned after them."""
    block, at, frames = file.read(_BLOCK), 0, []
    while (size := _frame_size(block[at : at + 4])) and at + size <= len(block):
        frames.append(block[at : at + size])
        at += size
    file.seek(at - len(block), os.SEEK_CUR)
    return frames


def _frames(file: IO[bytes]) -> Iterator[list[bytes]]:
    """Yield all the whole frames of a file, many at a time.

    Tags and padding are skipped, including those between concatenated files.
    """
    started = False
    while True:
        if frames := _frames_in_a_row(file):
            started = True
            yield frames
        elif not (header := file.read(4)):
            return
        elif _frame_size(header):
            warn("ends inside an MP3 frame, so it may be cut off")
            return
        elif header[:3] == b"ID3":
            file.seek(tags.id3_size(header + file.read(6)) - 10, os.SEEK_CUR)
        elif len(header) < 4 and header[0] == 0xFF:
            warn("ends inside an MP3 frame, so it may be cut off")
        else:
            here = file.tell() - len(header)
            at, zeros = _next_pair(file, here + 1), _zeros_at(file, here)
            if at is None:
                if zeros > _SEARCH // 2:
                    warn("ends in many zeros, so the rest of it may be lost")
                return
            # Padding leads up to a frame or a tag. A lost sector ends in the middle of a frame.
            file.seek(here + zeros)
            if started and here + zeros != at and not file.read(4).startswith(_TAGS):
                raise DataError(f"the MP3 is damaged before byte {at}")
            file.seek(at)


def _zeros_at(file: IO[bytes], at: int) -> int:
    """Return the number of consecutive zero bytes that start at `at`."""
    file.seek(at)
    count = 0
    while (block := file.read(_SEARCH)) and not (rest := block.lstrip(b"\0")):
        count += len(block)
    return count + (len(block) - len(rest) if block else 0)


def _stated_count(frame: bytes) -> int | None:
    """Return the number of frames that a Xing or Info frame says follow it, or None for any other
    frame.

    Such a frame holds no audio. The result is 0 if its flags say that it has no count.
    """
    if not (match := _XING.match(frame)):
        return None
    flags, count = frame[match.end() :][:4], frame[match.end() + 4 :][:4]
    return int.from_bytes(count) * (int.from_bytes(flags) & 1)


def open_audio(file: Binary, container: Container, config: Config) -> SndfileAudio:
    """Check and count an MP3 file's frames, and open it with libsndfile.

    Unless the file states its count correctly, libsndfile gets a copy of only the audio frames.
    """
    # The count leaves out the first frame, as the count in a Xing frame does.
    first, count = b"", -1
    for frames in _frames(file.stream()):
        first, count = first or frames[0], count + len(frames)
        if {*map(_stream_format, {frame[:4] for frame in frames})} != {_stream_format(first)}:
            raise DataError(
                "joins MP3 streams of different sample rates or channels; "
                "convert it to WAV at one rate"
            )
    stated = _stated_count(first)
    if count < 1:
        raise DataError("cut off, or not MPEG layer III")
    if stated and count + 1 < stated and not config.ignore_length:
        raise lengths.truncation_error(f"it has {count} of the {stated} MP3 frames stated")
    if count == stated and file.peek(tags.end_of_tags(file), 4) == first[:4]:
        return SndfileAudio(file.for_library(), container.name)
    with tempfile.TemporaryFile() as copy:
        count = 0
        for frames in _frames(file.stream()):
            audio = list(filterfalse(_XING.match, frames))
            count += len(audio)
            copy.write(b"".join(audio))
        # Extend the copy with zeros, so that libsndfile guesses a length that is too long rather
        # than too short.
        copy.truncate((count + 2) * LONGEST_FRAME)
        samples = count * (1152 if first[1] & 0x08 else 576)
        return SndfileAudio(os.dup(copy.fileno()), container.name, samples)
