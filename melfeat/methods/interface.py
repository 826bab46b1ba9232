"""The three kinds of method. Each method's module ends with `METHOD`, which is of one kind."""

from collections.abc import Callable
from typing import NamedTuple

from melfeat.config import Config
from melfeat.methods import predictors
from melfeat.methods.common import Analysis, Stage, chain


class SpectralMethod(NamedTuple):
    """A method that works on each frame's spectrum, as PLP does."""

    # This builds the tables for a sample rate and a frame length, and returns the function from
    # frames to their static values, float64 (values, frames).
    prepare: Callable[[Config, float, int], Analysis]


class LogMelMethod(NamedTuple):
    """A method that works on the logarithms of the mel filters' outputs, as MFCC does.

    Its two steps are separate because the floor below the utterance's peak comes between them.
    """

    # This returns the function from frames to the logarithms, for a sample rate and frame length.
    log_outputs: Callable[[Config, float, int], Analysis]
    # This returns the function from the logarithms to the static values, or None if the logarithms
    # already are the static values.
    from_logs: Callable[[Config], Stage | None]

    def prepare(self, config: Config, rate: float, length: int) -> Analysis:
        """Return the function from frames to their static values, which runs both steps."""
        logs, then = self.log_outputs(config, rate, length), self.from_logs(config)
        return chain(logs, then) if then else logs


class PredictiveMethod(NamedTuple):
    """A method that works on each frame's all-pole model, as the LP cepstrum does."""

    # This builds the tables for a sample rate, and returns the function from all-pole models to
    # static values.
    from_model: Callable[[Config, float], Stage]
    # This names the function in `predictors` that makes the model. If it is None, the config's key
    # `predictor` decides.
    predictor: str | None = None
    # This recovers the model, without its gain, from stored values. Only invertible methods set it.
    to_model: Stage | None = None

    def prepare(self, config: Config, rate: float, length: int) -> Analysis:
        """Return the function that fits each frame's model and turns it into static values."""
        model = predictors.choose(self.predictor or config.predictor, config, rate, length)
        return chain(model, self.from_model(config, rate))


Method = SpectralMethod | LogMelMethod | PredictiveMethod
