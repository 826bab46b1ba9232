"""LP mel-cepstrum (Radu and Anton): ordinary LP, warped afterwards."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import Stage, arrange, warping_factor
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to their mel-cepstra."""
    count, truncate, arranged = config.num_ceps, config.truncate, arrange(config)
    warp = _warping(warping_factor(config.alpha, rate), (truncate or config.order) + 1, count + 1)
    if truncate:  # eq. 14: the conventional route, with its truncation error
        return lambda model: arranged(dsp.multiply(warp, dsp.cepstrum(model, truncate)))
    return lambda model: arranged(dsp.cepstrum(dsp.multiply(warp, model), count))  # eq. 17-19


def _warping(alpha: float, terms: int, warped_terms: int) -> dsp.Matrix:
    """Return eq. 17 as a matrix, whose column i is z^-i as a power series in the warped delay."""
    columns: list[Array] = [np.eye(warped_terms)[0]]
    for _ in range(1, terms):
        old, new = columns[-1], np.empty(warped_terms)
        new[0] = alpha * old[0]
        # The paper misprints new[m - 1] as old[m - 1].
        for m in range(1, warped_terms):
            new[m] = old[m - 1] + alpha * (old[m] - new[m - 1])
        columns.append(new)
    return dsp.Matrix(np.transpose(columns))


METHOD = PredictiveMethod(from_model, predictor="plain")
