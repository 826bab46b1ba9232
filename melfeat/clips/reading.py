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
    """The cached outcome of work that is done once for several clips, with its warnings."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._error: Exception | None = None
        with collected_warnings() as self._warnings:
            try:
                self._result = work()
            except (MelfeatError, OSError) as error:
                self._error = error

    def result(self) -> Result:
        """Repeat the work's warnings, and then return its result or raise its error."""
        for message in self._warnings:
            warn(message)
        if self._error:
            raise self._error.with_traceback(None)
        return self._result


class ClipReader:
    """A reader of one clip after another, which caches what the next clip may need too.

    It keeps the open source, for its next member; the decoder, for the recording's next segment;
    and, on request, the samples themselves. So clips should come in the order of their audio.
    """

    def __init__(
        self, config: Config, working_folder: str | None = None, segments_overlap: bool = False
    ) -> None:
        """Make a reader that runs any source_command in `working_folder`.

        `segments_overlap` says that successive segments may cover nearly the same samples, as the
        copies of one of lhotse's cuts at several speeds do.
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
            kept = clip, _Attempt(lambda: _cached(self._trimmed(clip)))
        self._samples = kept if is_needed_again else None
        return kept[1].result()

    def header(self, clip: Clip) -> Audio | None:
        """Open a clip's recording, to learn its rate and channels, with warnings suppressed.

        Returns None if it holds stored features.
        """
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
        """Return the output of the config's source_command for a clip's recording."""
        from melfeat.sources import filters

        folder = self._working_folder or os.getcwd()
        return filters.output_for(clip.name, str(self._config.source_command), folder)

    def _trimmed(self, clip: Clip) -> Content:
        """Return a clip's audio after its trim, reusing the decoder of the previous segment."""
        if not (trim := clip.trim):
            # As in Kaldi, a command runs again for each line that has it.
            if clip.source.is_command:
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
        """Open a clip's whole recording so that several segments can be cut from it."""
        if isinstance(content := self.decode(clip), Features):
            return content
        # Asking for the length decodes all of a recording that cannot seek.
        if not content.length:
            raise DataError("holds no samples")
        if self._segments_overlap and content.can_seek:
            from melfeat.audio.overlapping import OverlapCache

            return OverlapCache(content)
        return content

    def decode(self, clip: Clip) -> Content:
        """Return a clip's whole recording, opened and checked as far as its header allows."""
        config, source = self._config, clip.source
        file, decoding = self.bytes_of(clip), source.decoding(config)
        if source.is_command or (config.source_command and source.file):
            from melfeat.clips.command_inputs import checked_decoding

            decoding = checked_decoding(source, decoding)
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
    """Decode a feature file, and keep only the range `columns` if one is given."""
    if source.transforms(file) is not None:
        raise DataError("holds features, but its pipe needs audio; give the file alone")
    features = feature_files.decode(file).features
    if not features.frames:
        raise DataError("holds no frames")
    return kaldi.columns_of(features, columns) if columns else features


def _cached(content: Content) -> Content:
    """Return audio wrapped in a cache so that it can be read again, or stored features
    unchanged."""
    from melfeat.audio.cached import CachedAudio

    return content if isinstance(content, Features) else CachedAudio(content)


def rate_of(clip: Clip, config: Config) -> float:
    """Return the sample rate of a clip's recording, or 0 if that holds stored features."""
    with closing(ClipReader(config)) as reader:
        return audio.rate if (audio := reader.header(clip)) else 0


def can_seek(clip: Clip, config: Config) -> bool:
    """Return whether a segment of a clip's recording can be read without decoding what precedes
    it."""
    if clip.source.is_command or config.source_command:
        return False
    with suppress(MelfeatError, OSError), closing(ClipReader(config)) as reader:
        return (audio := reader.header(clip)) is not None and audio.can_seek
    return False  # The worker will report what is wrong with it.
