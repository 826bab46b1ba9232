"""Our shorten decoder, against real files, and against FFmpeg and desphere on made-up streams."""

import io
import random
from contextlib import closing

import av
import numpy as np
import pytest
import soundfile
from helpers import DATA, OTHERS, WAV, decode, needs_others, write
from numpy.testing import assert_array_equal

from melfeat import MelfeatError
from melfeat.audio.decoders import shorten, shorten_stream
from melfeat.formats.binary import Binary


def unsigned(value, low_bits):
    return "0" * (value >> low_bits) + f"{value % (1 << low_bits) + (1 << low_bits):b}"


def signed(value, low_bits):
    return unsigned(2 * value if value >= 0 else 2 * ~value + 1, low_bits + 1)


def number(value):
    return unsigned(value.bit_length(), 2) + unsigned(value, value.bit_length())


def made_up(seed, version, sample_type, channels, means):
    """Random commands with small random errors, which keep the samples in range."""
    chance, is_pcm = random.Random(seed), sample_type != 8
    bits = "".join(map(number, (sample_type, channels, 8, 4, means, 0)))
    bits += unsigned(9, 2) + unsigned(44, 5)  # FFmpeg needs a WAV header here
    bits += "".join(unsigned(byte, 8) for byte in WAV.read_bytes()[:44])
    for _ in range(30):
        if chance.random() < 0.2:
            bits += unsigned(6, 2) + unsigned(chance.randrange(3), 2)
        for command in (0, chance.choice([1, 2, 3, 7, 8] if is_pcm else [1, 8])):
            for _ in range(channels):
                bits += unsigned(command, 2)
                if command != 8:
                    bits += unsigned(2, 3)
                    if command == 7:
                        weights = [chance.randint(-9, 9) for _ in range(chance.randint(1, 4))]
                        bits += unsigned(len(weights), 2) + "".join(signed(w, 5) for w in weights)
                    bits += "".join(signed(chance.randint(-6, 6), 2) for _ in range(8))
    bits += unsigned(4, 2)
    bits += "0" * (-len(bits) % 32 + 32)
    return b"ajkg" + bytes([version]) + int(bits, 2).to_bytes(len(bits) // 8)


def ours(data):
    with closing(Binary.open(str(write("x", data)))) as file:
        return np.concatenate([*shorten_stream.decode(file)])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("channels", "means"), [(1, 0), (1, 4), (2, 3)])
def test_against_ffmpeg(version, channels, means):
    for seed in range(5):
        data = made_up(seed, version, 5, channels, means)
        with av.open(io.BytesIO(data), format="shn") as stream:
            expected = np.hstack([frame.to_ndarray() for frame in stream.decode(audio=0)]).T
        assert_array_equal(ours(data), expected)


def test_mu_law_against_desphere():
    native = pytest.importorskip("desphere_native")
    data = made_up(0, 2, 8, 2, 0)
    samples = shorten.byte_values("mu-law")[ours(data)]
    assert_array_equal(samples.ravel(), np.frombuffer(native.shorten_to_pcm(data)[2], "<i2"))


@pytest.mark.parametrize(("sample_type", "coding"), [(3, "pcm"), (8, "ulaw")])
@pytest.mark.parametrize("most_in_memory", [0, 10**7])
def test_two_channels_inside_sphere(sample_type, coding, most_in_memory, monkeypatch):
    """As telephone corpora have them. The checksum is over the samples as they are stored."""
    monkeypatch.setattr(shorten, "MOST_IN_MEMORY", most_in_memory)
    stream = made_up(0, 2, sample_type, 2, 0)
    stored = ours(stream)

    def sphere(body, packing, error=0):
        name = coding + packing
        fields = (
            "NIST_1A\n   1024\nchannel_count -i 2\nsample_rate -i 8000\n"
            f"sample_count -i {len(stored)}\n"
            f"sample_n_bytes -i {stored.itemsize}\nsample_coding -s{len(name)} {name}\n"
            f"sample_byte_format -s{stored.itemsize} {'10'[: stored.itemsize]}\n"
            f"sample_checksum -i {(int(stored.sum()) + error) % 65536}\nend_head\n"
        )
        return write("x.sph", fields.encode().ljust(1024) + body)

    plain = stored.astype(stored.dtype.newbyteorder(">")).tobytes()
    expected = soundfile.read(sphere(plain, ""))[0]
    assert_array_equal(decode(sphere(stream, ",embedded-shorten-v2.00")), expected)
    with pytest.raises(MelfeatError, match="sample_checksum"):
        decode(sphere(stream, ",embedded-shorten-v2.00", error=1))


@needs_others
@pytest.mark.parametrize("name", ["123_1pcbe", "123_2ulaw"])
@pytest.mark.parametrize("most_in_memory", [0, 10**7])
def test_real_files_and_their_checksums(name, most_in_memory, monkeypatch):
    monkeypatch.setattr(shorten, "MOST_IN_MEMORY", most_in_memory)
    path = OTHERS / f"public/sphere/{name}_shn.sph"
    expected = soundfile.read(path.with_name(f"{name}.wav"), always_2d=True)[0]
    assert_array_equal(decode(path), expected)
    with pytest.raises(MelfeatError, match="sample_checksum"):
        decode(write("x", path.read_bytes().replace(b"checksum -i 5", b"checksum -i 4")))


@pytest.mark.parametrize("name", ["shorten_1.wv1", "shorten_2.wv1"])
def test_without_desphere(name, monkeypatch):
    monkeypatch.setattr(shorten, "MOST_IN_MEMORY", 0)
    data = (DATA / "awkward" / name).read_bytes()
    assert_array_equal(decode(write("x", data)), decode(DATA / "awkward/clean.wav"))
    with pytest.raises(MelfeatError, match="several"):
        decode(write("x", 2 * data))
