"""Finding out whether a file that some other program has read is cut off or damaged."""

from collections import deque
from contextlib import closing

from melfeat.audio import opening, sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, collected_warnings
from melfeat.formats.binary import Binary


def damage_in(path: str, is_decoded: bool = True, unless_it_lasts: float | None = None) -> str:
    """Return what is wrong with an audio file; nothing if it is whole, or if melfeat cannot tell.

    Only its header is checked if it is not to be decoded, or if that states this many seconds.
    """
    if not sniff.is_audio(path):
        return ""
    try:
        with closing(Binary.open(path)) as file, collected_warnings():
            if (audio := opening.open_audio(file, Config())) and is_decoded:
                is_known = unless_it_lasts is not None and audio.can_seek
                if not (
                    is_known and abs(audio.length / audio.rate - (unless_it_lasts or 0)) < 0.01
                ):
                    deque(audio.blocks(0, None), 0)
    except DataError as error:
        reason = str(error).partition(";")[0]
        return reason if "cut off" in reason or "damaged" in reason else ""
    except (UsageError, OSError):
        pass
    return ""
