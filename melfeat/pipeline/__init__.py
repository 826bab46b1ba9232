"""Samples -> frames -> method -> energy, normalisation, deltas."""

from typing import TYPE_CHECKING

import numpy as np

from melfeat.config import Config, load_config
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.pipeline.extractor import cached_extractor

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def extract(samples: "ArrayLike", rate: float, config: Layers = "mlpc") -> Array:
    """The features of one utterance, float32 (frames, size).

    `samples` are int16, or floats of full scale 1, shaped (time,) or (time, channels).
    `config` is what `load_config` returns, or anything that it takes.
    """
    x = np.asarray(samples)
    if x.dtype != np.float32 and x.dtype != np.int16:
        x = _converted(x)
    if x.ndim not in (1, 2) or (x.ndim == 2 and not 0 < x.shape[1] <= len(x)):
        raise DataError(f"samples have shape {x.shape}, but must be (time,) or (time, channels)")
    config = config if isinstance(config, Config) else load_config(config)
    if config.reads_statistics:
        raise DataError("stored means and variances go by a file's name; use extract_file")
    extractor = cached_extractor(config, rate)
    extractor.repeat_warnings()
    return extractor.code([x]).whole().astype(np.float32, copy=False)


def _converted(x: Array) -> Array:
    if x.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return x.astype(np.float32)
    if x.dtype.kind == "i" and x.dtype.itemsize == 2:
        return x.astype(np.int16)
    raise DataError(f"samples are {x.dtype}, but must be int16, or floats of full scale 1")
