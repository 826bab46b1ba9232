"""Reading an utterance as releases 1.2 and 1.3 stored it: in JSON, as a list of its details."""

from typing import Any

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.sources.command import Command
from melfeat.sources.file import File, member_at
from melfeat.sources.interface import Member, Source
from melfeat.sources.pipe import Pipe
from melfeat.sources.unknown import Unknown
from melfeat.transforms import Trim, cuts


def read(id: str, target: str, details: list[Any]) -> Utterance:
    """Return the utterance that an earlier release stored as this list of details.

    Raises ValueError, TypeError or LookupError if the list is damaged.
    """
    # The lists of release 1.2 end after the warp factor.
    padded: list[Any] = [*details, None, None]
    recording, span, channel, speaker, name, warp, speed, cut = padded[:8]
    source, member = _recording(*recording)
    trim = _trim(*span) if span else None
    transforms = cuts.parse(source.name(member), cut) if cut else ()
    clip = Clip.of(source, member, trim, channel, transforms, speed)
    return Utterance(id, clip, target, speaker, warp, name or "")


def _trim(start: float, stop: float, seconds: bool = False, mark: str = "") -> Trim:
    return Trim(start=start, stop=stop, seconds=seconds, mark=mark)


def _recording(kind: str, *fields: Any) -> tuple[Source, Member | None]:
    """Return the source and member that were stored as a kind and its fields."""
    if kind == "file":
        return _file(*fields)
    first, second = fields
    if kind == "command":
        return Command(script=first, folder=second), None
    if kind == "unknown":
        return Unknown(description=first, reason=second), None
    raise ValueError


def _file(
    path: str, offset: int = 0, size: int = 0, columns: str = "", pipe: str = ""
) -> tuple[Source, Member | None]:
    """Return the source and member for the stored fields of a file, or of a pipe that reads one."""
    source = Pipe(script=pipe, path=path) if pipe else File(path)
    return source, member_at(offset, size, columns)
