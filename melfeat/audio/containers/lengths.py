"""Checking the length that an audio header states against the size of the file."""

from collections.abc import Callable
from itertools import product

from melfeat.audio.containers import tags
from melfeat.config import Config
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary

SLACK = 8  # stray bytes at the end that are not worth a warning
_FFMPEGS_PLACEHOLDER = 2**32 - 1
_USUAL_RATES = 8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192000
_USUAL_FRAME_BYTES = 1, 2, 3, 4, 6, 8, 12, 16, 18, 24, 32  # one sample of all channels


def is_placeholder(size: int) -> bool:
    """Return whether a header's size is one that writers use when they do not know the length.

    A writer to a pipe cannot seek back to its header, so it states a size near 2 or 4 GiB.
    """
    return (
        0x7F000000 <= size <= 0x7F00FFFF or 0x7FFF0000 <= size <= 0x80000000 or size >> 16 == 0xFFFF
    )


def is_converted_placeholder(size: int, rate: int, frame_bytes: int) -> bool:
    """Return whether SoX would state this size after converting a stream that has FFmpeg's
    placeholder size.

    SoX takes the placeholder for a true length, and scales it to the rate and the sample size of
    its output.
    """
    for old_rate, old_bytes in product(_USUAL_RATES, _USUAL_FRAME_BYTES):
        scaled = _FFMPEGS_PLACEHOLDER // old_bytes * rate / old_rate * frame_bytes
        if abs(scaled % 2**32 - size) <= frame_bytes:
            return size >= 1 << 24
    return False


def truncation_error(what: str) -> DataError:
    """Return the error for a truncated file. `what` says how the truncation shows."""
    return DataError(f"cut off: {what}; --set ignore_length=true reads what is there")


def concatenation_error(name: str) -> DataError:
    """Return the error for a file that is several files of the format `name`, concatenated."""
    return DataError(f"holds several {name} files, one after another; split or convert it")


def piped_through_libsndfile(file: Binary, header_bytes: int) -> Binary | None:
    """Return a file without the extra headers that libsndfile writes to a pipe, or None if it has
    none.

    When libsndfile cannot seek back to its header, it writes it twice more: once before the
    samples, and once after them.
    """
    again = file.peek(header_bytes, 4), file.peek(max(0, file.size - header_bytes), 4)
    if file.size >= 3 * header_bytes and again == (file.head[:4],) * 2:
        return file.part(header_bytes, file.size - 2 * header_bytes)
    return None


def check_whole(file: Binary, end: int, config: Config) -> None:
    """Raise a truncation error if the file ends before `end`, unless `ignore_length` is set."""
    if end > file.size and not config.ignore_length:
        raise truncation_error(f"it has {file.size} bytes, but its header needs {end}")


def bytes_of_audio(
    file: Binary,
    name: str,
    start: int,
    stated: int,
    config: Config,
    skip_metadata: Callable[[int], int] = lambda at: at,
) -> int:
    """Return how many bytes of audio to read from `start` on, given the size that the header
    states.

    A truncated or concatenated file raises DataError, and unexplained bytes after the audio cause a
    warning. With `ignore_length`, a file that is too short or too long is read to its end.
    `skip_metadata` returns the offset after any metadata that the container allows after the audio.
    """
    file.require(start)
    end = start + stated
    if end >= file.size:
        check_whole(file, end, config)
        return file.size - start
    after = skip_metadata(end)
    after_tags = tags.skip(file, after)
    if any(file.peek(at, 4) == file.head[:4] for at in (after, after + 1, after_tags)):
        raise concatenation_error(name)
    if file.size - after_tags <= SLACK:
        return stated
    if config.ignore_length:
        return file.size - start
    warn("goes on past the length in its header; --set ignore_length=true reads all of it")
    return stated
