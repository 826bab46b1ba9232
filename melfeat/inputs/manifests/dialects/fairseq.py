"""fairseq's speech-to-text tables: TSV without any quoting.

A segment's range stands in its path, and `inputs/line.py` reads it, since fairseq's plain lists
have the same. `n_frames` is only a length.
"""

from melfeat.inputs.manifests.dialects.interface import Clues, Dialect


def _fits(clues: Clues) -> bool:
    return clues.delimiter == "\t" and clues.has("id", "audio", "n_frames")


DIALECT = Dialect(
    "fairseq's table",
    _fits,
    has_quotes=False,
    unit=lambda times, _: None if times.has_spans else "samples",
)
