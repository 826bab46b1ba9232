"""`melfeat.extract_file`"""

import os
from contextlib import closing

import numpy as np

from melfeat.clips.clip import Clip
from melfeat.clips.reading import ClipReader
from melfeat.clips.utterance import Utterance
from melfeat.config import Config, load_config
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import Advice, DataError, UsageError, collected_warnings, warn
from melfeat.paths import absolute
from melfeat.sources.file import File
from melfeat.workers.analyser import Analyser


def extract_file(path: str | os.PathLike[str], config: Layers = "mlpc") -> Array:
    """The features of an audio file of any format, float32 (frames, size).

    They are those that `melfeat extract` would store. `config` is what `load_config` returns, or
    anything that it takes.
    """
    config = config if isinstance(config, Config) else load_config(config)
    if config.source_command:
        raise UsageError("source_command (HWAVEFILTER) runs only on the command line")
    utterance = Utterance("", Clip(File(absolute(os.fspath(path)))), "", name=os.fspath(path))
    try:
        with (
            closing(ClipReader(config)) as reader,
            collected_warnings() as warnings,
        ):
            values = Analyser(config, reader).analyse(utterance).features.whole()
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    for message in dict.fromkeys(warnings):
        if not isinstance(message, Advice):  # which would come again with every call
            warn(f"{path}: {message}")
    return np.require(values, np.float32, "W")
