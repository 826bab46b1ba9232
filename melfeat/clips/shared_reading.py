"""Decoding audio once for several configs or speeds: for `--each`, `--speeds` and lhotse's cuts."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from melfeat.audio.interface import Audio
from melfeat.audio.overlapping import Overlapping
from melfeat.clips.reading import Recordings, Samples, decoding_of
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import MelfeatError, collected_warnings, warn
from melfeat.pipeline.features import MEMORY_BYTES, Features

_Content = Samples | Features | Exception


class _KeptBlocks:
    """Can be gone through many times. What does not fit in memory waits in a nameless file."""

    def __init__(self, blocks: Iterable[Array], files: ExitStack) -> None:
        self._held: list[Array] = []
        self._spilt = size = 0
        for block in blocks:
            if (size := size + block.nbytes) <= MEMORY_BYTES:
                self._held.append(block)
                continue
            if not self._spilt:
                self._file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            np.save(self._file, block)
            self._spilt += 1

    def __iter__(self) -> Iterator[Array]:
        yield from self._held
        if self._spilt:
            self._file.seek(0)
            yield from (np.load(self._file) for _ in range(self._spilt))


class SharedRecordings(Recordings):
    """Each task meets the samples, warnings and errors that it would have met on its own."""

    def __init__(self, config: Config, working_folder: str) -> None:
        super().__init__(config, working_folder)
        self._kept: dict[object, tuple[_Content, list[str]]] = {}
        self._files = ExitStack()

    def forget(self) -> None:
        self._kept.clear()
        self._files.close()

    def read_ahead(self, utterances: list[Utterance]) -> None:
        super().read_ahead([u for u in utterances if (u.recording, u.span) not in self._kept])

    @contextmanager
    def opened(self, utterance: Utterance) -> Iterator[Samples | Features]:
        key = utterance.recording, utterance.span
        if key not in self._kept:
            with collected_warnings() as warnings:
                self._kept[key] = self._decode_all(utterance), warnings
        content, warnings = self._kept[key]
        for message in warnings:
            warn(message)
        if isinstance(content, Exception):
            raise content.with_traceback(None)
        yield content

    def _for_segments(self, audio: Audio) -> Audio:
        """A cut's span differs a little from speed to speed. What cannot seek is held anyway."""
        return Overlapping(audio) if audio.can_seek else audio

    def _decode_all(self, utterance: Utterance) -> _Content:
        try:
            with super().opened(utterance) as content:
                if isinstance(content, Features):
                    return content
                return content._replace(blocks=_KeptBlocks(content.blocks, self._files))
        except (MelfeatError, OSError) as error:
            return error


def for_each(configs: list[Config], working_folder: str) -> list[Recordings]:
    """One for each config. Those that decode alike get the same."""
    keys = [decoding_of(config) for config in configs]
    shared = {k: SharedRecordings(c, working_folder) for k, c in zip(keys, configs, strict=True)}
    return [shared[key] for key in keys]
