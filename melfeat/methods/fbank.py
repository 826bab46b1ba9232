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
    """Return the factor that turns the natural logarithm of a filter's output into decibels."""
    return (10 if config.use_power else 20) / math.log(10)


def _log_factor(config: Config) -> float:
    """Return the factor that turns a natural logarithm into the config's, times `log_scale`."""
    units = {"ln": 1, "log10": 1 / math.log(10), "db": _decibels_per_neper(config)}
    return units[config.logarithm] * config.log_scale


def peak_range(config: Config) -> float:
    """Return `peak_range_db` converted to the unit of `log_outputs`, or 0 if it is not set."""
    return (config.peak_range_db or 0) / _decibels_per_neper(config) * _log_factor(config)


def log_outputs(config: Config, rate: float, length: int) -> Analysis:
    """Return the function from frames to the logarithms of the mel filters' outputs."""
    bank = melspec.filterbank(config, rate, length)
    # The logarithms can be written directly as float32 features if no step follows, or if the next
    # step is the floor below the peak, which takes them in that form.
    is_last = config.peak_range_db or (config.method == "fbank" and not config.c0)
    as_features = bool(is_last) and not config.energy
    logarithm = dsp.Logarithm(config.log_floor, _log_factor(config), config.log_offset, as_features)
    return lambda frames: dsp.log_spectrum(frames, bank, logarithm)


def _with_c0(config: Config) -> Stage | None:
    """Return the function that appends c0 to the logarithms, or None if the config has no c0."""
    if not config.c0:
        return None
    n = config.num_filters
    return partial(dsp.multiply, dsp.Matrix(np.vstack([np.eye(n), np.full(n, np.sqrt(2 / n))])))


METHOD = LogMelMethod(log_outputs, _with_c0)
