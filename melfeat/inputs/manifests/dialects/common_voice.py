"""Common Voice: TSV without any quoting, even where a sentence has tabs or line breaks."""

from melfeat.inputs.manifests.dialects.interface import Clues, Dialect


def _fits(clues: Clues) -> bool:
    starts_right = clues.names[:2] == ["client_id", "path"]
    return clues.delimiter == "\t" and starts_right and clues.has("sentence")


DIALECT = Dialect(
    "Common Voice's table", _fits, has_quotes=False, loose_text="sentence", audio_folder="clips"
)
