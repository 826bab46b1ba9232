"""The fixed text forms whose CRCs and digests decide whether an earlier run's work can be kept.

Journals and shards' reports hold checksums of these texts. If a single character changed, all the
features concerned would be recomputed, in every existing output folder. So the texts never change,
even if the types that they describe are rearranged. Messages use the same texts.
"""

import sys
import zlib
from collections.abc import Iterable

from melfeat.formats.scp import ABOUT, Span

_FILE_NAMES = sys.getfilesystemencoding(), "surrogateescape"


def member(path: str, offset: int, size: int, columns: str) -> str:
    """Return the text for a place in an archive, such as /data/wav.ark:12 or
    /data/feats.ark:12[:,0:3].
    """
    return f"{path}:{offset}{f':{size}' if size else ''}{f'[:,{columns}]' if columns else ''}"


def command(script: str) -> str:
    """Return the text for a shell command that is really run."""
    return f"{script}|"


def pipe(script: str) -> str:
    """Return the text for a shell command that melfeat emulates instead of running it."""
    return f"{script} |"


def cut(source_rate: int, steps: Iterable[tuple[str, float]], samples: int) -> str:
    """Return the text for the transforms of a lhotse cut, such as
    48000Hz,Resample:16000,Speed:0.9,52345samples.
    """
    listed = "".join(f"{name}:{value!r}," for name, value in steps)
    return f"{source_rate}Hz,{listed}{samples}samples"


def clip(
    recording: str, span: Span | None, channel: int | str | None, cut: str, speed: float | None
) -> str:
    """Return the text that identifies an utterance's audio, such as /data/call.sph[1.5s,2.5s]
    (channel 2).

    The mark that lets a range pass the end of the recording is left out. It changes no result, and
    only allows what would otherwise have failed.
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
    """Return the CRC of a clip's text together with the other things that affect its features: the
    warp factor, the resamplers, and the CRCs of any normalisation statistics.
    """
    text = f"{clip}{warp!r}{resamplers}" if warp else clip + resamplers
    return zlib.crc32(text.encode(*_FILE_NAMES) + statistics)


def resamplers(resampler: str, changes_speed_with_soxr: bool) -> str:
    """Return the text that names the resamplers in `name_crc`.

    It is empty if only soxr is used, to match the journals of releases that had no other.
    """
    if resampler != "sinc":
        return ""
    return "soxr, sinc" if changes_speed_with_soxr else "sinc"


def file_state(size: int, modified: int) -> bytes:
    """Serialise the size and modification time of a file that a command names."""
    return f"{size}:{modified}".encode()


def shard_input(id: str, target: str, clip: str, speaker: str | None, warp: float | None) -> str:
    """Serialise all that a list says about an utterance. A job's shards must agree on this."""
    return f"{id}\0{target}\0{clip}\0{speaker}\0{warp}"
