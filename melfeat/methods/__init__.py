"""One module for each method in `config.methods`. `interface` says what such a module holds."""

from importlib import import_module

from melfeat.config import Config
from melfeat.config.methods import used_by
from melfeat.methods.interface import Method, PredictiveMethod


def find(name: str) -> Method | None:
    """None for the methods that analyse nothing, such as `waveform`, and for `pitch`."""
    if "framing" not in used_by(name, "plain"):
        return None
    method: Method = import_module(f"melfeat.methods.{name.replace('-', '_')}").METHOD
    return method


def predictor_of(config: Config) -> str:
    """Which of `predictors` the config's method uses."""
    method = find(config.method)
    return (isinstance(method, PredictiveMethod) and method.predictor) or config.predictor
