"""The quick ways to read FLAC and plain WAV give what the careful ways give."""

import sys
from contextlib import closing

import numpy as np
import pytest
import soundfile
from helpers import decode, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from melfeat.audio import flac, sndfile, sniff, wav
from melfeat.config import Config
from melfeat.errors import DataError, collected_warnings
from melfeat.formats.binary import Binary


@pytest.fixture(params=[1 << 20, 4000])
def blocks(request, monkeypatch):
    """With the small size, the speech is a whole number of blocks."""
    for module in flac, sndfile:
        monkeypatch.setattr(module, "BLOCK_SAMPLES", request.param)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_an_ordinary_flac_needs_no_libsndfile(blocks, channels, monkeypatch):
    samples = np.stack([np.roll(speech(), 9 * i) for i in range(channels)], axis=1)
    path = write_wav("a.flac", samples)
    monkeypatch.setattr(sndfile, "SndfileAudio", None)
    assert_array_equal(decode(path) * 32768, samples)


def test_flac_without_miniaudio(blocks, monkeypatch):
    monkeypatch.setitem(sys.modules, "_miniaudio", None)
    assert_array_equal(decode(write_wav("a.flac", speech()))[:, 0] * 32768, speech())


@settings(max_examples=150)
@given(st.floats(0, 1), st.sampled_from([0, 1, 512, 6000, 10**6]), st.binary(max_size=20))
def test_a_damaged_flac_fails_or_is_right(blocks, where, lost, inserted):
    data = write_wav("a.flac", speech()).read_bytes()
    at = 42 + int(where * (len(data) - 42))  # past the header, which has no CRC
    try:
        samples = decode(write("b.flac", data[:at] + inserted + data[at + lost :]))
    except DataError:
        return
    assert_array_equal(samples[:, 0] * 32768, speech())


def test_damage_is_noticed_though_the_header_understates_the_length(blocks):
    """One frame is lost, but the rest still has all the samples that the header states."""
    data = bytearray(write_wav("a.flac", speech()).read_bytes())
    frame = int.from_bytes(data[10:12])
    data[22:26] = (len(speech()) - frame - 100).to_bytes(4)
    data[len(data) // 3] ^= 1
    with pytest.raises(DataError, match="damaged"):
        decode(write("b.flac", bytes(data)))


@given(st.integers(0, 43), st.integers(0, 255), st.integers(0, 3))
def test_the_plain_wav_is_what_the_whole_reader_makes_of_it(place, byte, cut):
    data = bytearray(write_wav("a.wav", speech()[:500]).read_bytes())
    with closing(Binary.open("a.wav")) as file:
        assert_array_equal(
            wav.plain_samples(file)[0][:, 0], soundfile.read("a.wav", dtype="int16")[0]
        )
    data[place] = byte
    write("b.wav", bytes(data[: len(data) - cut]))
    with closing(Binary.open("b.wav")) as file, collected_warnings() as warnings:
        if plain := wav.plain_samples(file):
            assert_array_equal(plain[0], decode("b.wav") * 32768)
            assert plain[1] == wav.open_audio(file, sniff.WAV, Config()).rate and not warnings
