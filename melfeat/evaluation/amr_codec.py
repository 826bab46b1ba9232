"""Encoding and decoding speech with the AMR-NB codec, by the installed opencore-amr library."""

import ctypes
from collections.abc import Iterator
from contextlib import suppress
from ctypes.util import find_library
from functools import cache

import numpy as np
import soxr

from melfeat.audio.bitstream.amr_frames import NARROWBAND
from melfeat.audio.bitstream.amr_lsfs import MODE_12_2
from melfeat.dsp import Array
from melfeat.errors import UsageError
from melfeat.pipeline import signal

FRAME = 160  # samples
DELAY = 40  # the codec's delay, in samples


@cache
def stock_library() -> ctypes.CDLL:
    """Load the system's unmodified opencore-amr library, or raise UsageError if it is missing."""
    with suppress(OSError):
        return ctypes.CDLL(find_library("opencore-amrnb") or "libopencore-amrnb.so.0")
    raise UsageError("AMR coding needs the library opencore-amr; install libopencore-amrnb-dev")


def _new_state(library: ctypes.CDLL, name: str, *arguments: int) -> ctypes.c_void_p:
    """Call the library's init function `name`, and return the new encoder or decoder."""
    function = getattr(library, name)
    function.restype = ctypes.c_void_p
    return ctypes.c_void_p(function(*arguments))


def headroom(samples: Array) -> float:
    """Return the divisor, at least 1, that brings samples within full scale.

    Speech with added noise could otherwise clip.
    """
    return max(1.0, float(abs(samples).max(initial=0)))


def encoded_frames(
    library: ctypes.CDLL, samples: Array, rate: int, mode: int = MODE_12_2, dtx: bool = False
) -> Iterator[bytes]:
    """Encode float samples of full scale 1, and yield each AMR frame's bytes.

    The samples are resampled to 8 kHz, and padded with enough silence to cover the codec's delay
    and fill the last frame.
    """
    at_8k = soxr.resample(samples, rate, NARROWBAND.rate) if rate != NARROWBAND.rate else samples
    whole = signal.to_int16(at_8k / headroom(samples))
    padded = np.pad(whole, (0, DELAY + -(len(whole) + DELAY) % FRAME))
    state, frame = (
        _new_state(library, "Encoder_Interface_init", dtx),
        ctypes.create_string_buffer(64),
    )
    try:
        for block in padded.reshape(-1, FRAME):
            size = library.Encoder_Interface_Encode(state, mode, block.ctypes, frame, 0)
            yield frame.raw[:size]
    finally:
        library.Encoder_Interface_exit(state)


def decode(frames: list[bytes]) -> Array:
    """Decode AMR frames to float samples of full scale 1 at 8 kHz, without the codec's delay."""
    library, samples = stock_library(), np.empty((len(frames), FRAME), np.int16)
    state = _new_state(library, "Decoder_Interface_init")
    for frame, block in zip(frames, samples, strict=True):
        library.Decoder_Interface_Decode(state, frame, block.ctypes, 0)
    library.Decoder_Interface_exit(state)
    return samples.ravel()[DELAY:] / np.float32(32768)


def round_trip(samples: Array, rate: int) -> Array:
    """Return the samples after AMR coding at 12.2 kbit/s and decoding.

    The result has the original's sample rate, level and timing.
    """
    decoded = decode(list(encoded_frames(stock_library(), samples, rate)))
    if rate != NARROWBAND.rate:
        decoded = soxr.resample(np.pad(decoded, (0, 1)), NARROWBAND.rate, rate)
    return np.asarray(decoded[: len(samples)] * headroom(samples))
