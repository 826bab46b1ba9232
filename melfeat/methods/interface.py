"""What a method is. Each method's module ends with `METHOD`, which is one of these three."""

from collections.abc import Callable
from typing import NamedTuple

from melfeat.config import Config
from melfeat.methods import predictors
from melfeat.methods.common import Analysis, Stage, chain


class SpectralMethod(NamedTuple):
    """A method that works on each frame's spectrum, as PLP does."""

    # Builds the tables for a sample rate and a frame length, and returns the function from
    # frames to their static values, float64 (values, frames).
    prepare: Callable[[Config, float, int], Analysis]


class LogMelMethod(NamedTuple):
    """A method that works on the logarithms of the mel filters' outputs, as MFCC does.

    Its two steps are apart, since a floor below the utterance's peak has to come between them.
    """

    log_outputs: Callable[[Config, float, int], Analysis]
    # Returns the function from those to the static values; None if they are those.
    from_logs: Callable[[Config], Stage | None]

    def prepare(self, config: Config, rate: float, length: int) -> Analysis:
        logs, then = self.log_outputs(config, rate, length), self.from_logs(config)
        return chain(logs, then) if then else logs


class PredictiveMethod(NamedTuple):
    """A method that works on each frame's all-pole model, as the LP cepstrum does."""

    # Builds the tables for a sample rate, and returns the function from models to static values.
    from_model: Callable[[Config, float], Stage]
    # Which of `predictors` makes the model. None leaves that to the config's key `predictor`.
    predictor: str | None = None
    # The way back from stored values to the model, for a method that loses nothing of it.
    to_model: Stage | None = None

    def prepare(self, config: Config, rate: float, length: int) -> Analysis:
        model = predictors.choose(self.predictor or config.predictor, config, rate, length)
        return chain(model, self.from_model(config, rate))


Method = SpectralMethod | LogMelMethod | PredictiveMethod
