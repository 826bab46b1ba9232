"""The path from samples to features: framing, the method, then energy, normalisation and deltas."""

from typing import TYPE_CHECKING

import numpy as np

from melfeat.config import Config, load_config
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.pipeline.extractor import cached_extractor, warn_of_another_rate
from melfeat.pipeline.signal import as_samples

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def extract(samples: "ArrayLike", rate: float, config: Layers = "mlpc") -> Array:
    """Return the features of one utterance, as float32 (frames, size).

    `samples` are int16, or floats of full scale 1, shaped (time,) or (time, channels). `config` is
    what `load_config` returns, or anything that it takes.
    """
    x = as_samples(samples)
    if x.ndim not in (1, 2) or (x.ndim == 2 and not 0 < x.shape[1] <= len(x)):
        raise DataError(f"samples have shape {x.shape}, but must be (time,) or (time, channels)")
    config = config if isinstance(config, Config) else load_config(config)
    if config.reads_statistics:
        raise DataError("stored means and variances go by a file's name; use extract_file")
    extractor = cached_extractor(config, rate)
    extractor.repeat_warnings()
    warn_of_another_rate(config, extractor.rate)
    return extractor.compute([x]).whole().astype(np.float32, copy=False)
