"""The quick way to read plain WAV gives what the careful way gives."""

from contextlib import closing

import soundfile
from helpers import decode, speech, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from melfeat.audio import sniff
from melfeat.audio.containers import wav
from melfeat.config import Config
from melfeat.errors import collected_warnings
from melfeat.formats.binary import Binary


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
