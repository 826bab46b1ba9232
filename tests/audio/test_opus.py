"""Opus through an optimised libopus gives what libsndfile gives, and is optional."""

import struct
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import cli, decode, needs, run, speech, write, write_wav
from numpy.testing import assert_allclose

import melfeat
from melfeat.audio.containers import ogg_pages
from melfeat.audio.decoders import libopus, opus, sndfile
from melfeat.audio.opening import open_audio
from melfeat.config import Config
from melfeat.errors import DataError, collected_warnings
from melfeat.formats.binary import Binary


def is_installed(path):
    with suppress(OSError):
        return libopus.Library(path).gives_the_usual_samples()


INSTALLED = list(filter(is_installed, libopus.candidates()))


@pytest.fixture(params=INSTALLED, ids=lambda path: Path(path).name)
def library(request, monkeypatch):
    """Each libopus that this machine has: the system's, and PyAV's."""
    library = libopus.Library(request.param)
    monkeypatch.setattr(libopus, "find", lambda: library)
    return library


def write_opus(path, rate=16000, channels=1):
    samples = np.stack([np.roll(speech(), 500 * n) for n in range(channels)], axis=1)
    return write_wav(path, samples[:15_001], rate, format="OGG", subtype="OPUS")


def by_libsndfile(path):
    with pytest.MonkeyPatch.context() as patch, collected_warnings():
        patch.setattr(libopus, "find", lambda: None)
        return decode(path)


def assert_is_as_by_libsndfile(path, monkeypatch, tolerance=2e-7):
    expected = by_libsndfile(path)
    with monkeypatch.context() as patch:
        patch.setattr(sndfile.SndfileAudio, "decode", None)
        samples = decode(path)
    assert samples.shape == expected.shape
    assert_allclose(samples, expected, rtol=0, atol=tolerance)


def with_changed_page(path, number, place, data):
    with closing(Binary.open(str(path))) as file:
        pages = [bytearray(page) for _, page in ogg_pages.checked_pages(file, False)]
    page = pages[number]
    page[27 + page[26] + place : 27 + page[26] + place + len(data)] = data
    page[22:26] = struct.pack("<I", ogg_pages.page_crc(bytes(page)))
    return write("changed.opus", b"".join(pages))


@pytest.mark.parametrize("rate", [8000, 12000, 16000, 24000, 48000])
@pytest.mark.parametrize("channels", [1, 2, 6, 9])
def test_every_rate_and_layout(library, rate, channels, monkeypatch):
    monkeypatch.setattr(opus, "BLOCK_SAMPLES", 5000 * channels)
    path = write_opus("a.opus", rate, channels)
    with closing(Binary.open(str(path))) as file:
        audio = open_audio(file, Config())
        assert (audio.rate, audio.length) == (soundfile.info(path).samplerate, 15_001)
        assert audio.decoder == library.version
    assert_is_as_by_libsndfile(path, monkeypatch)


@needs("ffmpeg")
@pytest.mark.parametrize(
    "options",
    [
        "-application voip -b:a 8k -frame_duration 60",
        "-ar 48000 -b:a 20k -frame_duration 120",
        "-ar 48000 -ac 2 -b:a 200k -frame_duration 2.5",
        "-ar 24000 -vbr off -page_duration 1",
        "-t 0.01",
        "-output_ts_offset 100",
    ],
)
def test_what_ffmpeg_writes(library, options, monkeypatch):
    run("ffmpeg", "-i", write_wav("a.wav", speech()), *options.split(), "a.opus")
    assert_is_as_by_libsndfile("a.opus", monkeypatch)


@pytest.mark.parametrize(
    ("lead_in", "rate", "gain"), [(0, 44100, 0), (3841, 11025, -1500), (313, 0, 700)]
)
def test_the_headers_lead_in_rate_and_gain(library, lead_in, rate, gain, monkeypatch):
    fields = struct.pack("<HIh", lead_in, rate, gain)
    assert_is_as_by_libsndfile(with_changed_page(write_opus("a.opus"), 0, 10, fields), monkeypatch)


def test_a_packet_that_libopus_refuses_is_damage(library):
    """Its code 3 says that a count of frames follows, and that count may not be 0."""
    path = with_changed_page(write_opus("a.opus"), 2, 0, b"\x4b\0")
    with pytest.raises(DataError, match="damaged"):
        decode(path)


@pytest.mark.parametrize(
    ("version", "is_suitable"),
    [
        ("libopus 1.3.1", True),
        ("libopus 1.10", True),
        ("libopus 1.2.1", False),
        ("libopus unknown", False),
    ],
)
def test_which_versions_are_used(library, version, is_suitable):
    library.version = version
    assert library.gives_the_usual_samples() == is_suitable


def test_the_test_packets_samples_are_soundfiles_own(library, monkeypatch):
    def page(number, flags, granule, packet):
        header = struct.pack("<4sxBqIIIBB", b"OggS", flags, granule, 1, number, 0, 1, len(packet))
        return (
            header[:22]
            + struct.pack("<I", ogg_pages.page_crc(header + packet))
            + header[26:]
            + packet
        )

    pages = (
        (2, 0, libopus.TEST_HEAD[:12] + struct.pack("<Ihx", 48000, 0)),
        (0, 0, b"OpusTags" + bytes(8)),
    )
    pages += ((4, 960, libopus.TEST_PACKET),)
    path = write("a.opus", b"".join(page(number, *each) for number, each in enumerate(pages)))
    assert_allclose(soundfile.read(path)[0][libopus.TEST_PLACES], libopus.TEST_SAMPLES, rtol=1e-7)
    monkeypatch.setattr(libopus, "TEST_SAMPLES", np.multiply(libopus.TEST_SAMPLES, 1.00001))
    assert not library.gives_the_usual_samples()


def test_without_an_optimised_libopus_a_run_says_once_how_to_get_one(monkeypatch):
    for number in range(3):
        write_opus(f"corpus/{number}.opus")
    hiding = "import melfeat.audio.decoders.libopus as module; module.find = lambda: None"
    lacking = {"PYTHONPATH": str(write("hiding/sitecustomize.py", hiding).parent)}
    said = cli("extract", "corpus", "-j", 2, "-o", "slow", env=lacking).stderr
    assert said.count("warning") == 1 and "libopus" in said and "pip install" in said
    assert not Path("slow/warnings.txt").exists()
    assert "warning" not in cli("extract", "corpus", "-o", "slow", env=lacking).stderr
    monkeypatch.setattr(libopus, "find", lambda: None)
    stored = melfeat.open_features("slow")["0"]
    assert (melfeat.extract_file("corpus/0.opus") == stored).all()  # a warning would be an error
