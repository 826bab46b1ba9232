"""Speech to HTK features. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from melfeat.errors import MelfeatError, MelfeatWarning

if TYPE_CHECKING:
    from melfeat.config import load_config
    from melfeat.formats.htk import read_htk, write_htk
    from melfeat.jobs.single_file import extract_file
    from melfeat.pipeline import extract
    from melfeat.pipeline.stream import Stream
    from melfeat.store.mapping import open_features

__version__ = "1.3.0"
__all__ = [
    "MelfeatError",
    "MelfeatWarning",
    "Stream",
    "extract",
    "extract_file",
    "load_config",
    "open_features",
    "read_htk",
    "write_htk",
]

# Loaded on first use, so that a command with nothing to compute never pays for NumPy.
_HOMES = {
    "Stream": "pipeline.stream",
    "extract": "pipeline",
    "extract_file": "jobs.single_file",
    "load_config": "config",
    "open_features": "store.mapping",
    "read_htk": "formats.htk",
    "write_htk": "formats.htk",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'melfeat' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"melfeat.{_HOMES[name]}"), name)
    return globals()[name]
