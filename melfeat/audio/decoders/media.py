"""Decoding with FFmpeg, through PyAV. A container's own module, if any, checks the file first."""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import chain
from typing import Any

import numpy as np

from melfeat.audio.bitstream import amr_frames
from melfeat.audio.containers import lengths
from melfeat.audio.decoders.clock import TOLERANCE, Clock
from melfeat.audio.interface import BLOCK_SAMPLES, MAX_CHANNELS
from melfeat.audio.sequential import Sequential
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.dsp import Array
from melfeat.errors import DataError, warn
from melfeat.formats.binary import Binary
from melfeat.installation import how_to_install, import_extra

# These demuxers report a duration that the file states. For the others, FFmpeg may only guess it.
_STATE_THEIR_DURATION = "mov", "wv", "ape"


def is_installed() -> bool:
    """Return whether PyAV is installed, without importing it."""
    try:
        return find_spec("av") is not None
    except (ImportError, ValueError):
        return False


def open_audio(file: Binary, container: Container, config: Config) -> "MediaAudio":
    """Open a file's first audio track with PyAV."""
    return MediaAudio(file, container, config.ignore_length)


def _refuse_to_open(url: str, *ignored: object) -> None:
    """Raise DataError when FFmpeg asks to open another file that the input refers to."""
    raise DataError(
        f"refers to another file, {url}, which melfeat does not open; give that file itself"
    )


