"""Reading an utterance, and computing its features."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from melfeat import __version__
from melfeat.audio.interface import Audio
from melfeat.clips.reading import ClipReader
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.pipeline import signal
from melfeat.pipeline.extractor import Extractor, cached_extractor, warn_of_another_rate
from melfeat.pipeline.features import Features, frame_period, kind_of
from melfeat.pipeline.resampling import with_soxr
from melfeat.transforms import Channel, applying

if TYPE_CHECKING:
    from melfeat.pipeline.conversions import Origin

MELFEAT = f"melfeat {__version__}"
KEPT_EXTRACTORS = 64  # each utterance may have a warp factor of its own


class AudioFacts(NamedTuple):
    """What is known of the audio that some features were computed from."""

    rate: float  # at which it was analysed, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    seconds: float = 0  # 0 if unknown
    period: float = 0  # the exact frame period; that of the features is a whole number
    made_with: str = MELFEAT


class Analysed(NamedTuple):
    """An utterance's features, with what is known of the audio that they came from."""

    features: Features
    audio: AudioFacts
    labels: str | None = None  # the text of the target's labels, which only hcopy makes


class ShortSignal(NamedTuple):
    """An utterance that has been read, and is short enough to be analysed in a batch."""

    extractor: Extractor
    pieces: list[Array]  # its samples in one channel, resampled and padded
    audio: AudioFacts


@lru_cache
def _made_with(decoder: str, uses_soxr: bool) -> str:
    """Return the versions of melfeat, the decoder and any soxr, as the journal records them."""
    return ", ".join(filter(None, [MELFEAT, with_soxr(decoder) if uses_soxr else decoder]))


