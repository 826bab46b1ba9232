"""From a source to its features."""

import os
from contextlib import suppress
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import TYPE_CHECKING, NamedTuple

from melfeat import names
from melfeat.audio import opening
from melfeat.audio.interface import Audio
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError
from melfeat.formats import feature_files
from melfeat.formats.binary import Binary
from melfeat.formats.scp import Span
from melfeat.inputs.plan import Source
from melfeat.pipeline import signal
from melfeat.pipeline.extractor import Extractor, prepared
from melfeat.pipeline.features import Features, kind_of

if TYPE_CHECKING:
    from melfeat.pipeline.convert import Origin

OVERSHOOT = 0.5  # seconds by which a segment may pass the end of its recording, as in Kaldi


def bounds(span: Span, length: int, rate: float) -> tuple[int, int]:
    """Times go to the nearest sample or frame, halves up. The stop is not included."""
    start, stop, slack = span.start, span.stop, 0.0
    if span.seconds:
        start, stop = start * rate + 0.5, length if stop == -1 else stop * rate + 0.5
        slack = OVERSHOOT * rate
    if int(start) >= length or int(stop) > length + slack:
        end = f"{length / rate:g} s" if span.seconds else length - 1
        raise DataError(f"the range passes the end, which is at {end}")
    if int(start) == int(stop):
        raise DataError("the range is empty")
    return int(start), min(int(stop), length)


Coded = tuple[Features, float]  # with the sample rate that they were computed at, or 0


class Short(NamedTuple):
    """A signal that is cheaper to code together with others."""

    extractor: Extractor
    samples: Array


def code_all(items: list[Short]) -> list[Coded]:
    coded: list[Coded] = []
    for (extractor, _), run in groupby(items, lambda item: (item.extractor, item.samples.dtype)):
        together = extractor.code_together([item.samples for item in run])
        coded += [(features, extractor.rate) for features in together]
    return coded


class Reader:
    """Keeps the recording of the last segment open, and decoded, for the next."""

    def __init__(self, config: Config, folder: str) -> None:
        self.config, self._working_folder = config, folder
        self._extractors: dict[float, Extractor] = {}
        self._origin = lru_cache(_origin)
        self._fetched: dict[str, Binary] = {}
        self._path = ""
        self._file: Binary | None = None
        self._held: Audio | Features | Exception

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._path, self._file = "", None

    def fetch(self, paths: list[str]) -> None:
        """Read these small files ahead. Any error comes again, from `read`."""
        for path in () if self.config.source_command else paths:
            with suppress(MelfeatError, OSError):
                self._fetched[path] = self._fetched.get(path) or Binary.open(path)

    def read(self, source: Source) -> Coded | Short:
        if not source.span:
            file = self._fetched.pop(source.path, None) or self._open(source.path)
            try:
                return self._code(self._decode(file), source)
            finally:
                file.close()
        if source.path != self._path:
            self.close()
            self._path = source.path
            try:
                self._file = self._open(source.path)
                self._held = self._decode(self._file)
                if not isinstance(self._held, Features) and not self._held.length:
                    raise DataError("holds no samples")
            except (MelfeatError, OSError) as error:
                self._held = error
        if isinstance(self._held, Exception):
            raise self._held.with_traceback(None)
        return self._code(self._held, source)

    def _open(self, path: str) -> Binary:
        template = self.config.source_command
        if not template and not path.endswith("|"):
            return Binary.open(path)
        from melfeat.audio import command

        if path.endswith("|"):
            return command.run(path[:-1], self._working_folder)
        return command.run(command.with_file(str(template)), self._working_folder, path)

    def _decode(self, file: Binary) -> Audio | Features:
        if sound := opening.open_audio(file, self.config):
            return sound
        features = feature_files.decode(file).features
        if not features.frames:
            raise DataError("holds no frames")
        return features

    def _code(self, held: Audio | Features, source: Source) -> Coded | Short:
        if isinstance(held, Features):
            return self._convert(held, source)
        rate = opening.rate_of(held, self.config)
        if not (extractor := self._extractors.get(rate)):
            extractor = self._extractors[rate] = prepared(self.config, rate)
        start, stop = bounds(source.span, held.length, rate) if source.span else (0, None)
        blocks = held.blocks(start, stop)
        first = list(islice(blocks, 2))
        if len(first) == 1 and extractor.is_short(len(first[0])):
            return Short(extractor, signal.mono(first[0], self.config.channel))
        return extractor.code(chain(first, blocks), spill=True), extractor.rate

    def _convert(self, features: Features, source: Source) -> Coded:
        from melfeat.pipeline.convert import convert

        origin = self._origin(os.path.dirname(source.path))
        if not features.period:  # a bare matrix: only its folder knows what it is
            config = origin.config if origin else Config(method="user")
            if config.method != "same":
                features = features._replace(kind=kind_of(config))
            features = features._replace(period=round((config.shift_ms or 10) * 1e4))
        if source.span:
            features = features.cut(*bounds(source.span, features.frames, 1e7 / features.period))
        return convert(features, self.config, origin), origin.rate if origin else 0


def _origin(folder: str) -> "Origin | None":
    """From the nearest output folder that holds this one."""
    from melfeat.pipeline.convert import Origin
    from melfeat.store.folder import recorded
    from melfeat.store.journal import Journal, first_rate

    while not os.path.isdir(state := os.path.join(folder, names.STATE)):
        if folder == (folder := os.path.dirname(folder)):
            return None
    config = recorded(folder)
    return Origin(config, first_rate(Journal.all_in(state))) if config else None


def trim(features: Features, start: float, end: float) -> Features:
    """HCopy's -s and -e, in units of 100 ns. An end of 0 or less counts from the end."""
    first, stop = int(start / features.period), int(end / features.period)
    stop = min(stop, features.frames) if end > 0 else features.frames + stop
    if first >= stop:
        raise DataError(f"-s and -e leave none of its {features.frames} frames")
    return features.cut(first, stop)