class MediaAudio(Sequential):
    """The `Audio` of a file's first audio track, decoded by PyAV."""

    def __init__(
        self, file: Binary, container: Container, ignore_length: bool, may_have_gaps: bool = False
    ) -> None:
        """Open the file, and decode its first frame to find the sample rate and the channels.

        `may_have_gaps` says that no part of the file is known to be missing. Gaps in its time
        stamps then count towards the duration that it states.
        """
        self._may_have_gaps = may_have_gaps
        av = import_extra("av", "media", f"{container.name} audio needs PyAV", DataError)
        version = int(av.__version__.partition(".")[0])
        # Before 19, PyAV refuses tags that are not UTF-8 unless it is told otherwise.
        lenient_tags = {"metadata_errors": "replace"} if version < 19 else {}
        self.decoder = f"av {av.__version__}"
        self._av, self._container, self._ignore_length = av, container, ignore_length
        try:
            # FFmpeg gets this one file and is told its format, so it never follows a playlist.
            self._input = av.open(
                file.stream(),
                mode="r",
                format=container.demuxer,
                container_options={"protocol_whitelist": "none"},
                io_open=_refuse_to_open,
                **lenient_tags,
            )
            streams = self._input.streams.audio
            if not streams or not streams[0].codec_context:
                raise DataError(
                    f"this {container.name} file has no audio that PyAV can decode; "
                    "convert it to WAV"
                )
            if len(streams) > 1:
                warn("has several audio tracks, of which the first is read")
            self._stream = streams[0]
            if version < 16 and "speex" in self._stream.codec_context.name:
                fault = f"PyAV {av.__version__} would decode this Speex at twice its length"
                raise DataError(f"{fault}; {how_to_install('media')}")
            self._stream.codec_context.thread_count = 1
            self._stream.codec_context.options = {"err_detect": "crccheck+explode"}
            # Only a decoded frame has a reliable rate: with HE-AAC, the header states half of it.
            self._frames = self._decoded_frames()
            self._first = next(self._frames, None)
        except av.FFmpegError as error:
            raise self._damaged(error.strerror) from None
        if self._first is None:
            raise self._damaged("no samples can be decoded")
        self.rate, self.channels = self._first.sample_rate, self._first.layout.nb_channels
        if not 1 <= self.channels <= MAX_CHANNELS or not self.rate:
            raise self._damaged(
                f"{self.channels} channels, of at most {MAX_CHANNELS}, at {self.rate} Hz"
            )

    def decode(self) -> Iterator[Array]:
        """Yield all the samples in blocks, and check their count against any stated duration."""
        clock = Clock(self._start())
        frames, self._first = chain([self._first], self._frames), None
        held: list[Array] = []
        count = given = 0
        try:
            for samples in self._checked_samples(frames, clock):
                if (count - given) * self.channels >= BLOCK_SAMPLES:
                    yield np.concatenate(held)
                    held, given = [], count
                held.append(samples)
                count += len(samples)
        except self._av.FFmpegError as error:
            if not self._ignore_length:
                raise self._damaged(error.strerror) from None
            warn("is read only up to a place where it is cut off or damaged")
        finally:
            stated = self._stated_length()
            self._input.close()
        slack = TOLERANCE + (max(clock.gaps, 0) if self._may_have_gaps else 0)
        if stated and count < stated - slack * self.rate and not self._ignore_length:
            raise lengths.truncation_error(f"it has {count} of the {stated} samples stated")
        clock.warn_if_drifted()
        # Drop the padding with which the encoder filled its last frame.
        if stated and 0 < count - stated < len(held[-1]):
            held[-1] = held[-1][: stated - count]
        yield np.concatenate(held)

    def _decoded_frames(self) -> Iterator[Any]:
        """Yield PyAV's decoded frames of the audio track."""
        is_amr = self._stream.codec_context.name in amr_frames.CODECS
        for packet in self._input.demux(self._stream):
            if packet.is_corrupt and not self._ignore_length:
                raise self._damaged("a packet is incomplete")
            if is_amr and packet.size:
                yield from amr_frames.decode(bytes(packet), self._stream.codec_context)
            else:
                yield from packet.decode()

    def _start(self) -> float:
        """Return the first sample's time in seconds, from the start of the file's earliest
        stream.
        """
        stream, earliest = self._stream, self._input.start_time
        if self._first and (self._first.time or 0) < 0:
            return float(self._first.time)
        if stream.start_time is None or earliest is None:
            return 0
        return float(stream.start_time * (stream.time_base or 0) - earliest / 1e6)

    def _checked_samples(self, frames: Iterator[Any], clock: Clock) -> Iterator[Array]:
        """Yield each frame's samples as (time, channels), checking that the rate and channels stay
        the same, and passing the time stamps to `clock`.
        """
        origin, last_stamp, count = None, None, 0  # the origin is the stamp of sample 0
        for frame in frames:
            if (frame.sample_rate, frame.layout.nb_channels) != (self.rate, self.channels):
                raise DataError(
                    "its sample rate or its channels change on the way; "
                    "convert it to WAV at one rate"
                )
            # The frames of one packet may share a time stamp, which holds only for the first.
            if frame.time not in (None, last_stamp):
                last_stamp, decoded = frame.time, count / self.rate
                origin = frame.time - decoded if origin is None else origin
                clock.compare(frame.time - origin, decoded)
            count += frame.samples
            yield _samples(frame, self.channels)

    def _stated_length(self) -> int | None:
        """Return the number of samples that the file states, or None if it has no reliable one."""
        stream = self._stream
        if self._container.demuxer not in _STATE_THEIR_DURATION or not stream.duration:
            return None
        return round(float(stream.duration * (stream.time_base or 0) * self.rate))

    def _damaged(self, reason: str) -> DataError:
        """Return the error for a file that cannot be decoded, with the reason if it is
        informative.
        """
        detail = "" if reason.startswith("Error number") else f" ({reason})"
        return DataError(f"cut off, damaged or unsupported {self._container.name}{detail}")


def _many_planes(frame: Any) -> Array:
    """Convert a planar frame to an array (channels, time), without PyAV's `to_ndarray`.

    Before PyAV 18.1, that method crashes on eight planes or more.
    """
    from av.audio.frame import format_dtypes
    from av.audio.plane import AudioPlane

    planes: list[Any] = [AudioPlane(frame, n) for n in range(frame.layout.nb_channels)]
    dtype = format_dtypes[frame.format.name]
    return np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes])


def _samples(frame: Any, channels: int) -> Array:
    """Convert a PyAV frame to an array (time, channels) of int16, or of float32 with full scale
    1.
    """
    if frame.format.is_planar:
        x: Array = (frame.to_ndarray() if channels < 8 else _many_planes(frame)).T
    else:
        x = frame.to_ndarray().reshape(-1, channels)
    if x.dtype in (np.int16, np.float32):
        return x
    if x.dtype == np.uint8:
        centred: Array = x.astype(np.int16) - 128
        return centred * 256
    full_scale = 1 if x.dtype.kind == "f" else 2.0 ** (8 * x.itemsize - 1)
    return (x / full_scale).astype(np.float32)
