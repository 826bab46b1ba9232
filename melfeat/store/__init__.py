"""An output folder: its owner, its record of settings, its journals and its lists."""
