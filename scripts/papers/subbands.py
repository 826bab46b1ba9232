"""Variants of HSLPC that melfeat does not offer, to find what its subband vectors lack.

Both take a config whose last level has two bands, at the audio's own sample rate.
"""

import numpy as np

import melfeat
from melfeat import dsp
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.methods import hslpc
from melfeat.pipeline.finish import delta_windows
from melfeat.pipeline.framing import framing_for


def with_balance(samples: Array, rate: int, config: Config) -> Array:
    """Return HSLPC features with the log ratio of the two bands' gains, and its deltas, appended.

    The cepstra c1..cn leave the gains out.
    """
    framing = framing_for(config, rate)
    power = dsp.spectrum(dsp.Frames(samples, framing, 0), hslpc.filterbank(rate, framing.length))
    *_, low, high = (
        dsp.cepstrum(dsp.durbin(dsp.multiply(lags, power)), 1)[0]
        for _, lags, _ in hslpc.bands(config, rate)
    )
    balance = dsp.deltas((low - high).astype(np.float32)[:, None], delta_windows(config), False)
    return np.hstack([melfeat.extract(samples, rate, config), balance])


def without_upper_band(samples: Array, rate: int, config: Config) -> Array:
    """Return HSLPC features without the last band's cepstra and their deltas."""
    x = melfeat.extract(samples, rate, config)
    x = x.reshape(len(x), config.deltas + 1, -1)
    end = x.shape[2] - config.energy
    return np.delete(x, range(end - config.levels[-1].num_ceps, end), axis=2).reshape(len(x), -1)
