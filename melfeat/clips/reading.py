"""From a clip to its samples: opening its source, decoding its recording, and trimming that."""

import os
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Generic, TypeVar

from melfeat.audio import opening
from melfeat.audio.interface import Audio
from melfeat.clips.clip import Clip, Recording
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError, collected_warnings, warn
from melfeat.formats import feature_files, kaldi
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import Features
from melfeat.sources.interface import OpenSource, Source
from melfeat.transforms import Relabel, applying

Content = Audio | Features  # a recording holds samples, or else features that were stored
Result = TypeVar("Result")

_DECODING_KEYS = (
    "source_format",
    "source_rate",
    "byte_order",
    "header_bytes",
    "ignore_length",
    "bitstream",
    "source_command",
)


def decoding_of(config: Config) -> tuple[object, ...]:
    """Return the config's values for the keys that decide how a recording is decoded."""
    return tuple(getattr(config, name) for name in _DECODING_KEYS)


class _Attempt(Generic[Result]):
    """Work that is done once for several clips. Each meets the same warnings, and any error."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._error: Exception | None = None
        with collected_warnings() as self._warnings:
            try:
                self._result = work()
            except (MelfeatError, OSError) as error:
                self._error = error

    def result(self) -> Result:
        for message in self._warnings:
            warn(message)
        if self._error:
            raise self._error.with_traceback(None)
        return self._result


class ClipReader:
    """Reads one clip after another, and keeps what the next may need too.

    That is the open source, for its next member; the decoder, for the recording's next segment;
    and, if it is asked to, the samples themselves. So clips should come in their audio's order.
    """

    def __init__(
        self, config: Config, working_folder: str | None = None, segments_overlap: bool = False
    ) -> None:
        """`working_folder` is where any source_command runs.

        `segments_overlap` says that successive segments may be nearly alike, as the speeds of one
        of lhotse's cuts are.
        """
        self._config, self._working_folder = config, working_folder
        self._segments_overlap = segments_overlap
        self._source: tuple[object, OpenSource] | None = None
        self._recording: tuple[Recording, _Attempt[Content]] | None = None
        self._samples: tuple[Clip, _Attempt[Content]] | None = None

    def close(self) -> None:
        if self._source:
            self._source[1].close()
        self._source = self._recording = self._samples = None

    def read(self, clip: Clip, is_needed_again: bool = False) -> Content:
        """Return a clip's audio after its trim, with all its channels; or its stored features.

        The samples are decoded as their blocks are taken, which must happen before the next call.
        `is_needed_again` says that the next clip starts from the same samples.
        """
        kept, self._samples = self._samples, None
        if not (kept and kept[0].shares_samples_with(clip)):
            if not is_needed_again:
                return self._trimmed(clip)
            kept = clip, _Attempt(lambda: _kept(self._trimmed(clip)))
        self._samples = kept if is_needed_again else None
        return kept[1].result()

    def header(self, clip: Clip) -> Audio | None:
        """Open a clip's recording without its warnings. Returns None for stored features."""
        with collected_warnings():
            return None if isinstance(content := self.decode(clip), Features) else content

    def bytes_of(self, clip: Clip) -> Binary:
        """Return the bytes of a clip's recording, which can be read until the next call."""
        source, template = clip.source, self._config.source_command
        is_filtered = template and source.file
        wanted: object = clip.recording if is_filtered else source
        if not self._source or self._source[0] != wanted:
            self.close()
            self._source = wanted, self._filtered(clip) if is_filtered else source.open()
        return self._source[1].read(clip.member)

    def _filtered(self, clip: Clip) -> OpenSource:
        from melfeat.sources import filters

        folder = self._working_folder or os.getcwd()
        return filters.output_for(clip.name, str(self._config.source_command), folder)

    def _trimmed(self, clip: Clip) -> Content:
        if not (trim := clip.trim):
            if clip.source.is_command:  # as in Kaldi, it runs for each line that has it
                self.close()
            self._recording = None
            return self.decode(clip)
        if not self._recording or self._recording[0] != clip.recording:
            attempt = _Attempt(lambda: self._for_segments(clip))
            self._recording = clip.recording, attempt
        content = self._recording[1].result()
        # Stored features are trimmed later, when their frame period is known.
        return content if isinstance(content, Features) else applying.trimmed(content, trim)

    def _for_segments(self, clip: Clip) -> Content:
        if isinstance(content := self.decode(clip), Features):
            return content
        if not content.length:  # what cannot seek is decoded here, into a table
            raise DataError("holds no samples")
        if self._segments_overlap and content.can_seek:
            from melfeat.audio.overlapping import OverlapCache

            return OverlapCache(content)
        return content

    def decode(self, clip: Clip) -> Content:
        """Return a clip's whole recording, opened and checked as far as its header allows."""
        config, source = self._config, clip.source
        file, decoding = self.bytes_of(clip), source.decoding(config)
        if decoding.bitstream:
            from melfeat.audio.bitstream import amr_lsfs

            return amr_lsfs.read(file, config)
        if not (audio := opening.open_audio(file, decoding)):
            return _stored_features(file, source, clip.member.columns if clip.member else "")
        if transforms := source.transforms(file):
            audio = applying.apply(transforms, audio)
        if config.source_rate:
            audio = applying.apply((Relabel(opening.rate_of(audio, config)),), audio)
        return audio


def _stored_features(file: Binary, source: Source, columns: str) -> Features:
    if source.transforms(file) is not None:
        raise DataError("holds features, but its pipe needs audio; give the file alone")
    features = feature_files.decode(file).features
    if not features.frames:
        raise DataError("holds no frames")
    return kaldi.columns_of(features, columns) if columns else features


def _kept(content: Content) -> Content:
    from melfeat.audio.kept import CachedAudio

    return content if isinstance(content, Features) else CachedAudio(content)


def rate_of(clip: Clip, config: Config) -> float:
    """Return the sample rate of a clip's recording, or 0 if that holds stored features."""
    with closing(ClipReader(config)) as reader:
        return audio.rate if (audio := reader.header(clip)) else 0


def can_seek(clip: Clip, config: Config) -> bool:
    """Whether a segment of its recording can be read without decoding what comes before."""
    if clip.source.is_command or config.source_command:
        return False
    with suppress(MelfeatError, OSError), closing(ClipReader(config)) as reader:
        return (audio := reader.header(clip)) is not None and audio.can_seek
    return False  # the worker will say what is wrong with it
