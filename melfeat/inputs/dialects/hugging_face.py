"""Hugging Face's AudioFolder: metadata.csv or metadata.jsonl, whose paths start beside it."""

from melfeat.inputs.dialects.interface import Clues, Dialect


def _fits(clues: Clues) -> bool:
    has_path = clues.has("file_name") or clues.has("audio_file_name")
    return has_path and clues.file_name.startswith("metadata")


DIALECT = Dialect("Hugging Face's metadata", _fits, audio_folder="")
