"""SPS-LPCC (Alatwi, So and Paliwal): the SPS-LP envelope every half Bark, its log, a DCT."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import TINY, Stage, bark, cosines, layout
from melfeat.methods.interface import PredictiveMethod


def sample_points(rate: float) -> Array:
    """The frequencies in Hz at 0.5, 1.0 ... Bark; the last is held at Nyquist."""
    barks = np.arange(1, int(np.ceil(2 * bark(np.array(rate / 2)))) + 1) / 2
    low, high = np.zeros(len(barks)), np.full(len(barks), rate / 2)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = np.where(bark(middle) < barks, (middle, high), (low, middle))
    return high


def from_model(config: Config, rate: float) -> Stage:
    phases = np.outer(2 * np.pi * sample_points(rate) / rate, np.arange(config.order + 1))
    points = len(phases)
    response = dsp.Matrix(np.concatenate([np.cos(phases), np.sin(phases)]))
    # Eq. 12, whose printed 2 pi (r + 1/2) / R would fold the spectrum in half. ln P = -ln |B|^2.
    dct = dsp.Matrix(layout(config) @ cosines(config.num_ceps + 1, points) / -points)

    def cepstra(model: Array) -> Array:
        parts = dsp.multiply(response, model)
        parts *= parts
        return dsp.multiply(dct, dsp.log(parts[:points] + parts[points:], TINY))

    return cepstra


METHOD = PredictiveMethod(from_model, predictor="sps")
