"""Recognising the formats of feature files by their first bytes, without loading NumPy."""

import re
from enum import StrEnum

from melfeat.errors import DataError
from melfeat.formats import htk_header

# These match an optional key, and then the start of a matrix or a vector, in binary or text form.
_KALDI = rb"(?:\S+ )?(?:\0B(?:[FD]M|CM[23]?) | \[\r?\n +-?[0-9])"
_KALDI_VECTOR = rb"(?:\S+ )?(?:\0B(?:[FD]V |\x04)| \[ +-?[0-9])"
NPY = b"\x93NUMPY"


class FeatureFormat(StrEnum):
    """A format of feature files. The values are those of the config key `output_format`."""

    HTK = "htk"
    KALDI = "kaldi"
    NPY = "npy"

    @property
    def ending(self) -> str:
        """The format's file extension, without the dot."""
        return "ark" if self is FeatureFormat.KALDI else self.value


def feature_format(head: bytes, size: int) -> FeatureFormat | None:
    """Return the format of a feature file that starts with `head`, even if it is truncated.

    Returns None for any other file, including an HTK waveform.
    """
    if head.startswith(NPY):
        return FeatureFormat.NPY
    header = htk_header.parse(head, size)
    if (not header or header.file_size != size) and re.match(_KALDI, head[:4096]):
        return FeatureFormat.KALDI
    return FeatureFormat.HTK if header and header.code else None


def refuse_vectors(head: bytes, prefix: str = "") -> None:
    """Raise a DataError that says so if a file starts with one of Kaldi's vectors.

    Kaldi keeps vectors in archives too. Callers use this for a clearer message after finding no
    matrix.
    """
    if re.match(_KALDI_VECTOR, head[:4096]):
        raise DataError(
            f"{prefix}holds Kaldi's vectors, such as VAD decisions, alignments or x-vectors, and "
            "not matrices of features; Kaldi's copy-vector or copy-int-vector reads it"
        )
