"""The client's side in Alatwi, So and Paliwal: the stock AMR encoder, with SPS-LP for its LP.

Only the autocorrelation is replaced. The codec keeps its windows, its lag window and its
quantiser, so any decoder plays the result. The encoder is built where it is run, which needs a C
compiler, a GNU-style linker and libopencore-amrnb.a.
"""

import ctypes
import hashlib
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from melfeat.audio.bitstream import amr_frames, amr_lsfs, amr_tables
from melfeat.config import Config
from melfeat.config.bitstream import ORDER, RATE
from melfeat.config.kind import USER
from melfeat.dsp import Array
from melfeat.errors import UsageError
from melfeat.evaluation import amr_codec
from melfeat.evaluation.front_end import FrontEnd
from melfeat.methods import predictors
from melfeat.pipeline import bitstream
from melfeat.pipeline.features import Features

WINDOW, FFT_SIZE = 240, 256


class Encoded(NamedTuple):
    """An utterance's AMR bitstream, with the LSPs that the encoder found before quantising them."""

    stream: bytes  # the frames, end to end
    lsps: Array  # the cosines of the unquantised LSFs, as fractions of 2^15; a row for each vector


@cache
def library() -> ctypes.CDLL:
    """Compile the AMR encoder with our hooks in sps_encoder.c, and load it."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            os.environ.get("CC", "cc"),
            *("-O3", "-ffp-contract=off", "-shared", "-fPIC", "-o", f"{folder}/encoder.so"),
            str(Path(__file__).with_suffix(".c")),
            # -Bsymbolic, because the archive has global names such as `sub` and `table`.
            "-Wl,--wrap=Autocorr,--wrap=Az_lsp,-Bsymbolic,--whole-archive",
            os.path.abspath(amr_tables.library_path()),
            "-Wl,--no-whole-archive",
        ]
        built = subprocess.run(command, capture_output=True, text=True)
        if built.returncode:
            raise UsageError(f"cannot build the SPS-LP encoder:\n{built.stderr}")
        return ctypes.CDLL(f"{folder}/encoder.so")


@cache
def _smoothing() -> Array:
    """Return the matrix (ORDER + 1, WINDOW) from a frame's autocorrelation to SPS-LP's lags.

    It computes the periodogram, smooths it, and transforms it back.
    """
    phases = np.outer(np.arange(FFT_SIZE // 2 + 1), np.arange(WINDOW)) * 2 * np.pi / FFT_SIZE
    periodogram = np.cos(phases) * np.where(np.arange(WINDOW), 2, 1)
    return np.ascontiguousarray(predictors.smoothed_lags(ORDER, RATE, FFT_SIZE) @ periodogram)


def encode(
    samples: Array, rate: int, sps: bool, mode: int = amr_lsfs.MODE_12_2, dtx: bool = False
) -> Encoded:
    """Encode samples as AMR, with SPS-LP if `sps` and otherwise with the codec's own LP."""
    frames, rows = [], []
    lsps = np.zeros((2 if mode == amr_lsfs.MODE_12_2 else 1, ORDER), np.int16)
    hooks = _smoothing().ctypes if sps else None, lsps.ctypes
    library().set_hooks(*hooks)
    for frame in amr_codec.encoded_frames(library(), samples, rate, mode, dtx):
        frames.append(frame)
        rows.append(lsps.copy())
        # The hook advances its pointer, so reset it for the next frame's LSPs.
        library().set_hooks(*hooks)
    library().set_hooks(None, None)
    if not np.any(rows):
        raise UsageError("the encoder does not call our hooks; it needs opencore-amr without LTO")
    return Encoded(b"".join(frames), np.concatenate(rows))


_cache: dict[tuple[bytes, int, bool], Encoded] = {}


class Client(NamedTuple):
    """An AMR encoder, with or without SPS-LP, whose LSFs are turned into features."""

    sps: bool

    def front_end(self, config: Config) -> FrontEnd:
        """Return a front end that uses quantised LSFs for coded speech, and else unquantised."""
        return FrontEnd(config, extract=self.unquantised, from_stream=self.quantised)

    def unquantised(self, samples: Array, rate: int, config: Config) -> Array:
        """Return the features of the encoder's LSFs before their quantisation."""
        lsfs = np.arccos(self._encoded(samples, rate).lsps / 32768)
        return bitstream.features_of(Features.of(lsfs, amr_lsfs.PERIOD, USER), config).whole()

    def quantised(self, samples: Array, rate: int, config: Config) -> Array:
        """Return the features of the quantised LSFs in the encoder's bitstream."""
        frames = amr_frames.split(self._encoded(samples, rate).stream, amr_frames.NARROWBAND)
        return bitstream.features_of(amr_lsfs.of_frames(frames), config).whole()

    def _encoded(self, samples: Array, rate: int) -> Encoded:
        """Encode the samples, with a cache, since each utterance recurs and encoding is slow."""
        key = hashlib.sha256(samples.tobytes()).digest(), rate, self.sps
        if key not in _cache:
            _cache[key] = encode(samples, rate, self.sps)
        return _cache[key]
