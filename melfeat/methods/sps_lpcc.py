"""SPS-LPCC (Alatwi, So and Paliwal): the DCT of the log SPS-LP envelope at every half Bark."""

import numpy as np

from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods.common import TINY, Stage, bark, cosines, layout
from melfeat.methods.interface import PredictiveMethod


def sample_points(rate: float) -> Array:
    """Return the frequencies in Hz at 0.5, 1.0 ... Bark, with the last one clipped to Nyquist."""
    barks = np.arange(1, int(np.ceil(2 * bark(np.array(rate / 2)))) + 1) / 2
    low, high = np.zeros(len(barks)), np.full(len(barks), rate / 2)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = np.where(bark(middle) < barks, (middle, high), (low, middle))
    return high


def from_model(config: Config, rate: float) -> Stage:
    """Return the function from all-pole models to the cepstra of their Bark-sampled envelopes."""
    phases = np.outer(2 * np.pi * sample_points(rate) / rate, np.arange(config.order + 1))
    points = len(phases)
    response = dsp.Matrix(np.concatenate([np.cos(phases), np.sin(phases)]))
    # This is eq. 12, with ln P = -ln |B|^2. The paper prints 2 pi (r + 1/2) / R in the cosine,
    # which would fold the spectrum in half.
    dct = dsp.Matrix(layout(config) @ cosines(config.num_ceps + 1, points) / -points)

    def cepstra(model: Array) -> Array:
        parts = dsp.multiply(response, model)
        parts *= parts
        # This is done in place, or the allocator would return and fetch its memory on every call.
        power = np.add(parts[:points], parts[points:], out=parts[:points])
        return dsp.multiply(dct, dsp.log(power, TINY))

    return cepstra


METHOD = PredictiveMethod(from_model, predictor="sps")
