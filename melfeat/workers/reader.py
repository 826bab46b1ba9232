"""From an utterance to its features."""

import os
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import TYPE_CHECKING, NamedTuple

from melfeat.audio import opening
from melfeat.audio.interface import Audio
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, collected_warnings, warn
from melfeat.formats import feature_files
from melfeat.formats.binary import Binary
from melfeat.inputs.utterance import Command, File, Recording, Utterance
from melfeat.pipeline import signal
from melfeat.pipeline.extractor import Extractor, cached_extractor
from melfeat.pipeline.features import Features, frame_period, kind_of

if TYPE_CHECKING:
    from melfeat.pipeline.conversions import Origin

KEPT_EXTRACTORS = 64  # each utterance may have a warp factor of its own


class Analysed(NamedTuple):
    features: Features
    rate: float  # of the audio that they were computed from, to six digits; 0 if unknown
    channels: int = 1  # of the recording
    period: float = 0  # of the rows, where the features' whole number may not be exact


class ShortSignal(NamedTuple):
    """Samples that are cheaper to analyse together with others."""

    extractor: Extractor
    samples: Array
    channels: int  # of the recording


def _rounded(rate: float) -> float:
    return float(f"{rate:g}")


def analyse_together(signals: list[ShortSignal]) -> list[Analysed]:
    analysed = []
    for (extractor, _), run in groupby(signals, lambda item: (item.extractor, item.samples.dtype)):
        alike, rate = list(run), _rounded(extractor.rate)
        together = extractor.code_together([short.samples for short in alike])
        analysed += [
            Analysed(features, rate, short.channels, extractor.exact_period)
            for features, short in zip(together, alike, strict=True)
        ]
    return analysed


class _OpenRecording(NamedTuple):
    """Kept open, and decoded if it cannot seek, for its next segment."""

    recording: Recording
    file: Binary | None
    content: Audio | Features | Exception
    warnings: list[str]  # repeated for each segment


