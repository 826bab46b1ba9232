"""Mel-LPC cepstrum (Matsumoto 1998): the LP cepstrum of the Mel-LP model, `predictors.mel`."""

from melfeat.methods import lpcc
from melfeat.methods.interface import PredictiveMethod

METHOD = PredictiveMethod(lpcc.from_model, predictor="mel")
