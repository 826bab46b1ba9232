"""FBANK: ln max(filter output, log_floor). Its c0 is that of HTK's MFCC."""

from functools import partial

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.methods import melspec
from melfeat.methods.common import Analysis, chain
from melfeat.methods.interface import SpectralMethod


def log_outputs(config: Config, rate: float, length: int) -> Analysis:
    bank = melspec.filterbank(config, rate, length)
    return lambda frames: dsp.log(dsp.spectrum(frames, bank), config.log_floor)


def prepare(config: Config, rate: float, length: int) -> Analysis:
    outputs, n = log_outputs(config, rate, length), config.num_filters
    if not config.c0:
        return outputs
    with_c0 = dsp.Matrix(np.vstack([np.eye(n), np.full(n, np.sqrt(2 / n))]))
    return chain(outputs, partial(dsp.multiply, with_c0))


METHOD = SpectralMethod(prepare)
