"""Features from an AMR stream's LSFs, as a server for network speech recognition makes them."""

from functools import lru_cache

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config
from melfeat.config.bitstream import RATE
from melfeat.formats.scp import Span
from melfeat.methods import lsf
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod
from melfeat.pipeline.features import Features, RowBuffer, kind_of
from melfeat.pipeline.finish import Finisher

ROWS_A_SECOND = 100


@lru_cache(32)
def _from_lsfs(config: Config) -> Stage:
    """Return the function that turns LSFs into the static values of the config's method."""
    if config.method == "lsf":
        return lambda lsfs: lsfs
    method = methods.find(config.method)
    assert isinstance(method, PredictiveMethod)
    from_model = method.from_model(config, RATE)
    return lambda lsfs: from_model(lsf.to_model(lsfs))


def features_of(lsfs: Features, config: Config) -> Features:
    """Return the features that a config makes from an AMR stream's LSFs."""
    stage = _from_lsfs(config)
    statics = (dsp.frames_of(np.ascontiguousarray(stage(block.T))) for block in lsfs.blocks())
    return Finisher(config, lsfs.period, kind_of(config))(RowBuffer(statics, spill=True))


def cut(lsfs: Features, span: Span) -> Features:
    """Return the rows of LSFs that lie within a span.

    A span in samples counts them at 8 kHz, as it does for the decoded speech.
    """
    if not span.seconds:
        start, stop = span.bounds(lsfs.frames * RATE // ROWS_A_SECOND, RATE)
        span = Span(start / RATE, stop / RATE, seconds=True)
    return lsfs.cut(*span.bounds(lsfs.frames, ROWS_A_SECOND))
