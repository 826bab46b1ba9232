"""Turn speech into feature files for HTK and Kaldi. `__all__` lists the whole public API."""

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

__version__ = "1.4.0"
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

# The module that defines each of these public names. It is imported on first use, so that a command
# with nothing to compute does not load NumPy.
_MODULE_OF = {
    "Stream": "pipeline.stream",
    "extract": "pipeline",
    "extract_file": "jobs.single_file",
    "load_config": "config",
    "open_features": "store.mapping",
    "read_htk": "formats.htk",
    "write_htk": "formats.htk",
}


def __getattr__(name: str) -> object:
    """Import a public name on its first use, and cache it in this module."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'melfeat' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"melfeat.{_MODULE_OF[name]}"), name)
    return globals()[name]
