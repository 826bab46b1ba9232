"""The WAV reader remembers the last header, which must never change what it makes of a file."""

import pytest
from helpers import decode, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st

from melfeat import MelfeatError
from melfeat.errors import collected_warnings


def outcome(path):
    with collected_warnings() as warnings:
        try:
            return decode(path).tobytes(), warnings
        except MelfeatError as error:
            return str(error)


@settings(max_examples=100)
@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT"])
@given(st.integers(0, 80), st.integers(0, 255), st.sampled_from([None, -1, -3, 38, 42, 44, 78]))
def test_a_file_is_read_alike_after_any_other(subtype, place, byte, end):
    data = bytearray(write_wav("alike.wav", speech()[:500], subtype=subtype).read_bytes())
    write_wav("unlike.wav", speech()[:500], 8000, subtype="PCM_24")
    data[place] = byte
    write("a.wav", bytes(data[:end]))
    after_alike, after_unlike = (
        (decode(f), outcome("a.wav"))[1] for f in ("alike.wav", "unlike.wav")
    )
    assert after_alike == after_unlike
