"""Sloppy files are read whole, and damaged ones fail by name."""

import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, cli, decode, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from melfeat import MelfeatError, MelfeatWarning, extract, read_htk
from melfeat.audio.containers.frame_sizes import mp3_frame

AWKWARD = DATA / "awkward"
CASES = [line.split("\t")[:2] for line in (AWKWARD / "cases.tsv").read_text().splitlines()]
ID3 = b"ID3\3\0\0\0\1\0\0" + b"\xff" * 2**14  # longer than what is sniffed
HEADED = ["WAV", "AIFF", "AU", "CAF", "W64", "RF64", "NIST", "HTK"]


def saved(format_, samples=None, **options):
    samples = speech() if samples is None else samples
    return write_wav("saved", samples, format=format_, **options).read_bytes()


def assert_speech(data, expected=None, **keys):
    expected = speech() if expected is None else expected
    assert_array_equal(decode(write("x", data), **keys)[:, 0], expected / 32768)


def test_the_known_cases():
    keys = ["-C", "fbank", "--set", "sample_rate=16000"]
    messages = cli("extract", AWKWARD, "-o", "out", *keys, status=1).stderr
    clean = read_htk("out/clean.htk").data
    for name, outcome in CASES:
        target = Path("out", name).with_suffix(".htk")
        assert (f"failed: {AWKWARD / name}: " in messages) == (outcome == "fail"), name
        assert (f"warning: {AWKWARD / name}: " in messages) == (outcome == "warn"), name
        if outcome == "same":
            assert_array_equal(read_htk(target).data, clean)
        elif outcome == "near":
            got = read_htk(target).data
            assert len(got) - len(clean) in (0, 1), name
            assert np.median(abs(got[: len(clean)] - clean)) < 0.15, name
    assert "overstated.wav: cut off" in messages and "ignore_length" in messages
    cli("extract", *AWKWARD.glob("*stated.wav"), "-o", "all", *keys, "--set", "ignore_length=true")
    for name in "overstated", "understated":
        assert_array_equal(read_htk(f"all/{name}.htk").data, clean)


def wav(*chunks):
    body = b"WAVE" + b"".join(chunks)
    return b"RIFF" + struct.pack("<I", len(body)) + body


def chunk(name, content, pad=b""):
    return name + struct.pack("<I", len(content)) + content + pad * (len(content) % 2)


def format_chunk(bits=16, align=2, per_second=32000):
    return chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 16000, per_second, align, bits))


@given(
    st.lists(st.tuples(st.binary(max_size=9), st.sampled_from([b"", b"\0", b" "])), max_size=4),
    st.integers(0, 9),
    st.randoms(use_true_random=False),
)
def test_chunks_in_any_order_with_or_without_padding(extras, align, chance):
    chunks = [format_chunk(align=align), chunk(b"data", speech().tobytes())]
    chunks += [chunk(b"note", content, pad) for content, pad in extras]
    chance.shuffle(chunks)
    assert_speech(wav(*chunks))


@pytest.mark.parametrize("layout", ["high", "low", "low without sign", "packed"])
@pytest.mark.parametrize("low_bits", [0, 77])
def test_24_bits_said_to_be_in_four_bytes(layout, low_bits):
    x = speech().astype("<i4") * 256 + low_bits
    slots = {"high": x << 8, "low": x, "low without sign": x & 0xFFFFFF}.get(layout)
    data = x.view("u1").reshape(-1, 4)[:, :3] if slots is None else slots
    header = format_chunk(24, 4, 48000 if slots is None else 64000)
    assert_speech(wav(header, chunk(b"data", data.tobytes())), x / 256)


@pytest.mark.parametrize("format_", ["WAV", "FLAC", "AIFF", "NIST", "OGG", "MP3"])
@pytest.mark.parametrize("before", [ID3, ID3 + ID3 + bytes(9), bytes(5000)], ids=len)
def test_tags_and_padding_round_any_format(format_, before):
    expected = decode(write("plain", data := saved(format_)))
    assert_array_equal(decode(write("x", before + data + b"TAG" + b" " * 125)), expected)


def test_an_mp3_cut_from_a_stream(capfd):
    data = saved("MP3", np.tile(speech(), 2), bitrate_mode="CONSTANT", compression_level=0.5)
    whole, size = decode(write("x", data[mp3_frame(data, 0) :])), mp3_frame(data, 0)
    part = decode(write("x", data[4 * size + 17 :]))
    assert len(part) == len(whole) - 4 * 576
    assert abs(part[5000:] - whole[4 * 576 + 5000 :]).max() < 1e-5


@pytest.mark.parametrize("format_", [*HEADED, "FLAC", "OGG"])
def test_joined_files_fail_whatever_the_config(format_):
    for ignore_length in False, True:
        with pytest.raises(MelfeatError, match="several"):
            decode(write("x", 2 * saved(format_, speech()[1:])), ignore_length=ignore_length)


