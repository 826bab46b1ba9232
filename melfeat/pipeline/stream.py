"""`melfeat.Stream`: the features of `extract`, from samples that arrive piece by piece."""

from typing import TYPE_CHECKING

import numpy as np

from melfeat.config import Config, load_config
from melfeat.config.layers import Layers
from melfeat.dsp import Array
from melfeat.errors import DataError, UsageError
from melfeat.pipeline import signal
from melfeat.pipeline.extractor import cached_extractor, warn_of_another_rate
from melfeat.pipeline.features import vector_size
from melfeat.pipeline.framing import Padding
from melfeat.pipeline.resampling import resampler_for

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# A piece is taken to be transposed, (channels, time), if it has more channels than samples, and
# also more than the earlier pieces had. The first piece is compared with this number instead.
USUAL_CHANNELS = 16
_STORED = "apply statistics of your training data to the frames yourself"


class Stream:
    """Makes the features of one utterance while its samples arrive, as from a microphone.

    The frames of all the calls together are exactly those that `extract` gives for all the samples.
    The memory that it needs does not grow with the utterance.
    """

    def __init__(self, config: Layers, rate: float) -> None:
        """Start an utterance whose samples have the given rate, in Hz.

        `config` is what `load_config` returns, or anything that it takes.
        """
        config = config if isinstance(config, Config) else load_config(config)
        _refuse_what_cannot_be_live(config)
        self._extractor = extractor = cached_extractor(config, rate)
        extractor.repeat_warnings()
        warn_of_another_rate(config, extractor.rate)
        self._mono = signal.Mono(config.channel, config.has_htk_scale)
        self._resamplers = [resampler_for(*step) for step in extractor.resamplings]
        self._padding, self._framer = Padding(extractor.edges), extractor.framer()
        self._no_frames = np.empty((0, vector_size(config)), np.float32)
        # This holds the statics that still wait for their deltas. Before them come `_context_rows`
        # frames that have already been returned, and that those deltas need as context.
        self._statics = np.empty((0, vector_size(config) // (config.deltas + 1)), np.float32)
        self._context_rows = 0
        self._channels: int | None = None
        self._is_finished = False

    def push(self, samples: "ArrayLike") -> Array:
        """Take the next samples, and return the frames that are now ready, perhaps none.

        The samples are int16, or floats of full scale 1, shaped (time,) or (time, channels). They
        are not kept, so you may use their array again. The result is float32 (frames, size).
        """
        self._check_is_open()
        if not len(block := self._checked(samples)):
            return self._no_frames
        # All samples become floats, so that the caller may change their type between pieces.
        x = signal.to_floats(self._mono.take(block))
        for resampler in self._resamplers:
            x = resampler.take(x)
        return self._ready_frames(self._padding.take(x), is_last=False)

    def finish(self) -> Array:
        """End the utterance, and return its remaining frames.

        Like `extract`, it raises `MelfeatError` if all the samples were too few for one frame.
        """
        self._check_is_open()
        self._is_finished = True
        self._mono.finish()
        x = np.empty(0, np.float32)
        for resampler in self._resamplers:
            x = np.concatenate([resampler.take(x), resampler.finish()])
        zeros = self._extractor.config.append_zeros if self._channels else 0
        x = np.concatenate([x, np.zeros(zeros, np.float32)])
        frames = self._ready_frames(self._padding.finish(x), is_last=True)
        self._framer.finish()
        return frames

    def _check_is_open(self) -> None:
        if self._is_finished:
            raise UsageError("this Stream has finished; make a new one for the next utterance")

    def _checked(self, samples: "ArrayLike") -> Array:
        """Return a caller's piece as an array of samples, after checking its shape and channels."""
        block = signal.as_samples(samples)
        channels = block.shape[1] if block.ndim == 2 else 1
        is_transposed = block.ndim == 2 and channels > max(
            len(block), self._channels or USUAL_CHANNELS
        )
        if block.ndim not in (1, 2) or not channels or is_transposed:
            shapes = "(time,) or (time, channels)"
            raise DataError(f"samples have shape {block.shape}, but must be {shapes}")
        if len(block) and channels != (self._channels or channels):
            found = f"samples have shape {block.shape}, which is (time, channels)"
            raise DataError(f"{found}, but the earlier ones had {self._channels} for channels")
        self._channels = channels if len(block) else self._channels
        return block

    def _ready_frames(self, padded: Array, is_last: bool) -> Array:
        """Analyse the next padded samples, and return the frames whose deltas can be computed."""
        finisher = self._extractor.finisher
        statics = self._statics = np.concatenate([self._statics, *self._framer.take(padded)])
        ready = len(statics) - (0 if is_last else finisher.context_frames)
        if ready <= self._context_rows:
            return self._no_frames
        frames = finisher.whole(statics)[self._context_rows : ready]
        self._context_rows = min(ready, finisher.context_frames)
        self._statics = statics[ready - self._context_rows :].copy()
        return frames


def _refuse_what_cannot_be_live(config: Config) -> None:
    """Raise `UsageError` if a config cannot be used for streaming.

    The message names every key that needs the whole utterance, with a workaround for each.
    """
    if not config.analyses or config.bitstream:
        what = "bitstream takes an AMR file" if config.bitstream else f"method is {config.method}"
        raise UsageError(f"a Stream analyses samples, but {what}; choose a config such as mlpc")
    if config.channel == "each":
        raise UsageError("channel is each, but a Stream gives one; make a Stream for each channel")
    workarounds = {
        "normalise_energy": (config.energy and config.normalise_energy, "normalise_energy=false"),
        "normalise_mean": (config.normalise_mean, f"normalise_mean=false, and {_STORED}"),
        "normalise_variance": (
            config.normalise_variance,
            f"normalise_variance=false, and {_STORED}",
        ),
        "variance_dir": (config.variance_dir, f"variance_dir=off, and {_STORED}"),
        "peak_range_db": (
            config.peak_range_db,
            "peak_range_db=off, and use log_floor as the floor",
        ),
        "pitch": (config.pitch, "pitch=false"),
        "method pitch": (config.method == "pitch", "another method"),
    }
    if found := {name: way for name, (is_set, way) in workarounds.items() if is_set}:
        needs = "needs" if len(found) == 1 else "need"
        raise UsageError(
            f"{' and '.join(found)} {needs} the whole utterance, which a Stream does not have; "
            f"set {'; set '.join(found.values())}. Train on features with the same settings, "
            "or call `extract` when the utterance has ended"
        )
