"""Ogg. Every page is checked here, since libsndfile silently skips a damaged one or stops at it.

Each page has a granule position: the number of samples up to its end. libsndfile goes wrong unless
these count from 0 without gaps, which they do not in a file that was cut, joined or copied from
another container. It then reads the file with corrected positions, and so gives the samples that
FFmpeg gives.
"""

from typing import NamedTuple

from melfeat.audio.containers import lengths, ogg_codecs, ogg_pages
from melfeat.audio.containers.ogg_codecs import Codec
from melfeat.audio.containers.ogg_pages import Page
from melfeat.audio.decoders.clock import Clock
from melfeat.audio.interface import Audio
from melfeat.audio.sniff import Container
from melfeat.config import Config
from melfeat.formats.binary import Binary


class Timing(NamedTuple):
    """The result of comparing an Opus or Vorbis stream's granule positions with its samples."""

    codec: Codec
    clock: Clock
    granules: dict[Page, int]  # corrected positions for libsndfile; empty if it needs none
    is_misread: bool  # True if, uncorrected, libsndfile gives wrong samples and not just an error


def open_audio(file: Binary, container: Container, config: Config) -> Audio:
    """Check an Ogg file's pages, correct their granule positions if necessary, and open it."""
    from melfeat.audio.decoders import sndfile

    pages, timing = _check_and_time(file, config)
    # A file with several streams, such as video or an index, is left to PyAV.
    if len({page.stream for page in pages}) > 1:
        from melfeat.audio.decoders import media

        return media.open_audio(file, container, config)
    granules, last = timing.granules if timing else {}, pages[-1]
    # Android's recorder does not set the end-of-stream flag.
    if not last.ends_stream:
        if last.ends_inside_packet and not config.ignore_length:
            raise lengths.truncation_error("its last Ogg page ends inside a packet")
        granules.setdefault(last, last.granule)
    patches = [ogg_pages.corrected_header(file, p, granules[p], p == last) for p in granules]
    audio = sndfile.open_any_codec(file.part(0, last.start + last.size), container, config, patches)
    if timing and isinstance(audio, sndfile.SndfileAudio):
        audio.channel_order = timing.codec.channel_order
        timing.clock.warn_if_drifted()
        if timing.codec.name == "Opus":
            from melfeat.audio.decoders import opus

            return opus.with_fastest_decoder(audio, file, pages)
    return audio


def timing_of(file: Binary, config: Config) -> Timing | None:
    """Compare an Ogg file's granule positions with its counted samples, and return any corrections.
    Returns None unless it holds Opus or Vorbis with sound headers."""
    return _check_and_time(file, config)[1]


def _check_and_time(file: Binary, config: Config) -> tuple[list[Page], Timing | None]:
    """Check an Ogg file's pages and count their samples in one pass, and return the pages and any
    `Timing`.
    """
    pages: list[Page] = []
    headers: list[bytes] = []
    marks: list[tuple[Page, int]] = []  # each page on which audio ends, with the samples so far
    codec, count, can_count = None, 0, True
    for page, packets in ogg_pages.with_packets(
        ogg_pages.checked_pages(file, config.ignore_length)
    ):
        pages.append(page)
        can_count &= page.stream == pages[0].stream
        while can_count and packets and not codec:
            headers.append(packets.pop(0))
            if len(headers) >= (needed := ogg_codecs.header_count(headers[0])):
                codec = ogg_codecs.codec_of(headers) if needed else None
                can_count = codec is not None
        if can_count and codec and packets:
            count += sum(map(codec.samples_in, packets))
            if page.granule != -1:
                marks.append((page, count))
    return pages, _timing(codec, marks) if can_count and codec and marks else None


def _timing(codec: Codec, marks: list[tuple[Page, int]]) -> Timing:
    """Compare the stated granule positions with the counted samples, and work out any corrections.

    `marks` has each page on which an audio packet ends, with the number of samples up to there.
    """
    (first, counted), (last, total) = marks[0], marks[-1]
    # The last page states fewer samples than it has, so that the encoder's padding is dropped.
    start = first.granule - counted if len(marks) > 1 else max(first.granule - counted, 0)
    stated_before, before = (marks[-2][0].granule, marks[-2][1]) if len(marks) > 1 else (start, 0)
    end = before + min(max(last.granule - stated_before, 1), total - before)
    granules = dict(marks) | {last: end}
    clock = Clock(min(start, 0) / codec.rate)
    for page, granule in granules.items():
        clock.compare((page.granule - start) / codec.rate, granule / codec.rate)
    # For Vorbis, libsndfile uses only the first and the last granule position.
    is_misread = last.granule - max(start, 0) != end
    needs_repair = is_misread
    if codec.name == "Opus":
        # If the positions do not start at 0, libsndfile keeps samples that the header says to skip.
        is_misread |= start != 0
        needs_repair = any(granule != page.granule for page, granule in granules.items())
    return Timing(codec, clock, granules if needs_repair else {}, is_misread)
