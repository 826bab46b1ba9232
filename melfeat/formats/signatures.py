"""Telling the formats of feature files by their first bytes, without loading NumPy."""

from enum import StrEnum

from melfeat.formats import htk_header

KALDI_MATRIX = b" \0BFM "  # follows the utterance's id: binary, a matrix of floats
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
    if (not header or header.file_size != size) and KALDI_MATRIX in head[:1024]:
        return FeatureFormat.KALDI
    return FeatureFormat.HTK if header and header.code else None
