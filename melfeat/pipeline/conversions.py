"""Converting stored static values from one method to another, such as FBANK to MFCC."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from melfeat import dsp, methods
from melfeat.config import Config, htk
from melfeat.config.kind import Kind
from melfeat.config.methods import METHODS
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.methods import lpcc, mfcc
from melfeat.methods.common import Stage
from melfeat.methods.interface import PredictiveMethod


class Origin(NamedTuple):
    """The config and sample rate with which stored features were made, as their folder records."""

    config: Config
    rate: float


@lru_cache(32)
def conversion(stored: str, kind: Kind, config: Config, size: int, origin: Origin | None) -> Stage:
    """Return a function that converts static values of the method `stored` to the config's method.

    The function takes an array (size, frames) without c0 and energy. `DataError` is raised if there
    is no such conversion.
    """
    if stored == "user":
        advice = "set source_kind to its method, or TARGETKIND to USER"
        raise DataError(f"a {kind} file does not say what it holds: {advice}")
    if stored in ("melspec", "fbank") and config.method in ("melspec", "fbank", "mfcc"):
        return _of_filterbank(stored, config, size)
    to_model, target = _to_model(stored, config, size, origin), methods.find(config.method)
    if not to_model or not isinstance(target, PredictiveMethod):
        raise DataError(
            f"cannot make {config.method} from {stored} ({kind}); start from the audio instead"
        )
    if origin and (origin.config.applied or origin.config.reads_statistics):
        raise DataError(f"the predictor is lost, after {origin.config.applied or 'normalisation'}")
    rate = (origin and origin.rate) or config.sample_rate or config.source_rate or 0
    by_scale = config.method == "lpmc" and isinstance(config.alpha, str)
    if not rate and (by_scale or config.method == "sps-lpcc"):
        raise DataError(f"{config.method} needs the audio's sample rate: set sample_rate")
    from_model = target.from_model(replace(config, order=size), rate)
    return lambda values: from_model(to_model(values))


def _to_model(stored: str, config: Config, size: int, origin: Origin | None) -> Stage | None:
    """Return a function that recovers the all-pole model from stored values, if there is one."""
    if stored != "lpcc":
        method = methods.find(stored) if stored in METHODS else None
        return method.to_model if isinstance(method, PredictiveMethod) else None
    if methods.find(config.method) is None or methods.predictor_of(config) != "plain":
        return None
    known = (config.source_lifter, origin and origin.config.lifter, htk.DEFAULTS["lifter"])
    lifter = next(length for length in known if isinstance(length, int))
    return partial(lpcc.to_model, replace(config, lifter=lifter, num_ceps=size))


def _of_filterbank(stored: str, config: Config, filters: int) -> Stage:
    """Return a function that converts stored melspec or fbank values to melspec, fbank or MFCC."""

    def logarithms(values: Array) -> Array:
        return dsp.log(values, config.log_floor) if stored == "melspec" else values

    if config.method != "mfcc":
        return logarithms if config.method == "fbank" else np.exp
    if config.num_ceps > filters:
        raise DataError(
            f"num_ceps (NUMCEPS) is {config.num_ceps}, but it has only {filters} filters; lower it"
        )
    # As in HCopy, the file's c0 is carried over, and CEPSCALE has no effect.
    dct = mfcc.dct(replace(config, num_filters=filters, c0=False, cepstral_scale=1.0))
    return lambda values: dsp.multiply(dct, logarithms(values))
