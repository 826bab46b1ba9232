"""Settings: the keys, and the files and presets that set them."""

from melfeat.config.keys import Config
from melfeat.config.load import load_config

__all__ = ["Config", "load_config"]