class Analyser:
    """Reads utterances, and computes their features by one config."""

    def __init__(self, config: Config, reader: ClipReader) -> None:
        self._config = self._with_mean = config
        self._reader = reader
        self._statistics = None
        if config.reads_statistics:
            from melfeat.workers.stored_statistics import StoredStatistics

            self._statistics = StoredStatistics(config)
            # The speaker's mean takes the place of the utterance's.
            if config.mean_dir:
                self._config = replace(config, normalise_mean=False)
        self._channel = Channel(config.channel, "htk" if config.has_htk_scale else None)
        self._extractors: dict[tuple[float, float | None, float | None], Extractor] = {}
        self._origin = lru_cache(_origin)

    def analyse(self, utterance: Utterance) -> Analysed:
        """Return an utterance's finished features, computed without batching."""
        analysed = self.read(utterance, may_be_batched=False)
        assert isinstance(analysed, Analysed)
        return self.normalised(analysed, utterance)

    def read(
        self, utterance: Utterance, may_be_batched: bool, is_needed_again: bool = False
    ) -> Analysed | ShortSignal:
        """Read an utterance, and analyse it on the way unless it is short and may be batched.

        Either result still has to be `normalised`. `is_needed_again` is as in `ClipReader.read`.
        """
        clip = utterance.clip
        content = self._reader.read(clip, is_needed_again)
        if not isinstance(content, Features):
            return self._from_audio(content, utterance, may_be_batched)
        if clip.cut:
            raise DataError("holds no samples to make a cut of; give the audio")
        if clip.speed:
            raise DataError("holds no samples whose speed could be changed; give the audio")
        if self._config.bitstream:
            return self._from_lsfs(content, utterance)
        return self._convert(content, utterance)

    @property
    def has_statistics(self) -> bool:
        """True if the config normalises features with stored means or variances."""
        return self._statistics is not None

    def normalised(self, analysed: Analysed, utterance: Utterance) -> Analysed:
        """Apply the stored means and variances of the utterance's speaker, if there are any."""
        if not self._statistics:
            return analysed
        return analysed._replace(features=self._statistics.apply(analysed.features, utterance))

    def _from_audio(
        self, trimmed: Audio, utterance: Utterance, may_be_batched: bool
    ) -> Analysed | ShortSignal:
        """Apply a clip's remaining transforms to its audio, and analyse it.

        If it is short and `may_be_batched`, its prepared samples are returned instead.
        """
        _, channel, cut, speed = utterance.clip.parts()
        if cut:
            audio = applying.apply((Channel(channel or self._config.channel), *cut), trimmed)
        else:
            choice = self._channel._replace(which=channel) if channel else self._channel
            audio = applying.in_one_channel(trimmed, choice)
        # The extractor does any change of speed that is left, together with its own resampling.
        extractor = self._extractor(audio.rate, utterance.warp, speed)
        extractor.repeat_warnings()
        warn_of_another_rate(self._config, extractor.rate)

        lengths: list[int] = []
        blocks = iter(extractor.prepared(_samples_of(audio, lengths)))
        first_blocks: list[Array] = []
        pieces = extractor.padded_if_short(blocks, first_blocks) if may_be_batched else None
        features = None if pieces else extractor.of_samples(chain(first_blocks, blocks), spill=True)
        facts = AudioFacts(
            extractor.rounded_rate,
            trimmed.channels,
            sum(lengths) / audio.rate / (speed or 1),
            extractor.exact_period,
            _made_with(audio.decoder, extractor.uses_soxr),
        )
        return (
            Analysed(features, facts) if features else ShortSignal(extractor, pieces or [], facts)
        )

    def _extractor(self, rate: float, warp: float | None, speed: float | None) -> Extractor:
        """Return the cached extractor for a sample rate, a warp factor and a speed."""
        # This key avoids hashing the whole config for each utterance.
        key = rate, warp, speed
        if not (extractor := self._extractors.get(key)):
            if len(self._extractors) == KEPT_EXTRACTORS:
                self._extractors.clear()
            config = replace(self._config, vtln_factor=warp) if warp else self._config
            extractor = self._extractors[key] = cached_extractor(config, rate, speed)
        return extractor

    def _from_lsfs(self, lsfs: Features, utterance: Utterance) -> Analysed:
        """Compute features from the line spectral frequencies of an AMR bitstream."""
        from melfeat.config.bitstream import RATE
        from melfeat.pipeline import bitstream

        trim, channel, _, _ = utterance.clip.parts()
        if channel not in (None, 1, "mean"):
            raise DataError(f"channel {channel} is asked for, but it has only 1")
        features = bitstream.features_of(bitstream.cut(lsfs, trim) if trim else lsfs, self._config)
        return Analysed(features, AudioFacts(RATE, seconds=features.seconds))

    def _convert(self, features: Features, utterance: Utterance) -> Analysed:
        """Trim stored features, and convert them to the kind that the config asks for."""
        from melfeat.pipeline.convert import convert

        if utterance.warp:
            raise DataError("holds features, which cannot be warped; give the audio")
        clip = utterance.clip
        origin = self._origin(os.path.dirname(clip.source.file)) if clip.source.file else None
        rate = origin.rate if origin else 0
        # A bare matrix has no header, so its kind and period come from its output folder.
        if not features.period:
            config = origin.config if origin else Config(method="user")
            if config.method not in ("same", "anon"):
                features = features._replace(kind=kind_of(config))
            features = features._replace(period=frame_period(config, rate) or 100_000)
        if clip.trim:
            features = features.cut(*clip.trim.bounds(features.frames, 1e7 / features.period))
        config = self._with_mean if features.kind.has("Z") else self._config
        return Analysed(convert(features, config, origin), AudioFacts(rate))


def _samples_of(mono: Audio, lengths: list[int]) -> Iterator[Array]:
    """Yield the checked blocks of mono audio, and append their lengths to the list."""
    for block in mono.blocks(0, None):
        lengths.append(len(block))
        yield signal.checked(block).ravel()


def _origin(path: str) -> "Origin | None":
    """Return the config and sample rate of the nearest output folder at or above a path, if any."""
    from melfeat.pipeline.conversions import Origin
    from melfeat.store.folder import output_folder_above

    folder = output_folder_above(path)
    return Origin(folder.config, folder.sample_rate()) if folder else None
