"""LP cepstrum: the cepstrum of G / A."""

from melfeat import dsp
from melfeat.config import Config
from melfeat.methods.common import Stage, arrange
from melfeat.methods.interface import PredictiveMethod


def from_model(config: Config, rate: float) -> Stage:
    arranged = arrange(config)
    return lambda model: arranged(dsp.cepstrum(model, config.num_ceps))


METHOD = PredictiveMethod(from_model, predictor="plain")
