"""The analysis methods, one module for each.

`config.methods` lists them, and `interface` says what such a module defines.
"""

from importlib import import_module

from melfeat.config import Config
from melfeat.config.methods import used_by
from melfeat.methods.interface import Method, PredictiveMethod


def find(name: str) -> Method | None:
    """Import and return the method of this name.

    Return None for `pitch`, and for the methods that analyse nothing, such as `waveform`.
    """
    if "framing" not in used_by(name, "plain"):
        return None
    method: Method = import_module(f"melfeat.methods.{name.replace('-', '_')}").METHOD
    return method


def predictor_of(config: Config) -> str:
    """Return the name of the function in `predictors` that the config's method uses."""
    method = find(config.method)
    return (isinstance(method, PredictiveMethod) and method.predictor) or config.predictor
