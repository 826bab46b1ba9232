"""Opening audio of any format, which is recognised by its content."""

from functools import cache
from importlib import import_module
from typing import cast

from melfeat.audio import other_containers, sniff
from melfeat.audio.containers.frame_sizes import FrameSize
from melfeat.audio.interface import Audio, ContainerReader
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.errors import DataError, warn
from melfeat.formats import htk_header
from melfeat.formats.binary import Binary
from melfeat.formats.signatures import FeatureFormat, refuse_vectors

_HEADERLESS = Container("headerless audio", "containers.headerless")
_SEARCHED_BYTES = 1 << 15  # how far to search for the first whole frame of a stream
_CONVINCING_FRAMES = 8
_LONGEST_FRAME = 2048  # bytes, in MP3 and in AAC of two channels


@cache
def _reader(container: Container) -> ContainerReader:
    """Import the module that reads a container.

    This is put off until its first use, since the codec libraries are slow to load.
    """
    return cast(ContainerReader, import_module(f"melfeat.audio.{container.module}"))


def open_audio(file: Binary, config: Config) -> Audio | None:
    """Recognise a file's format and open it as `Audio`, or return None if it holds features."""
    if not file.size:
        raise DataError("empty")
    if config.source_format == "raw":
        return _reader(_HEADERLESS).open_audio(file, _HEADERLESS, config)
    content = sniff.identify(file.head, file.size)
    if content is not sniff.WAV and _is_doubtful(file, content):
        if what := other_containers.describe(file.head):
            raise DataError(f"not one recording, but {what}")
        file, content = _search_for_audio(file) or (file, content)
    if not content:
        refuse_vectors(file.head)
        raise DataError(_why_unknown(file))
    if not isinstance(content, Container):
        return None
    return _reader(content).open_audio(file, content, config)


def _is_doubtful(file: Binary, content: object) -> bool:
    """Return whether a file's first bytes leave its format uncertain.

    They do if they are unknown, an ID3 tag, or an HTK header that does not match the file's size.
    Arbitrary bytes can look like an HTK header, but would not also state the right size.
    """
    if content is sniff.HTK_WAVEFORM or content is FeatureFormat.HTK:
        header = htk_header.parse(file.head, file.size)
        return not header or header.file_size != file.size
    return content in (None, sniff.ID3)


def _search_for_audio(file: Binary) -> tuple[Binary, Container] | None:
    """Search for audio that starts after tags, padding or a partial frame, or else go by the file
    extension.

    Returns the part of the file to decode and its container, or None if no audio is found.
    """
    from melfeat.audio.containers import frame_sizes, tags

    after_tags = tags.end_of_tags(file)
    start = tags.end_of_zeros(file, after_tags)
    for at in dict.fromkeys([after_tags, start]):
        content = sniff.identify(file.peek(at, sniff.HEAD_BYTES), file.size - at)
        if content is sniff.MP3 and at == after_tags:
            # The MP3 decoder skips tags itself, and giving it the whole file avoids a copy.
            return file, content
        if isinstance(content, Container) and content not in (sniff.ID3, sniff.HTK_WAVEFORM):
            return file.part(at), content
    data = file.peek(start, _SEARCHED_BYTES)
    for container, sizes in (sniff.MP3, frame_sizes.mp3_frame), (sniff.AAC, frame_sizes.adts_frame):
        if (found := frame_sizes.find_chain(data, sizes, _CONVINCING_FRAMES)) is not None:
            is_named_so = not file.ending or sniff.has_audio_ending(file.ending)
            if not (is_named_so or _is_one_stream(file, start, start + found, sizes)):
                raise DataError(
                    f"holds {container.name} frames among other data, as an archive or a database "
                    f"does; unpack it, or name it .{container.name.lower()} if it is one recording"
                )
            return file.part(start + found), container
    by_ending = sniff.BY_ENDING.get(file.ending)
    return (file, by_ending) if by_ending else None


def _is_one_stream(file: Binary, start: int, first: int, frame_size: FrameSize) -> bool:
    """Return whether a file holds nothing but frames from `first` to its end or to a tag, with less
    than one frame's bytes between `start` and `first`.
    """
    at = first
    while size := frame_size(file.peek(at, 8), 0):
        at += size
    rest = file.peek(at, 8)
    is_at_end = len(rest) < 8 or rest.startswith((b"TAG", b"APET", b"ID3"))
    return is_at_end and first - start < _LONGEST_FRAME


def _why_unknown(file: Binary) -> str:
    """Return the error message for a file whose format was not recognised."""
    if file.head.startswith(sniff.LFS_POINTER):
        return "not audio, but a Git LFS pointer; `git lfs pull` fetches the file"
    if sniff.is_text(file.head) and file.head[:2] not in (b"\xff\xfe", b"\xfe\xff"):
        return "not audio, but text"
    if file.head.startswith(b"RIFF"):
        return "not audio of a known format; unpack or convert it first"
    if sniff.has_audio_ending(file.ending) and file.ending not in ("raw", "pcm", "sig", "snd"):
        return f"not audio of a known format, though it is named .{file.ending}; is it damaged?"
    return "not audio of a known format; headerless samples need source_format: raw"


def rate_of(audio: Audio, config: Config) -> float:
    """Return the config's `source_rate` if it is set, and otherwise the header's sample rate.

    Warns if the two differ by more than 1%.
    """
    rate = config.source_rate or audio.rate
    if abs(rate - audio.rate) > audio.rate / 100:
        warn(
            f"its header says {audio.rate:g} Hz, but source_rate (SOURCERATE) makes that "
            f"{rate:g} Hz; to resample, set sample_rate"
        )
    return rate
