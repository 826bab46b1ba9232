"""FLAC files, whole and in segments: what the core decodes, and what it leaves to libsndfile."""

from contextlib import closing

import flac_writer
import numpy as np
import pytest
import soundfile
from helpers import decode, needs, run, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from melfeat import dsp
from melfeat.audio.decoders import sndfile
from melfeat.audio.opening import open_audio
from melfeat.config import Config
from melfeat.errors import DataError
from melfeat.formats.binary import Binary

flac_frames = pytest.importorskip(
    "melfeat.audio.decoders.flac_frames", reason="the core is not compiled"
)

randoms = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.fixture(params=[1 << 20, 4000])
def blocks(request, monkeypatch):
    """With the small size, the speech is a whole number of libsndfile's blocks."""
    for module in flac_frames, sndfile:
        monkeypatch.setattr(module, "BLOCK_SAMPLES", request.param)


@pytest.fixture
def without_libsndfile(monkeypatch):
    if dsp.KERNEL == "numpy":
        pytest.skip("the core is turned off")
    monkeypatch.setattr(sndfile, "SndfileAudio", None)


def segments(path, *spans):
    with closing(Binary.open(str(path))) as file:
        audio = open_audio(file, Config())
        return [np.concatenate(list(audio.blocks(*span))) for span in spans]


def assert_reads_as(path, samples, random):
    """Whole, and then in segments that come in any order."""
    spans = np.sort([random.choice(len(samples) + 1, 2, replace=False) for _ in range(8)]).tolist()
    spans = [(0, None), *spans, (len(samples) - 1, len(samples)), (0, 1)]
    for (start, stop), got in zip(spans, segments(path, *spans), strict=True):
        assert_array_equal(got, samples[start:stop])


def varied(channels):
    """Speech, silence, loud noise, coarse steps, and channels that are alike or opposite."""
    x, random = speech()[:, None].astype(int), np.random.default_rng(0)
    noise = random.integers(-32768, 32768, (9000, 2))
    parts = [
        x * [1, 1],
        0 * noise,
        noise,
        x * [1, -1] & -16,
        np.c_[x, np.roll(x, 3) // 2],
        x * [9, 8],
    ]
    return np.concatenate(parts)[:, :channels].clip(-32768, 32767).astype(np.int16)


FLAC_OPTIONS = [
    *(f"-{level}" for level in range(9)),
    "-8 -e -p",
    "-l 0 -b 16",
    "-M -b 1000 -r 0",
    "--lax -l 32 -q 15 -b 65535",
    "--lax -l 20 -r 15 -b 32768",
    "-q 5 -b 4608 -A rectangle",
    "--disable-constant-subframes --disable-verbatim-subframes --disable-fixed-subframes",
    "--no-padding --no-seektable --no-md5-sum",
    "-P 3000000 -S 100x",
]


@needs("flac")
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("options", FLAC_OPTIONS)
def test_what_the_flac_program_writes(without_libsndfile, options, channels):
    run("flac", *options.split(), write_wav("a.wav", varied(channels)))
    run("flac", "-d", "a.flac", "-o", "b.wav")
    expected = soundfile.read("b.wav", dtype="int16", always_2d=True)[0]
    assert_reads_as("a.flac", expected, np.random.default_rng(0))


@needs("ffmpeg")
@pytest.mark.parametrize("level", [0, 5, 12])
def test_what_ffmpeg_writes(without_libsndfile, level):
    """Its coefficients have 15 bits, so some of its predictions need 64."""
    run("ffmpeg", "-i", write_wav("a.wav", varied(2)), "-compression_level", level, "a.flac")
    assert_reads_as("a.flac", varied(2), np.random.default_rng(0))


@given(randoms)
def test_frames_of_any_length_and_size(without_libsndfile, blocks, random):
    stream = flac_writer.stream(random, (16, 64, 300))
    assert_reads_as(write("a.flac", flac_writer.whole_file(*stream)), stream[0], random)


def test_a_segment_of_a_long_file_reads_little_of_it(without_libsndfile, monkeypatch):
    random = np.random.default_rng(0)
    samples = random.integers(-32768, 32768, (5_000_000, 1), np.int16)
    samples[500_000:3_000_000] = 0  # so that the bit rate is very uneven
    assert_reads_as(write_wav("a.flac", samples), samples, random)
    with closing(Binary.open("a.flac")) as file:
        audio, sizes, read = open_audio(file, Config()), [], file.read
        monkeypatch.setattr(file, "read", lambda at, size: sizes.append(size) or read(at, size))
        for start in 4_000_000, 2_000_000, 400_000:
            assert sum(map(len, audio.blocks(start, start + 1000))) == 1000
    assert sum(sizes) < file.size / 3


@pytest.mark.parametrize(("channels", "subtype"), [(5, "PCM_16"), (1, "PCM_24"), (2, "PCM_S8")])
def test_other_kinds_of_flac_go_to_libsndfile(channels, subtype):
    samples = np.stack([np.roll(speech(), 9 * i) & -256 for i in range(channels)], axis=1)
    assert_array_equal(decode(write_wav("a.flac", samples, subtype=subtype)) * 32768, samples)


def test_libsndfile_goes_on_where_the_core_stops(blocks):
    """The header understates the length, so the core has no room for the last frame."""
    data = bytearray(write_wav("a.flac", speech()).read_bytes())
    data[22:26] = (15_000).to_bytes(4)
    assert_reads_as(write("b.flac", bytes(data)), speech()[:15_000, None], np.random.default_rng(0))


@settings(max_examples=150)
@given(st.floats(0, 1), st.sampled_from([0, 1, 512, 6000, 10**6]), st.binary(max_size=20), randoms)
def test_a_damaged_flac_fails_or_is_right(blocks, where, lost, inserted, random):
    data = write_wav("a.flac", np.tile(speech(), 2)).read_bytes()
    at = 42 + int(where * (len(data) - 42))  # past the header, which has no CRC
    write("b.flac", data[:at] + inserted + data[at + lost :])
    for start, stop in (0, None), sorted(random.choice(32001, 2, replace=False).tolist()):
        try:
            (samples,) = segments("b.flac", (start, stop))
        except DataError:
            continue
        assert_array_equal(samples[:, 0], np.tile(speech(), 2)[start:stop])


def test_damage_is_noticed_though_the_header_understates_the_length(blocks):
    """One frame is lost, but the rest still has all the samples that the header states."""
    data = bytearray(write_wav("a.flac", speech()).read_bytes())
    frame = int.from_bytes(data[10:12])
    data[22:26] = (len(speech()) - frame - 100).to_bytes(4)
    data[len(data) // 3] ^= 1
    with pytest.raises(DataError, match="damaged"):
        decode(write("b.flac", bytes(data)))
