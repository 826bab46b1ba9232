"""The ways in which an output folder stores its features. `interface` says what a layout does."""

from melfeat.store.folder import Folder
from melfeat.store.layouts.file_per_utterance import FilePerUtterance
from melfeat.store.layouts.interface import Layout
from melfeat.store.layouts.packs import Packs


def layout_of(folder: Folder) -> Layout:
    """Return the layout that the folder's settings choose."""
    return Packs(folder) if folder.config.pack else FilePerUtterance(folder)


def every_layout(folder: Folder) -> list[Layout]:
    """Return a layout of each kind, for cleaning up a folder that may have had other settings."""
    return [FilePerUtterance(folder), Packs(folder)]
