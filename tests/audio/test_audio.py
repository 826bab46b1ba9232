import os
import struct
import subprocess
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import (
    AUDIO,
    OTHERS,
    WAV,
    cli,
    decode,
    listed,
    needs,
    needs_others,
    speech,
    write,
    write_wav,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from melfeat import MelfeatError, read_htk
from melfeat.audio.containers.frame_sizes import mp3_frame
from melfeat.audio.opening import open_audio
from melfeat.config import Config
from melfeat.formats import binary

LOSSLESS = [
    *(("WAV", subtype, "FILE") for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
    ("WAV", "PCM_24", "BIG"),
    ("WAVEX", "PCM_24", "FILE"),
    ("WAVEX", "FLOAT", "FILE"),
    ("FLAC", "PCM_16", "FILE"),
    ("FLAC", "PCM_24", "FILE"),
    ("AIFF", "PCM_16", "FILE"),
    ("AIFF", "FLOAT", "FILE"),
    ("NIST", "PCM_16", "LITTLE"),
    ("NIST", "PCM_16", "BIG"),
    *((name, "PCM_16", "FILE") for name in ("AU", "CAF", "W64", "RF64")),
]
LOSSY = [
    ("MP3", "MPEG_LAYER_III", "FILE"),
    ("OGG", "VORBIS", "FILE"),
    ("OGG", "OPUS", "FILE"),
    ("WAV", "IMA_ADPCM", "FILE"),
]


def save(path, samples, form):
    x = samples / 32768 if form[1] in ("FLOAT", "DOUBLE") else samples
    return write_wav(path, x, format=form[0], subtype=form[1], endian=form[2])


@pytest.mark.parametrize("channels", [1, 2, 3, 8])
def test_every_lossless_container_gives_the_same_bytes(channels):
    x = np.stack([np.roll(speech(), 999 * i) for i in range(channels)], axis=1)
    for i, form in enumerate(LOSSLESS):
        save(f"in/{i}.WAV", x, form)  # whatever the ending says
    mean = np.trunc(x.mean(axis=1)).astype("i2")
    write_wav("in/mean.sig", mean, format="HTK")
    cli("extract", "in", "-o", "out", "--set", "energy=true")
    assert len(listed("out")) == len(LOSSLESS) + 1
    assert len({path.read_bytes() for path in listed("out")}) == 1


@pytest.mark.parametrize(
    "form",
    [
        ("WAV", "PCM_U8"),
        ("WAV", "ULAW"),
        ("WAV", "ALAW"),
        ("NIST", "ULAW"),
        ("NIST", "ALAW"),
        ("NIST", "PCM_S8"),
        ("WAV", "PCM_32"),
    ],
)
def test_codings_agree_with_libsndfile(form):
    path = write_wav(
        "x", np.linspace(-1, 0.999, 60000).reshape(-1, 2), format=form[0], subtype=form[1]
    )
    assert_array_equal(decode(path), soundfile.read(path, dtype="float32")[0])


@pytest.mark.parametrize("form", LOSSY)
def test_lossy_audio_in_blocks_is_what_one_read_gives(form, monkeypatch):
    monkeypatch.setattr("melfeat.audio.decoders.sndfile.BLOCK_SAMPLES", 3000)
    expected = soundfile.read(save("x", speech(), form), dtype="float32")[0]
    assert abs(decode("x")[:, 0] - expected).max() < 1e-6 and len(expected) >= 16000


@pytest.mark.parametrize("form", LOSSLESS + LOSSY)
@pytest.mark.parametrize("share", [0.3, 0.7, 0.98])
@pytest.mark.filterwarnings("ignore:ends inside an MP3 frame")
def test_a_cut_off_file_is_refused(form, share):
    data = save("x", np.tile(speech(), 3), form).read_bytes()
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write("x", data[: int(len(data) * share)]))


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x80000000])
def test_placeholder_lengths(size):
    data = WAV.read_bytes()
    piped = data[:4] + struct.pack("<I", size) + data[8:40] + struct.pack("<I", size) + data[44:]
    assert_array_equal(decode(write("x", piped))[:, 0], speech() / 32768)


@needs("sox")
@pytest.mark.parametrize("type_", ["wav", "flac", "aiff", "sph", "au", "caf", "w64"])
def test_what_sox_writes_into_a_pipe(type_):
    command = f"sox -t s16 -r 16000 -c 1 - -t {type_} - | cat"
    data = subprocess.run(command, shell=True, input=speech().tobytes(), capture_output=True).stdout
    assert_array_equal(decode(write("x", data))[:, 0], speech() / 32768)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_an_mp3_is_read_to_its_end_whatever_its_first_frame_suggests(rate):
    x = np.r_[speech()[2000:], np.zeros(60000, "i2"), speech()]  # loud, so a long first frame
    data = write_wav(
        "x", x, rate, format="MP3", bitrate_mode="VARIABLE", compression_level=0.1
    ).read_bytes()
    whole, tag = decode("x")[:, 0], b"ID3\3\0\0\0\0\1\0" + b"\xff" * 128
    bare = decode(write("x", tag + data[mp3_frame(data, 0) :] + b"TAG" + bytes(125)))[:, 0]
    assert abs(bare[1105:][: len(x)] - whole).max() < 1e-6  # only the Xing frame knows the delay
    joined = decode(write("x", data + b"TAG" + bytes(125) + tag + data))[:, 0]
    assert len(joined) == 2 * len(bare) and abs(joined[: len(bare)] - bare).max() < 1e-6


@pytest.mark.parametrize("form", [LOSSLESS[0], LOSSY[1]])
def test_other_joined_files_are_refused(form):
    with pytest.raises(MelfeatError, match="several"):
        decode(write("x", 2 * save("x", speech(), form).read_bytes()))


