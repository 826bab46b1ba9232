"""From an utterance to its features."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from melfeat import __version__
from melfeat.clips.reading import Recordings, Samples
from melfeat.clips.utterance import File, Utterance
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError
from melfeat.pipeline import signal
from melfeat.pipeline.extractor import Extractor, cached_extractor, warn_of_another_rate
from melfeat.pipeline.features import Features, frame_period, kind_of
from melfeat.pipeline.resampling import with_soxr
from melfeat.pipeline.short_signals import ShortSignals

if TYPE_CHECKING:
    from melfeat.pipeline.conversions import Origin

MELFEAT = f"melfeat {__version__}"
KEPT_EXTRACTORS = 64  # each utterance may have a warp factor of its own


class Analysed(NamedTuple):
    features: Features
    rate: float  # of the audio that they were computed from, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    period: float = 0  # of the rows, where the features' whole number may not be exact
    seconds: float = 0  # of the audio; 0 if unknown
    made_with: str = MELFEAT
    labels: str | None = None  # the text of the target's, which only hcopy makes


@lru_cache
def _rounded(rate: float) -> float:
    return float(f"{rate:g}")


@lru_cache
def _made_with(decoder: str, uses_soxr: bool) -> str:
    return ", ".join(filter(None, [MELFEAT, with_soxr(decoder) if uses_soxr else decoder]))


class Reader:
    def __init__(self, config: Config, recordings: Recordings) -> None:
        self._config = self._with_mean = config
        self._recordings = recordings
        self._statistics = None
        if config.reads_statistics:
            from melfeat.workers.stored_statistics import StoredStatistics

            self._statistics = StoredStatistics(config)
            if config.mean_dir:  # the speaker's mean takes the place of the utterance's
                self._config = replace(config, normalise_mean=False)
        self._extractors: dict[tuple[float, float | None, float | None], Extractor] = {}
        self._short_signals = ShortSignals()
        self._origin = lru_cache(_origin)

    def analyse(self, utterance: Utterance) -> Analysed:
        """Long audio is analysed as it is read; short audio, when its values are asked for."""
        with self._recordings.opened(utterance) as content:
            if not isinstance(content, Features):
                analysed = self._from_audio(content, utterance)
            elif utterance.cut:
                raise DataError("holds no samples to make a cut of; give the audio")
            elif utterance.speed:
                raise DataError("holds no samples whose speed could be changed; give the audio")
            elif self._config.bitstream:
                analysed = self._from_lsfs(content, utterance)
            else:
                analysed = self._convert(content, utterance)
        if not self._statistics:
            return analysed
        return analysed._replace(features=self._statistics.apply(analysed.features, utterance))

    def _from_lsfs(self, lsfs: Features, utterance: Utterance) -> Analysed:
        from melfeat.config.bitstream import RATE
        from melfeat.pipeline import bitstream

        if utterance.channel not in (None, 1, "mean"):
            raise DataError(f"channel {utterance.channel} is asked for, but it has only 1")
        lsfs = bitstream.cut(lsfs, utterance.span) if utterance.span else lsfs
        features = bitstream.features_of(lsfs, self._config)
        return Analysed(features, RATE, seconds=features.seconds)

    def _from_audio(self, audio: Samples, utterance: Utterance) -> Analysed:
        channels, channel = audio.channels, utterance.channel or self._config.channel
        if utterance.cut:
            from melfeat.workers import cut_samples

            audio, channel = cut_samples.of_cut(audio, utterance.cut, utterance, channel), 1
        extractor = self._extractor(audio.rate, utterance.warp, utterance.speed)
        extractor.repeat_warnings()
        warn_of_another_rate(self._config, extractor.rate)
        blocks = iter(audio.blocks)
        first = list(islice(blocks, 2))
        if len(first) == 1 and extractor.is_short(length := len(first[0])):
            if audio.channels == 1:
                mono = signal.mono(first[0], channel)
            else:
                (mono,) = extractor.samples(first, channel)  # which warns if channels cancel
            features = self._short_signals.add(extractor, mono)
        else:
            lengths: list[int] = []
            features = extractor.code(_counting(chain(first, blocks), lengths), True, channel)
            length = sum(lengths)
        made_with = _made_with(audio.decoder, extractor.uses_soxr)
        rate, seconds = _rounded(extractor.rate), length / audio.rate / (utterance.speed or 1)
        return Analysed(features, rate, channels, extractor.exact_period, seconds, made_with)

    def _extractor(self, rate: float, warp: float | None, speed: float | None) -> Extractor:
        key = rate, warp, speed  # which spares hashing the whole config
        if not (extractor := self._extractors.get(key)):
            if len(self._extractors) == KEPT_EXTRACTORS:
                self._extractors.clear()
            config = replace(self._config, vtln_factor=warp) if warp else self._config
            extractor = self._extractors[key] = cached_extractor(config, rate, speed)
        return extractor

    def _convert(self, features: Features, utterance: Utterance) -> Analysed:
        from melfeat.pipeline.convert import convert

        if utterance.warp:
            raise DataError("holds features, which cannot be warped; give the audio")
        recording = utterance.recording
        is_file = isinstance(recording, File)
        origin = self._origin(os.path.dirname(str(recording))) if is_file else None
        rate = origin.rate if origin else 0
        if not features.period:  # a bare matrix: only its folder knows what it is
            config = origin.config if origin else Config(method="user")
            if config.method not in ("same", "anon"):
                features = features._replace(kind=kind_of(config))
            features = features._replace(period=frame_period(config, rate) or 100_000)
        if utterance.span:
            features = features.cut(*utterance.span.bounds(features.frames, 1e7 / features.period))
        config = self._with_mean if features.kind.has("Z") else self._config
        return Analysed(convert(features, config, origin), rate)


def _counting(blocks: Iterable[Array], lengths: list[int]) -> Iterator[Array]:
    for block in blocks:
        lengths.append(len(block))
        yield block


def _origin(path: str) -> "Origin | None":
    """From the nearest output folder at or above this path."""
    from melfeat.pipeline.conversions import Origin
    from melfeat.store.folder import output_folder_above

    folder = output_folder_above(path)
    return Origin(folder.config, folder.sample_rate()) if folder else None
