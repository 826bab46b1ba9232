"""LP cepstrum: the cepstrum of the all-pole model G / A(z)."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage, arrange, lifter
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their cepstra, liftered and in stored order."""
    arranged = arrange(config)
    return lambda model: arranged(dsp.cepstrum(model, config.num_ceps))


def to_model(config: Config, cepstra: Array) -> Array:
    """Return the all-pole models, of gain 1 and order p, that have the liftered cepstra c1..cp.

    This inverts the cepstral recursion:
    a[n] = -c[n] - sum (n - i) a[i] c[n - i] / n, over i from 1 to n - 1.
    """
    order = len(cepstra)
    c = np.vstack([np.zeros(cepstra.shape[1]), cepstra]) / lifter(config, order)[:, None]
    a = np.ones_like(c)
    for n in range(1, order + 1):
        a[n] = -c[n] - sum((n - i) * a[i] * c[n - i] for i in range(1, n)) / n
    return np.asarray(a)


METHOD = PredictiveMethod(from_model, predictor="plain")
