"""The texts whose CRCs and digests decide whether an earlier run's work can be kept.

Journals and shards' reports hold checksums of these texts. Changing a single character would make
every feature again that it concerns, in every output folder that exists. So they never change,
however the types that they describe may be rearranged. Messages use the same texts.
"""

import sys
import zlib
from collections.abc import Iterable

from melfeat.formats.scp import ABOUT, Span

_FILE_NAMES = sys.getfilesystemencoding(), "surrogateescape"


def member(path: str, offset: int, size: int, columns: str) -> str:
    """Spell a place in an archive, such as /data/wav.ark:12 or /data/feats.ark:12[:,0:3]."""
    return f"{path}:{offset}{f':{size}' if size else ''}{f'[:,{columns}]' if columns else ''}"


def command(script: str) -> str:
    """Spell a command that is run."""
    return f"{script}|"


def pipe(script: str) -> str:
    """Spell a command whose work melfeat does itself."""
    return f"{script} |"


def cut(source_rate: int, steps: Iterable[tuple[str, float]], samples: int) -> str:
    """Spell what lhotse does to a cut, such as 48000Hz,Resample:16000,Speed:0.9,52345samples."""
    listed = "".join(f"{name}:{value!r}," for name, value in steps)
    return f"{source_rate}Hz,{listed}{samples}samples"


def clip(
    recording: str, span: Span | None, channel: int | str | None, cut: str, speed: float | None
) -> str:
    """Spell which audio an utterance is, such as /data/call.sph[1.5s,2.5s] (channel 2).

    That a range may pass the end is left out, since it only allows what would have failed.
    """
    text = recording
    if span:
        start, stop, in_seconds, mark = span.start, span.stop, span.seconds, span.mark
        about = "~" if mark == ABOUT else ""
        if in_seconds:
            text += f"[{start!r}s,{about}{stop!r}s]"
        else:
            text += f"[{start},{about}{max(stop - 1, -1)}]"
    if channel:
        text += f" (channel {channel})"
    if cut:
        text += f" (cut {cut})"
    return f"{text} at speed {speed!r}" if speed else text


def name_crc(
    clip: str, warp: float | None = None, resamplers: str = "", statistics: bytes = b""
) -> int:
    """Return the CRC of a clip's text, and of whatever else sets its features apart."""
    text = f"{clip}{warp!r}{resamplers}" if warp else clip + resamplers
    return zlib.crc32(text.encode(*_FILE_NAMES) + statistics)


def resamplers(resampler: str, changes_speed_with_soxr: bool) -> str:
    """Spell the resamplers for `name_crc`. Soxr alone has no text, since it came first."""
    if resampler != "sinc":
        return ""
    return "soxr, sinc" if changes_speed_with_soxr else "sinc"


def file_state(size: int, modified: int) -> bytes:
    """Spell the state of a file that a command names."""
    return f"{size}:{modified}".encode()


def shard_input(id: str, target: str, clip: str, speaker: str | None, warp: float | None) -> str:
    """Spell all that a list says of an utterance, on which the shards of a job must agree."""
    return f"{id}\0{target}\0{clip}\0{speaker}\0{warp}"