@pytest.mark.parametrize("format_", [*HEADED, "FLAC", "OGG", "MP3"])
@pytest.mark.filterwarnings("ignore:ends inside", "ignore:is read only up to")
def test_ignore_length_reads_what_a_cut_has_left(format_):
    whole = decode(write("x", data := saved(format_, np.tile(speech(), 6))))
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write("x", data[: len(data) * 2 // 3]))
    part = decode("x", ignore_length=True)
    assert 0.4 * len(whole) < len(part) < 0.7 * len(whole)
    if format_ != "MP3":  # whose header also says how much to trim from its start
        assert_array_equal(part, whole[: len(part)])


@pytest.mark.parametrize("format_", HEADED)
def test_audio_past_the_stated_length(format_):
    more = speech()[4000:].astype(">i2" if format_ in ("AIFF", "AU", "CAF", "HTK") else "<i2")
    data = saved(format_, speech()[:4000]) + more.tobytes()
    with pytest.warns(MelfeatWarning, match="past the length.*ignore_length"):
        assert_speech(data, speech()[:4000])
    assert_speech(data, ignore_length=True)


def test_ignore_length_does_not_read_tags():
    data = wav(format_chunk(), chunk(b"data", speech().tobytes()), chunk(b"LIST", b"INFO" * 9))
    assert_speech(data, ignore_length=True)
    assert_speech(data[:40] + struct.pack("<I", 99999) + data[44:], ignore_length=True)


def test_a_long_comment_does_not_hide_a_cut():
    data = saved("AIFF")
    comment = b"ANNO" + struct.pack(">I", 5001) + b"x" * 5002
    assert_speech(data[:12] + comment + data[12:])
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write("x", data[:12] + comment + data[12:-2]))


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
@given(data=st.data())
def test_any_change_to_an_ogg_file_is_noticed(subtype, data):
    whole = saved("OGG", np.tile(speech(), 3), subtype=subtype)
    at = data.draw(st.integers(4, len(whole) - 1))
    pages = whole.split(b"OggS")
    del pages[data.draw(st.integers(2, len(pages) - 2))]
    for damaged in whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :], b"OggS".join(pages):
        with pytest.raises(MelfeatError):
            decode(write("x", damaged))


@pytest.mark.parametrize("order", "<>")
def test_timits_prototype_header(order):
    header = struct.pack(order + "4HI", 6, 0, 1, 250, len(speech()))
    write("in/sa1.adc", header + speech().astype(order + "i2").tobytes())
    cli("extract", "in", "-o", "out")
    assert_array_equal(read_htk("out/sa1.htk").data, extract(speech(), 16000))


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("[!c]*.*")), ids=lambda path: path.name)
@given(
    changes=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), max_size=3),
    cut=st.floats(0, 2),
)
@settings(max_examples=12)
def test_any_damage_gives_samples_or_a_message(path, changes, cut):
    data = bytearray(path.read_bytes())
    for place, byte in changes:
        data[int(place**4 * (len(data) - 1))] = byte  # mostly in the header
    with warnings.catch_warnings(action="ignore", category=MelfeatWarning):
        try:
            assert decode(write("x", data[: int(cut * len(data))])).size < 10**7
        except MelfeatError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.wav", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.m4a", b"#EXTM3U\n#EXTINF:1,\nb.wav\n", "not audio, but text"),
        ("a.m4a", b"\1\2\3" * 99, "though it is named .m4a"),
        ("a.08", b"\1\2\3" * 99, "source_format: raw"),
    ],
)
def test_what_is_not_audio(name, content, message):
    with pytest.raises(MelfeatError, match=message):
        decode(write(name, content))


def test_zeros_in_an_mp3_that_states_no_length():
    data = saved("MP3", np.tile(speech(), 4), bitrate_mode="CONSTANT", compression_level=0.5)
    data = data[mp3_frame(data, 0) :]
    assert len(decode(write("x", data + bytes(999) + data))) == 2 * len(decode(write("x", data)))
    with pytest.raises(MelfeatError, match="damaged"):
        decode(write("x", data[:10000] + bytes(4096) + data[14096:]))
    with pytest.warns(MelfeatWarning, match="ends in many zeros"):
        decode(write("x", data[:10000] + bytes(len(data) - 10000)))
    with pytest.warns(MelfeatWarning, match="ends inside"):
        decode(write("x", data + data[:2]))


@pytest.mark.parametrize("format_", ["WAV", "AIFF", "W64", "NIST"])
def test_a_tag_does_not_hide_a_second_file(format_):
    tagged = saved(format_) + b"TAG" + b" " * 125
    assert_speech(tagged)
    with pytest.raises(MelfeatError, match="several"):
        decode(write("x", 2 * tagged))


def test_a_flac_that_believed_a_piped_wav():
    data = bytearray(saved("FLAC"))
    data[22:26] = b"\x7f\xff\xff\xff"
    assert_speech(data)
