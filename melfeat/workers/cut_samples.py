"""The samples of one of lhotse's cuts, as its `load_audio` gives them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from melfeat.clips.reading import Samples
from melfeat.clips.utterance import Utterance
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.inputs.cut import Cut
from melfeat.pipeline import signal
from melfeat.pipeline.resampling import resample, with_soxr

# Seconds by which the audio may differ from the cut's duration: at most, as in lhotse; and without
# a warning, as the decoders of MP3 differ.
MOST_MISMATCH, USUAL_MISMATCH = 0.5, 0.1


def of_cut(audio: Samples, cut: Cut, utterance: Utterance, channel: int | str) -> Samples:
    """In one channel. The transforms are part of the audio, so they use lhotse's resampler."""
    blocks = signal.mono_blocks(audio.blocks, channel, truncates=False)
    decoder, rate = audio.decoder, cut.source_rate
    if audio.rate != rate:
        if not str(utterance.recording).lower().endswith(".opus"):  # which has no rate of its own
            raise DataError(
                f"it is at {audio.rate:g} Hz, but the manifest says {rate}; correct that"
            )
        blocks, decoder = resample(blocks, audio.rate, rate), with_soxr(decoder)
    for name, value in cut.transforms:
        match name:
            case "Volume":
                blocks = _louder(blocks, value)
            case "Speed":
                blocks = _with_sinc(blocks, round(cut.rate * value), cut.rate)
            case "Resample":
                blocks, rate = _with_sinc(blocks, rate, int(value)), int(value)
    return Samples(_fitted(blocks, cut), cut.rate, 1, decoder)


def _with_sinc(blocks: Iterator[Array], rate: int, new_rate: int) -> Iterator[Array]:
    return blocks if rate == new_rate else resample(blocks, rate, new_rate, "sinc")


def _louder(blocks: Iterable[Array], factor: float) -> Iterator[Array]:
    """Nothing is clipped."""
    return (x * np.float32(factor / 32768 if x.dtype.kind == "i" else factor) for x in blocks)


def _fitted(blocks: Iterable[Array], cut: Cut) -> Iterator[Array]:
    """Cut short, or lengthened by the reflection of its end."""
    most, seen, last = math.ceil(MOST_MISMATCH * cut.rate), 0, np.empty(0, np.int16)
    for block in blocks:
        if seen < cut.samples and len(block):
            yield block[: cut.samples - seen]
            last = block if len(block) > most else np.concatenate([last[-most:], block])
        seen += len(block)
    if abs(missing := cut.samples - seen) > USUAL_MISMATCH * cut.rate or not seen:
        found = f"the cut has {cut.samples / cut.rate:g} s, but its audio {seen / cut.rate:g} s"
        if abs(missing) > most or not seen:
            raise DataError(f"{found}; correct the manifest")
        warn(f"{found}; as in lhotse, the audio is made to fit")
    if missing > 0:
        yield np.pad(last[-missing - 1 :], (0, missing), "reflect")[-missing:]
