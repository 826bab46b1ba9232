"""HTK's text files of a speaker's means and variances, as `HCompV -c` writes them."""

import re
from typing import NamedTuple

import numpy as np

from melfeat.config.kind import Kind
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, quoted
from melfeat.text import read_lines

FILE_BYTES = 2**20


class Cepsnorm(NamedTuple):
    """The contents of one of HTK's files of means or variances."""

    kind: Kind | None  # None in a file of target variances (HTK's VARSCALEFN)
    vectors: dict[str, Array]  # any of MEAN, VARIANCE and VARSCALE


def read(path: str) -> Cepsnorm:
    """Parse one of HTK's text files of means or variances."""
    try:
        words = iter(re.findall(r"<[^<>]*>|[^\s<]+|<", " ".join(read_lines(path, FILE_BYTES))))
    except MelfeatError as error:
        raise DataError(str(error)) from None
    kind, vectors = None, {}
    try:
        for word in words:
            tag = word.upper().strip("<>") if word.startswith("<") else ""
            if tag == "CEPSNORM":
                kind = Kind.parse(next(words).strip("<>")).without("C", "K")
            elif tag == "NFRAMES":
                next(words)
            elif tag in ("MEAN", "VARIANCE", "VARSCALE"):
                values = [float(next(words)) for _ in range(int(next(words)))]
                if not values:
                    raise ValueError
                vectors[tag] = np.array(values)
            else:
                raise ValueError
    except (StopIteration, ValueError):
        raise DataError(
            f"{path}: cut off or faulty at {quoted(word)}; HCompV's form is expected"
        ) from None
    return Cepsnorm(kind, vectors)


def _vector(tag: str, values: Array) -> str:
    """Format a vector as HTK does: its tag and length on one line, and its values on the next."""
    return f"<{tag}> {len(values)}\n{''.join(f' {value:e}' for value in values)}\n"


def encode(kind: str, frames: int, mean: Array, variance: Array) -> bytes:
    """Serialise a mean and a variance as `HCompV -c` does.

    `kind` is given as `Kind` prints it. Its qualifiers are reordered, since HCompV puts _T before
    _Z and _0.
    """
    parsed = Kind.parse(kind)
    name = "_".join([parsed.base, *filter(parsed.has, "EDATZ0")])
    header = f"<CEPSNORM> <{name}>\n<NFRAMES> {frames}\n"
    return (header + _vector("MEAN", mean) + _vector("VARIANCE", variance)).encode()


def encode_unit_variances(size: int) -> bytes:
    """Return the contents of a VARSCALEFN file whose `size` target variances are all 1."""
    return _vector("VARSCALE", np.ones(size)).encode()
