"""Holding the length that a header states against the file."""

from collections.abc import Callable

from melfeat.audio import tags
from melfeat.config import Config
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary

SLACK = 8  # stray bytes at the end that are not worth a warning


def is_placeholder(size: int) -> bool:
    """A writer to a pipe cannot go back to its header, so it states about the most it dares."""
    return (
        0x7F000000 <= size <= 0x7F00FFFF or 0x7FFF0000 <= size <= 0x80000000 or size >> 16 == 0xFFFF
    )


def cut_off(what: str) -> DataError:
    return DataError(f"cut off: {what}; --set ignore_length=true reads what is there")


def joined(name: str) -> DataError:
    return DataError(f"holds several {name} files, one after another; split or convert it")


def check_whole(file: Binary, end: int, config: Config) -> None:
    if end > file.size and not config.ignore_length:
        raise cut_off(f"it has {file.size} bytes, but its header needs {end}")


def bytes_of_audio(
    file: Binary,
    name: str,
    start: int,
    stated: int,
    config: Config,
    skip_metadata: Callable[[int], int] = lambda at: at,
) -> int:
    """How many bytes to read from `start` on, where the header has `stated` that many.

    `skip_metadata` passes over what the container allows behind the audio.
    """
    file.require(start)
    end = start + stated
    if end >= file.size:
        check_whole(file, end, config)
        return file.size - start
    after = skip_metadata(end)
    if file.head[:4] in (file.peek(after, 4), file.peek(after + 1, 4)):
        raise joined(name)
    if file.size - after <= SLACK or tags.is_padding_or_tag(file, after):
        return stated
    if config.ignore_length:
        return file.size - start
    warn("goes on past the length in its header; --set ignore_length=true reads all of it")
    return stated
