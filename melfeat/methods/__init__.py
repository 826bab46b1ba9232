"""One module per method in `config.methods`. A module has one of:

- `prepare(config, rate, length)`, which builds its tables for frames of `length` samples and
  returns a function from frames to a block of statics, float64 (values, frames);
- `from_model(config, rate)`, the same from an all-pole model. `PREDICTOR`, or else the config,
  names the one in `predictors` that makes it. `to_model` is the way back, where there is one.
"""

from importlib import import_module
from types import ModuleType

from melfeat.config import Config
from melfeat.methods import predictors
from melfeat.methods.common import Analysis, chain


def find(name: str) -> ModuleType:
    return import_module(f"melfeat.methods.{name.replace('-', '_')}")


def predictor_of(config: Config) -> str:
    return str(getattr(find(config.method), "PREDICTOR", config.predictor))


def prepare(config: Config, rate: float, length: int) -> Analysis:
    method = find(config.method)
    if hasattr(method, "prepare"):
        analysis: Analysis = method.prepare(config, rate, length)
        return analysis
    model = predictors.choose(predictor_of(config), config, rate, length)
    return chain(model, method.from_model(config, rate))