class Reader:
    def __init__(self, config: Config, working_folder: str) -> None:
        self._config = self._with_mean = config
        self._working_folder = working_folder
        self._statistics = None
        if config.reads_statistics:
            from melfeat.workers.stored_statistics import StoredStatistics

            self._statistics = StoredStatistics(config)
            if config.mean_dir:  # the speaker's mean takes the place of the utterance's
                self._config = replace(config, normalise_mean=False)
        self._extractors: dict[tuple[float, float | None], Extractor] = {}
        self._origin = lru_cache(_origin)
        self._ahead: dict[Recording, Binary] = {}
        self._last: _OpenRecording | None = None

    def close(self) -> None:
        if self._last and self._last.file:
            self._last.file.close()
        self._last = None

    def read_ahead(self, utterances: list[Utterance]) -> None:
        """Load these small files now. Any error comes again, from `read`."""
        if self._config.source_command:
            return
        for utterance in utterances:
            recording, is_part = utterance.recording, utterance.span or utterance.channel
            if isinstance(recording, File) and not is_part and recording not in self._ahead:
                with suppress(MelfeatError, OSError):
                    self._ahead[recording] = self._open(recording)

    def count_channels(self, recording: Recording) -> int:
        """From the header alone, which is checked. 0 if the recording holds stored features."""
        with closing(self._open(recording)) as file, collected_warnings():
            content = self._decode(file)
            return 0 if isinstance(content, Features) else content.channels

    def analyse(self, utterance: Utterance) -> Analysed:
        """All the steps, for one utterance."""
        result = self.read(utterance)
        analysed = analyse_together([result])[0] if isinstance(result, ShortSignal) else result
        return self.normalised(analysed, utterance)

    def normalised(self, analysed: Analysed, utterance: Utterance) -> Analysed:
        """By its speaker's stored statistics, if the config has any."""
        if not self._statistics:
            return analysed
        return analysed._replace(features=self._statistics.apply(analysed.features, utterance))

    def read(self, utterance: Utterance) -> Analysed | ShortSignal:
        """Long audio is analysed as it is read. A short signal is left for `analyse_together`."""
        recording = utterance.recording
        if not (utterance.span or utterance.channel):
            file = self._ahead.pop(recording, None) or self._open(recording)
            try:
                return self._analyse(self._decode(file), utterance)
            finally:
                file.close()
        if not self._last or self._last.recording != recording:
            self.close()
            self._last = self._open_for_segments(recording)
        for message in self._last.warnings:
            warn(message)
        if isinstance(self._last.content, Exception):
            raise self._last.content.with_traceback(None)
        return self._analyse(self._last.content, utterance)

    def _open_for_segments(self, recording: Recording) -> _OpenRecording:
        file = None
        with collected_warnings() as warnings:
            try:
                file = self._open(recording)
                content = self._decode(file)
                if not isinstance(content, Features) and not content.length:
                    raise DataError("holds no samples")
            except (MelfeatError, OSError) as error:
                return _OpenRecording(recording, file, error, warnings)
        return _OpenRecording(recording, file, content, warnings)

    def _open(self, recording: Recording) -> Binary:
        template = self._config.source_command
        if isinstance(recording, File) and not template:
            file = Binary.open(recording.path)
            return _archive_member(file, recording.offset) if recording.offset else file
        from melfeat.audio import command

        if isinstance(recording, Command):
            return command.run(recording.script, recording.folder)
        return command.run(command.with_file(str(template)), self._working_folder, str(recording))

    def _decode(self, file: Binary) -> Audio | Features:
        if audio := opening.open_audio(file, self._config):
            return audio
        features = feature_files.decode(file).features
        if not features.frames:
            raise DataError("holds no frames")
        return features

    def _analyse(self, content: Audio | Features, utterance: Utterance) -> Analysed | ShortSignal:
        if isinstance(content, Features):
            return self._convert(content, utterance)
        rate = opening.rate_of(content, self._config)
        extractor = self._extractor(rate, utterance.warp)
        extractor.repeat_warnings()
        start, stop = 0, None
        if utterance.span:
            start, stop = utterance.span.bounds(content.length, rate)
        elif utterance.channel:
            stop = content.length  # as a range, so that its other channels need no second decoding
        blocks = content.blocks(start, stop)
        first = list(islice(blocks, 2))
        if len(first) == 1 and extractor.is_short(len(first[0])):
            (samples,) = signal.mono_blocks(first, utterance.channel or self._config.channel)
            return ShortSignal(extractor, samples, content.channels)
        features = extractor.code(chain(first, blocks), spill=True, channel=utterance.channel)
        return Analysed(
            features, _rounded(extractor.rate), content.channels, extractor.exact_period
        )

    def _extractor(self, rate: float, warp: float | None) -> Extractor:
        if not (extractor := self._extractors.get((rate, warp))):  # spares hashing the whole config
            if len(self._extractors) == KEPT_EXTRACTORS:
                self._extractors.clear()
            config = replace(self._config, vtln_factor=warp) if warp else self._config
            extractor = self._extractors[rate, warp] = cached_extractor(config, rate)
        return extractor

    def _convert(self, features: Features, utterance: Utterance) -> Analysed:
        from melfeat.pipeline.convert import convert

        if utterance.warp:
            raise DataError("holds features, which cannot be warped; give the audio")
        recording = utterance.recording
        is_file = isinstance(recording, File)
        origin = self._origin(os.path.dirname(str(recording))) if is_file else None
        if not features.period:  # a bare matrix: only its folder knows what it is
            config = origin.config if origin else Config(method="user")
            if config.method not in ("same", "anon"):
                features = features._replace(kind=kind_of(config))
            features = features._replace(period=frame_period(config) or 100_000)
        if utterance.span:
            features = features.cut(*utterance.span.bounds(features.frames, 1e7 / features.period))
        config = self._with_mean if features.kind.has("Z") else self._config
        return Analysed(convert(features, config, origin), origin.rate if origin else 0)


def _archive_member(file: Binary, offset: int) -> Binary:
    from melfeat.audio import archive

    try:
        return archive.member(file, offset)
    except BaseException:
        file.close()
        raise


def _origin(path: str) -> "Origin | None":
    """From the nearest output folder at or above this path."""
    from melfeat.pipeline.conversions import Origin
    from melfeat.store.folder import output_folder_above

    folder = output_folder_above(path)
    return Origin(folder.config, folder.sample_rate()) if folder else None
