"""The core's FLAC decoder, on frames that use every part of the format, and on damaged ones."""

import io

import flac_writer
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

native = pytest.importorskip("melfeat.dsp.native", reason="the core is not compiled")

randoms = st.integers(0, 2**32).map(np.random.default_rng)


def decoded(data, longest, shape):
    """The data lie in a NumPy array, which ends where they do, so a sanitizer sees any overrun."""
    out = np.empty(shape, np.int16)
    first, count, size = native.decode_flac(np.array(bytearray(data)).data, longest, out)
    return first, out[:count], size


@given(randoms)
def test_every_kind_of_frame(variant, random):
    samples, frames, longest = stream = flac_writer.stream(random)
    by_libflac = soundfile.read(io.BytesIO(flac_writer.whole_file(*stream)), dtype="int16")[0]
    assert_array_equal(by_libflac.reshape(samples.shape), samples)
    first, got, size = decoded(b"".join(frames), longest, samples.shape)
    assert (first, size) == (0, sum(map(len, frames)))
    assert_array_equal(got, samples)


@given(randoms, st.sampled_from(["flip", "cut", "drop", "no room"]))
def test_decoding_ends_before_the_first_frame_that_is_not_right(variant, random, fault):
    samples, frames, longest = flac_writer.stream(random, (16, 64))
    bad = random.integers(len(frames))
    before, data, after = b"".join(frames[:bad]), bytearray(frames[bad]), frames[bad + 1 :]
    count, room = len(decoded(before, longest, samples.shape)[1]), len(samples)
    if fault == "flip":
        data[random.integers(len(data))] ^= 1 << random.integers(8)
    elif fault == "cut":
        data, after = data[: random.integers(len(data))], []
    elif fault == "drop":
        data, after = b"", after if bad else []
    else:
        room = count + len(decoded(data, longest, samples.shape)[1]) - 1
    _, got, size = decoded(before + data + b"".join(after), longest, (room, samples.shape[1]))
    assert size == len(before)
    assert_array_equal(got, samples[:count])


def test_every_wrong_bit_and_every_wrong_crc_is_noticed(variant):
    random = np.random.default_rng(0)
    samples = random.integers(-99, 99, (40, 2))
    frame = flac_writer.frame(random, samples, 0, 0)
    number, size = int.from_bytes(frame), len(frame)
    assert decoded(frame, 40, (40, 2))[2] == size
    # Each of the last two is a multiple of one of the CRC's two factors.
    for error in [*(1 << bit for bit in range(8 * size)), *range(3, 1 << 16, 61), 3, 0x8003]:
        assert decoded((number ^ error).to_bytes(size), 40, (40, 2))[2] == 0


@pytest.mark.parametrize("number", [127, 128, 2**11, 2**16, 2**21, 2**26, 2**31, 2**36 - 1])
def test_the_number_of_the_first_sample(variant, number):
    frame = flac_writer.frame(np.random.default_rng(0), np.ones((16, 1)), number, 1)
    assert decoded(frame, 16, (16, 1))[::2] == (number, len(frame))


@given(randoms, st.integers(1, 2), st.sampled_from([32768, -32769, 70000]))
def test_a_sample_beyond_16_bits_is_refused_or_wraps_as_it_was_stored(
    variant, random, channels, sample
):
    """A verbatim subframe has no room for such a sample, but a residual has."""
    samples = random.integers(-99, 99, (64, channels))
    samples[-1, -1] = sample
    frame = flac_writer.frame(random, samples, 0, 0)
    _, got, size = decoded(frame, 64, samples.shape)
    if size:
        file = io.BytesIO(flac_writer.whole_file(samples, [frame], 64))
        assert_array_equal(got, soundfile.read(file, dtype="int16", always_2d=True)[0])
