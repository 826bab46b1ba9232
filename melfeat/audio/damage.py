"""Finding out whether an audio file that another program has read is truncated or damaged."""

from collections import deque
from contextlib import closing

from melfeat.audio import opening, sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, collected_warnings
from melfeat.formats.binary import Binary


def damage_in(path: str, is_decoded: bool = True, unless_it_lasts: float | None = None) -> str:
    """Return how an audio file is truncated or damaged, or "" if no such fault can be found.

    The file is opened but not decoded if `is_decoded` is false, or if it is seekable and its header
    states a duration of `unless_it_lasts` seconds.
    """
    if not sniff.is_audio(path):
        return ""
    try:
        with closing(Binary.open(path)) as file, collected_warnings():
            if (audio := opening.open_audio(file, Config())) and is_decoded:
                stated = audio.length / audio.rate if unless_it_lasts and audio.can_seek else None
                if not (stated and unless_it_lasts and abs(stated - unless_it_lasts) < 0.01):
                    deque(audio.blocks(0, None), 0)
    except DataError as error:
        reason = str(error).partition(";")[0]
        return reason if "cut off" in reason or "damaged" in reason else ""
    except (UsageError, OSError):
        pass
    return ""
