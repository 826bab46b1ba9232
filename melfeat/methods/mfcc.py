"""MFCC: the DCT-II of FBANK, times sqrt(2 / filters)."""

from functools import partial

from melfeat import dsp
from melfeat.config import Config
from melfeat.methods import fbank
from melfeat.methods.common import cosines, layout
from melfeat.methods.interface import LogMelMethod


def dct(config: Config) -> dsp.Matrix:
    """Return the matrix from log filter outputs to cepstra, liftered and in stored order."""
    n = config.num_filters
    basis = cosines(config.num_ceps + 1, n)
    if config.orthonormal_dct:
        basis[0] /= 2**0.5
    return dsp.Matrix(layout(config) @ basis * (2 / n) ** 0.5)


METHOD = LogMelMethod(fbank.log_outputs, lambda config: partial(dsp.multiply, dct(config)))
