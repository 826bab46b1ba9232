"""`melfeat.extract_file`, which computes the features of one audio file in memory."""

import io
import os
from contextlib import closing
from typing import IO

import numpy as np

from melfeat.clips.clip import Clip
from melfeat.clips.reading import ClipReader
from melfeat.clips.utterance import Utterance
from melfeat.config import Config, load_config
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import Advice, DataError, UsageError, collected_warnings, warn
from melfeat.paths import absolute
from melfeat.sources import finding
from melfeat.sources.file import File
from melfeat.sources.memory import InMemory
from melfeat.workers.analyser import Analyser


def extract_file(
    path: str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes],
    config: Layers = "mlpc",
) -> Array:
    """Return the features of an audio file of any format, as float32 (frames, size).

    Give the file's path, its bytes, or a binary file object, which is read from where it stands.
    The features are those that `melfeat extract` would store. `config` is what `load_config`
    returns, or anything that it takes.
    """
    config = config if isinstance(config, Config) else load_config(config)
    if config.source_command:
        raise UsageError("source_command (HWAVEFILTER) runs only on the command line")
    name, clip = _clip_of(path)
    utterance = Utterance("", clip, "", name=name)
    try:
        with (
            closing(ClipReader(config)) as reader,
            collected_warnings() as warnings,
        ):
            values = Analyser(config, reader).analyse(utterance).features.whole()
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    for message in dict.fromkeys(warnings):
        # Advice is dropped, since it would be repeated with every call.
        if not isinstance(message, Advice):
            warn(f"{name}: {message}")
    return np.require(values, np.float32, "W")


def _clip_of(given: object) -> tuple[str, Clip]:
    """Return a name for messages and a clip, given a path, bytes or a binary file object."""
    if isinstance(given, str | os.PathLike):
        path = os.fsdecode(given)
        return path, Clip(*finding.as_member(File(absolute(path)), None))
    name = getattr(given, "name", None)
    data = "" if isinstance(given, io.TextIOBase) else given
    data = data.read() if hasattr(data, "read") else data
    if not isinstance(data, bytes | bytearray | memoryview):
        found = "a file that is open as text" if isinstance(data, str) else type(given).__name__
        hint = '; of a data set\'s row, give row["audio"]["bytes"]' * isinstance(given, dict)
        raise UsageError(f"extract_file takes a path, bytes or a binary file, not {found}{hint}")
    name = name if isinstance(name, str) else "the bytes"
    return name, Clip(InMemory(name, bytes(data)))
