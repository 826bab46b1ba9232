"""Hugging Face's AudioFolder: metadata.csv or metadata.jsonl, whose paths start beside it.

Each row is a whole file. Any times in it only say where that clip came from.
"""

from melfeat.inputs.manifests.dialects.interface import Clues, Dialect

_PATHS = "file_name", "audio_file_name"


def _fits(clues: Clues) -> bool:
    return any(map(clues.has, _PATHS)) and clues.file_name.startswith("metadata")


DIALECT = Dialect("Hugging Face's metadata", _fits, own_columns={"path": _PATHS}, audio_folder="")
