"""Opening and decoding what an utterance is made from."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from typing import NamedTuple

from melfeat.audio import opening
from melfeat.audio.containers import wav
from melfeat.audio.interface import Audio
from melfeat.clips.utterance import Command, File, Recording, Utterance
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, MelfeatError, collected_warnings, warn
from melfeat.formats import feature_files, kaldi
from melfeat.formats.binary import Binary
from melfeat.pipeline.features import Features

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


class Samples(NamedTuple):
    """An utterance's stretch of its recording, with all the channels."""

    blocks: Iterable[Array]
    rate: float
    channels: int
    decoder: str = ""  # as in `Audio`


class _OpenRecording(NamedTuple):
    """Kept open, and decoded if it cannot seek, for its next segment."""

    recording: Recording
    file: Binary | None
    content: Audio | Features | Exception
    warnings: list[str]  # repeated for each segment


class Recordings:
    def __init__(self, config: Config, working_folder: str) -> None:
        self._config, self._working_folder = config, working_folder
        self._ahead: dict[Recording, Binary | Samples] = {}
        self._heeds_headers = config.source_format != "raw" and not config.source_rate
        self._last: _OpenRecording | None = None

    def close(self) -> None:
        if self._last and self._last.file:
            self._last.file.close()
        self._last = None

    def forget(self) -> None:
        """The utterances so far will not be asked for again."""

    def read_ahead(self, utterances: list[Utterance]) -> None:
        """Load these small files now. Any error comes again, from `opened`."""
        if self._config.source_command:
            return
        for utterance in utterances:
            recording, is_part = utterance.recording, utterance.segment or utterance.channel
            if isinstance(recording, File) and not is_part and recording not in self._ahead:
                with suppress(MelfeatError, OSError):
                    self._ahead[recording] = self._load(recording)

    def _load(self, recording: File) -> Binary | Samples:
        file = self._open(recording)
        if (
            self._heeds_headers
            and not (self._config.bitstream or recording.pipe)
            and (plain := wav.plain_samples(file))
        ):
            file.close()
            return Samples(plain[:1], plain[1], 1)
        return file

    def can_seek(self, recording: Recording) -> bool:
        """Whether it is audio of which a segment can be decoded without what comes before."""
        if not isinstance(recording, File) or self._config.source_command:
            return False
        with suppress(Exception), self._header(recording) as audio:
            return audio is not None and audio.can_seek
        return False  # the worker will say what is wrong with it

    def count_channels(self, recording: Recording) -> int:
        """0 if the recording holds stored features."""
        with self._header(recording) as audio:
            return audio.channels if audio else 0

    def rate_of(self, recording: Recording) -> float:
        """0 if the recording holds stored features."""
        with self._header(recording) as audio:
            return opening.rate_of(audio, self._config) if audio else 0

    @contextmanager
    def _header(self, recording: Recording) -> Iterator[Audio | None]:
        """Opened and checked, without its warnings. None if it holds stored features."""
        with closing(self._open(recording)) as file, collected_warnings():
            content = self._decode(file, recording)
            yield None if isinstance(content, Features) else content

    def opened(self, utterance: Utterance) -> AbstractContextManager[Samples | Features]:
        """Samples are decoded as their blocks are taken. Stored features come whole."""
        if utterance.segment or utterance.channel:
            return nullcontext(self._part(utterance))
        ahead = self._ahead.pop(utterance.recording, None)
        if isinstance(ahead, Samples):
            if span := utterance.span:
                (samples,) = ahead.blocks
                ahead = ahead._replace(blocks=[samples[: span.bounds(len(samples), ahead.rate)[1]]])
            return nullcontext(ahead)
        return self._whole(ahead or self._open(utterance.recording), utterance)

    @contextmanager
    def _whole(self, file: Binary, utterance: Utterance) -> Iterator[Samples | Features]:
        with closing(file):
            yield self._stretch(self._decode(file, utterance.recording), utterance)

    def _part(self, utterance: Utterance) -> Samples | Features:
        recording = utterance.recording
        if not self._last or self._last.recording != recording:
            self.close()
            self._last = self._open_for_segments(recording)
        for message in self._last.warnings:
            warn(message)
        if isinstance(self._last.content, Exception):
            raise self._last.content.with_traceback(None)
        return self._stretch(self._last.content, utterance)

    def _stretch(self, content: Audio | Features, utterance: Utterance) -> Samples | Features:
        if isinstance(content, Features):
            columns = isinstance(utterance.recording, File) and utterance.recording.columns
            return kaldi.columns_of(content, columns) if columns else content
        rate = opening.rate_of(content, self._config)
        start, stop = 0, None
        if utterance.span:
            start, stop = utterance.span.bounds(content.length, rate)
            if content.can_seek and stop - start == content.length and not utterance.channel:
                stop = None  # some decoders are faster on a whole file
        elif utterance.channel:
            stop = content.length  # as a range, so that its other channels need no second decoding
        return Samples(content.blocks(start, stop), rate, content.channels, content.decoder)

    def _open_for_segments(self, recording: Recording) -> _OpenRecording:
        file = None
        with collected_warnings() as warnings:
            try:
                file = self._open(recording)
                content = self._decode(file, recording)
                if not isinstance(content, Features) and not content.length:
                    raise DataError("holds no samples")
                content = content if isinstance(content, Features) else self._for_segments(content)
            except (MelfeatError, OSError) as error:
                return _OpenRecording(recording, file, error, warnings)
        return _OpenRecording(recording, file, content, warnings)

    def _for_segments(self, audio: Audio) -> Audio:
        return audio

    def _open(self, recording: Recording) -> Binary:
        template = self._config.source_command
        if isinstance(recording, File) and not template:
            is_member = bool(recording.offset or recording.size)
            file = Binary.open(recording.path, is_sampled=is_member)
            return _archive_member(file, recording) if is_member else file
        from melfeat.sources import shell as command

        if isinstance(recording, Command):
            return command.run(recording.script, recording.folder)
        return command.run(command.with_file(str(template)), self._working_folder, str(recording))

    def _decode(self, file: Binary, recording: Recording) -> Audio | Features:
        if isinstance(recording, File) and recording.pipe:
            return self._through_pipe(file, recording.pipe)
        if self._config.bitstream:
            from melfeat.audio.bitstream import amr_lsfs

            return amr_lsfs.read(file, self._config)
        if audio := opening.open_audio(file, self._config):
            return audio
        features = feature_files.decode(file).features
        if not features.frames:
            raise DataError("holds no frames")
        return features

    def _through_pipe(self, file: Binary, script: str) -> Audio:
        from melfeat.audio import pipe_steps

        if self._config.bitstream:
            raise DataError("bitstream is true, so it takes an AMR file, and not a pipe's samples")
        return pipe_steps.output_of(script, file, self._config.ignore_length)


def _archive_member(file: Binary, member: File) -> Binary:
    from melfeat.sources import offsets as archive

    try:
        return archive.member(file, member.offset, member.size)
    except BaseException:
        file.close()
        raise
