"""LP cepstrum: the cepstrum of G / A."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage, arrange, lifter
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    arranged = arrange(config)
    return lambda model: arranged(dsp.cepstrum(model, config.num_ceps))


def to_model(config: Config, cepstra: Array) -> Array:
    """The recursion backwards, from as many liftered cepstra as the order is to be:
    a[n] = -c[n] - sum (n - i) a[i] c[n - i] / n, over i from 1 to n - 1."""
    order = len(cepstra)
    c = np.vstack([np.zeros(cepstra.shape[1]), cepstra]) / lifter(config, order)[:, None]
    a = np.ones_like(c)
    for n in range(1, order + 1):
        a[n] = -c[n] - sum((n - i) * a[i] * c[n - i] for i in range(1, n)) / n
    return np.asarray(a)


METHOD = PredictiveMethod(from_model, predictor="plain")
