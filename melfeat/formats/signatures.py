"""Telling the formats of feature files by their first bytes, without loading NumPy."""

import re
from enum import StrEnum

from melfeat.errors import DataError
from melfeat.formats import htk_header

# Perhaps a key, and then a matrix: binary, or text.
_KALDI = rb"(?:\S+ )?(?:\0B(?:[FD]M|CM[23]?) | \[\r?\n +-?[0-9])"
_KALDI_VECTOR = rb"(?:\S+ )?(?:\0B(?:[FD]V |\x04)| \[ +-?[0-9])"
NPY = b"\x93NUMPY"


class FeatureFormat(StrEnum):
    """The values are those of the key `output_format`."""

    HTK = "htk"
    KALDI = "kaldi"
    NPY = "npy"

    @property
    def ending(self) -> str:
        return "ark" if self is FeatureFormat.KALDI else self.value


def feature_format(head: bytes, size: int) -> FeatureFormat | None:
    """The format of a file that starts with `head`, even if it is cut off later on."""
    if head.startswith(NPY):
        return FeatureFormat.NPY
    header = htk_header.parse(head, size)
    if (not header or header.file_size != size) and re.match(_KALDI, head[:4096]):
        return FeatureFormat.KALDI
    return FeatureFormat.HTK if header and header.code else None


def refuse_vectors(head: bytes, prefix: str = "") -> None:
    """For what is no matrix: a better message, if it is what Kaldi also keeps in archives."""
    if re.match(_KALDI_VECTOR, head[:4096]):
        raise DataError(
            f"{prefix}holds Kaldi's vectors, such as VAD decisions, alignments or x-vectors, and "
            "not matrices of features; Kaldi's copy-vector or copy-int-vector reads it"
        )
