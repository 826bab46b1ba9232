"""One row of a comparison: how speech becomes features, and what is done with them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from melfeat.audio.bitstream import amr_lsfs
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.evaluation import amr_codec
from melfeat.evaluation.corpus import Speech
from melfeat.evaluation.recogniser import Recogniser
from melfeat.pipeline import bias, bitstream, extract

CODEBOOK_SIZE = 4
WEIGHTED_MEANS = 10_000  # copies of the models' means, from which a codebook is learnt

Extract = Callable[[Array, int, Config], Array]  # from samples and their rate


def from_stock_stream(samples: Array, rate: int, config: Config) -> Array:
    """Encode samples with the unmodified AMR encoder, and return features from its LSFs."""
    frames = amr_codec.encoded_frames(amr_codec.stock_library(), samples, rate)
    return bitstream.features_of(amr_lsfs.of_frames(frames), config).whole()


class FrontEnd(NamedTuple):
    """A feature config, with the options for how its features are extracted and trained on."""

    config: Config
    hsbr: bool = False  # remove each utterance's bias
    mse: bool = False  # train for minimum string error as well
    extract: Extract = extract
    # This extracts features from AMR-coded speech. If it is None, that speech is decoded first.
    from_stream: Extract | None = None

    @classmethod
    def of(cls, config: Config, hsbr: bool = False, mse: bool = False) -> "FrontEnd":
        """Return the front end for a config, using the AMR bitstream if the config asks for it."""
        if config.bitstream:
            return cls(config, hsbr, mse, from_stock_stream, from_stock_stream)
        return cls(config, hsbr, mse)

    def features(self, corpus: Sequence[Speech], extract: Extract | None = None) -> list[Array]:
        """Return each utterance's features, by `extract` if given, or else by `self.extract`."""
        result = []
        for speech in corpus:
            try:
                result.append((extract or self.extract)(speech.samples, speech.rate, self.config))
            except DataError as error:
                raise DataError(
                    f"{speech.name}: {error}; remove it, or change the config"
                ) from None
        return result

    def codebooks(self, frames: Array) -> list[Array]:
        """Learn the bias-removal codebooks from the frames' static cepstra.

        Return an empty list if this front end removes no bias.
        """
        if not self.hsbr:
            return []
        cepstra = frames.shape[1] // (self.config.deltas + 1) - self.config.energy
        return bias.learn(frames[:, :cepstra], CODEBOOK_SIZE)


def means_of(models: Recogniser) -> Array:
    """Return the Gaussians' means as frames, each repeated in proportion to its use in training."""
    shares = (models.mixtures.weights * models.frames / models.frames.sum()).ravel()
    means = (models.mixtures.means * models.spread + models.centre).reshape(len(shares), -1)
    frames: Array = np.repeat(means, np.ceil(WEIGHTED_MEANS * shares).astype(int), axis=0)
    return frames


def without_bias(features: list[Array], codebooks: list[Array]) -> list[Array]:
    """Return each utterance's features with its bias removed, if there are any codebooks."""
    return [bias.remove(x, codebooks) for x in features] if codebooks else features