def test_other_chunks_are_not_audio():
    data = WAV.read_bytes()
    odd = b"junk\3\0\0\0abc\0"
    assert_array_equal(decode(write("x", data[:12] + odd + data[12:] + odd * 9)), decode(WAV))


@needs_others
@pytest.mark.parametrize("name", ["123_1pcbe_shn", "123_2ulaw_shn", "stereo"])
def test_real_sphere(name):
    path = OTHERS / f"public/sphere/{name}.sph"
    expected = soundfile.read(path.with_name(name.removesuffix("_shn") + ".wav"), always_2d=True)[0]
    assert_array_equal(decode(path), expected)
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write("x", path.read_bytes()[:-3000]))


@needs_others
@pytest.mark.parametrize("name", ["giulio_00.wav", "real_8ch.wav"])
def test_real_wav(name):
    path = OTHERS / "public/wav" / name
    assert_array_equal(decode(path), soundfile.read(path, dtype="float32", always_2d=True)[0])


@pytest.mark.parametrize("name", ["digits16000.wav", "digits.sph", "digits.sig"])
@given(
    changes=st.lists(
        st.tuples(st.integers(0, 180), st.sampled_from(b"\0\1\xff\x7f9 -\n")), max_size=4
    ),
    keep=st.integers(0, 60000),
)
@pytest.mark.filterwarnings("ignore:goes on past")
def test_any_header_gives_samples_or_a_message(name, changes, keep):
    data = bytearray((AUDIO / name).read_bytes()[:keep])
    for at, byte in changes:
        data[at : at + 1] = [byte]
    try:
        assert decode(write("x", data)).size <= 8 * len(data)
    except MelfeatError as error:
        assert "\n" not in str(error)


def test_a_lying_header_allocates_little():
    wav, flac = WAV.read_bytes(), bytearray(save("x", speech(), LOSSLESS[8]).read_bytes())
    flac[21:23] = flac[21] | 15, 255
    sphere = (AUDIO / "digits.sph").read_bytes().replace(b"count -i 16000", b"count -i 999999999")
    tracemalloc.start()
    for data in (
        wav[:40] + b"\0\0\0\x70" + wav[44:],
        flac,
        sphere,
        b"\x7f" + (AUDIO / "digits.sig").read_bytes()[1:],
    ):
        with pytest.raises(MelfeatError, match="cut off"):
            decode(write("x", data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


def test_no_descriptor_leaks():
    before = len(os.listdir("/dev/fd"))
    for data in b"fLaC" + bytes(99), save("x", speech(), LOSSLESS[8]).read_bytes()[:5000]:
        try:
            decode(write("x", data))
        except MelfeatError as error:
            assert "FLAC" in str(error)
    assert len(os.listdir("/dev/fd")) == before


def test_choosing_a_channel():
    x = np.stack([speech(), speech() // 2, speech() // 3], axis=1)
    write_wav("x.wav", x)
    for channel, column in ("left", 0), ("right", 1), ("3", 2):
        cli("hcopy", "--set", f"channel={channel}", "x.wav", "y")
        assert_array_equal(read_htk("y").data[:, 0], x[:, column])
    assert "only 3" in cli("hcopy", "--set", "channel=4", "x.wav", "y", status=1).stderr


def test_headerless_audio_by_pattern():
    write("in/a/MAH_1A.08", speech().astype(">i2").tobytes())
    write_wav("in/b.wav", speech())
    raw = ["--set", "source_format=raw", "--set", "source_rate=8000", "--set", "byte_order=big"]
    cli("extract", "in", "--pattern", "*.08", "-o", "out", *raw)
    cli("hcopy", "-C", "mlpc", write_wav("same.wav", speech(), 8000), "expected")
    assert [path.read_bytes() for path in listed("out")] == [Path("expected").read_bytes()]
    assert "declares it headerless" in cli("hcopy", *raw, WAV, "x").stderr


def test_overriding_the_rate_warns_beyond_one_percent():
    assert "header says 16000 Hz" in cli("hcopy", "--set", "source_rate=8000", WAV, "x").stderr
    assert not cli("hcopy", "--set", "source_rate=16100", WAV, "x").stderr


@pytest.mark.parametrize(
    "name", ["a.wav", "a.flac", "deep.flac", "a.mp3", "a.ogg", "a.aiff", "a.au"]
)
def test_bytes_in_memory_and_a_part_of_a_file_are_decoded_as_a_file_is(name, monkeypatch):
    monkeypatch.setattr(binary, "WHOLE_BYTES", 100)
    data = write_wav(name, speech(), subtype="PCM_24" if "deep" in name else None).read_bytes()
    with closing(binary.Binary.open(str(write("archive", b"before" + data + b"after")))) as archive:
        for file in binary.Binary.of(data), archive.part(6, len(data)):
            x = np.concatenate([*open_audio(file, Config()).blocks(0, None)])
            assert (x / (32768 if x.dtype.kind == "i" else 1) == decode(name)).all()


def test_a_read_that_fails_inside_libsndfile_is_reported(capfd):
    noise = np.random.default_rng(0).uniform(-1, 1, 1_500_000)
    data = write_wav("a.flac", noise, subtype="PCM_24").read_bytes()
    with closing(binary.Binary.open(str(write("archive", b"before" + data)))) as archive:
        audio = open_audio(archive.part(6), Config(ignore_length=True))
        os.truncate("archive", len(data) // 2)
        with pytest.raises(MelfeatError, match="cut off while it was being read"):
            list(audio.blocks(0, None))
    assert not capfd.readouterr().err
