"""Each HMM state's mixture of Gaussians with diagonal covariances.

A frame x is handled as its powers [1, x, x^2]. The log densities of all Gaussians are then one
matrix product, which is many times faster than frame by frame.
"""

from functools import cached_property

import kaldi_hmm_gmm
import numpy as np

from melfeat.dsp import Array

VARIANCE_FLOOR = 0.01  # the frames are scaled to a variance of 1
SPLIT = 0.2  # standard deviations by which the halves of a Gaussian move


def powers_of(frames: Array) -> Array:
    """Return [1, x, x^2] for each frame x."""
    return np.hstack([np.ones_like(frames[:, :1]), frames, np.square(frames)])


def log_sum(densities: Array) -> Array:
    """Sum log densities (frames, Gaussians, states) over the Gaussians, in the log domain."""
    # Nested and without their types, these steps take mypy minutes with NumPy 2.6.
    top: Array = densities.max(axis=1)
    below_top: Array = densities - top[:, None]
    total: Array = np.exp(np.maximum(below_top, -50)).sum(axis=1)
    return np.asarray(top + np.log(total))


class Mixtures:
    """The Gaussian mixtures of all the states.

    `weights` is (Gaussians, states). `means` and `variances` are (Gaussians, states, values).
    """

    def __init__(self, weights: Array, means: Array, variances: Array) -> None:
        self.weights, self.means = weights, means
        self.variances = np.maximum(variances, VARIANCE_FLOOR)

    @classmethod
    def flat(cls, states: int, size: int) -> "Mixtures":
        """Return the mixtures for a flat start: one Gaussian of mean 0 and variance 1 per state."""
        return cls(np.ones((1, states)), np.zeros((1, states, size)), np.ones((1, states, size)))

    @cached_property
    def _coefficients(self) -> Array:
        """Each Gaussian's weighted log density, as coefficients of the powers [1, x, x^2]."""
        spread = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constant = np.log(self.weights) - spread.sum(axis=-1) / 2
        return np.dstack([constant, self.means / self.variances, -0.5 / self.variances])

    def densities(self, powers: Array, states: list[int] | slice = slice(None)) -> Array:
        """Return the log of each Gaussian's weighted density, as (frames, Gaussians, states)."""
        table = self._coefficients[:, states].astype(powers.dtype)
        flat = powers @ table.reshape(-1, table.shape[-1]).T
        return np.asarray(flat.reshape(len(powers), *table.shape[:2]))

    def likelihoods(self, powers: Array, states: list[int] | slice = slice(None)) -> Array:
        """Return each state's log-likelihood for each frame, as (frames, states)."""
        return log_sum(self.densities(powers, states))

    def split(self) -> "Mixtures":
        """Return the mixtures with each state's heaviest Gaussian split in two, as in HTK."""
        heaviest = self.weights.argmax(axis=0), np.arange(self.weights.shape[1])
        weights, means = self.weights.copy(), self.means.copy()
        step = SPLIT * np.sqrt(self.variances[heaviest])
        weights[heaviest] /= 2
        means[heaviest] -= step
        return Mixtures(
            np.vstack([weights, [weights[heaviest]]]),
            np.vstack([means, [self.means[heaviest] + step]]),
            np.vstack([self.variances, [self.variances[heaviest]]]),
        )

    def reestimated(self, frames: Array, states: Array) -> "Mixtures":
        """Return the mixtures after Kaldi's maximum-likelihood update, given each frame's state."""
        everything = kaldi_hmm_gmm.GmmUpdateFlags.kGmmAll
        model, sums = self._for_kaldi(), kaldi_hmm_gmm.AccumAmDiagGmm()
        sums.init(model, everything)
        for frame, state in zip(frames, states.tolist(), strict=True):
            sums.accumulate_for_gmm(model, frame, state, 1.0)
        # Each Gaussian also gets two frames of weight 0.5 that have its present mean and variance,
        # so that none is left without data.
        for side in self.means - np.sqrt(self.variances), self.means + np.sqrt(self.variances):
            for gaussian, state in np.ndindex(self.weights.shape):
                sums.accumulate_for_gaussian(model, side[gaussian, state], state, gaussian, 0.5)
        options = kaldi_hmm_gmm.MleDiagGmmOptions(0, 0, VARIANCE_FLOOR, False)
        kaldi_hmm_gmm.mle_am_diag_gmm_update(options, sums, everything, model)
        gmms = [model.get_pdf(state) for state in range(model.num_pdfs)]
        values = zip(*((gmm.weights, gmm.means, gmm.vars) for gmm in gmms), strict=True)
        return Mixtures(*(np.stack(each, axis=1).astype(float) for each in values))

    def _for_kaldi(self) -> kaldi_hmm_gmm.AmDiagGmm:
        """Return the mixtures as Kaldi's acoustic model."""
        model = kaldi_hmm_gmm.AmDiagGmm()
        for state in range(self.weights.shape[1]):
            gmm = kaldi_hmm_gmm.DiagGmm(*self.means[:, state].shape)
            gmm.set_weights(self.weights[:, state])
            gmm.set_invvars_and_means(1 / self.variances[:, state], self.means[:, state])
            gmm.compute_gconsts()
            model.add_pdf(gmm)
        return model
