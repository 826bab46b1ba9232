"""Mel-LPC cepstrum (Matsumoto 1998): the LP cepstrum of the Mel-LP model, `predictors.mel`."""

from melfeat.methods import lpcc

PREDICTOR = "mel"

from_model = lpcc.from_model
