"""FBANK: ln max(filter output, log_floor), or another logarithm. Its c0 is that of HTK's MFCC."""

import math
from functools import partial

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.methods import melspec
from melfeat.methods.common import Analysis, Stage
from melfeat.methods.interface import LogMelMethod


def _decibels_per_neper(config: Config) -> float:
    """What the natural logarithm of a filter's output is multiplied by to give decibels."""
    return (10 if config.use_power else 20) / math.log(10)


def _log_factor(config: Config) -> float:
    units = {"ln": 1, "log10": 1 / math.log(10), "db": _decibels_per_neper(config)}
    return units[config.logarithm] * config.log_scale


def peak_range(config: Config) -> float:
    """`peak_range_db` in the unit of `log_outputs`."""
    return (config.peak_range_db or 0) / _decibels_per_neper(config) * _log_factor(config)


def log_outputs(config: Config, rate: float, length: int) -> Analysis:
    bank = melspec.filterbank(config, rate, length)
    # Either nothing follows, or a floor below the peak does, which takes them as features.
    is_last = config.peak_range_db or (config.method == "fbank" and not config.c0)
    as_features = bool(is_last) and not config.energy
    logarithm = dsp.Logarithm(config.log_floor, _log_factor(config), config.log_offset, as_features)
    return lambda frames: dsp.log_spectrum(frames, bank, logarithm)


def _with_c0(config: Config) -> Stage | None:
    if not config.c0:
        return None
    n = config.num_filters
    return partial(dsp.multiply, dsp.Matrix(np.vstack([np.eye(n), np.full(n, np.sqrt(2 / n))])))


METHOD = LogMelMethod(log_outputs, _with_c0)
