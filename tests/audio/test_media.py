"""The formats that need PyAV, as the ffmpeg program writes them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr
from helpers import DATA, cli, decode, listed, needs, speech, write, write_wav
from numpy.testing import assert_array_equal

from melfeat import MelfeatError, extract, read_htk
from melfeat.audio.decoders import media

LOSSY = {
    "a.m4a": "-c:a aac",
    "faststart.m4a": "-c:a aac -movflags faststart",
    "fragmented.mp4": "-c:a aac -movflags frag_keyframe+empty_moov -frag_duration 500000",
    "b.3gp": "-c:a aac",
    "c.aac": "-c:a aac -write_id3v2 1",
    "d.webm": "-c:a libvorbis",
    "live.webm": "-c:a libopus -ar 48000 -live 1 -cluster_time_limit 500",
    "e.wma": "-c:a wmav2",
    "f.gsm": "-ar 8000",
    "g.spx": "-c:a libspeex",
    "h.ac3": "-ar 32000",
    "i.mp2": "",
    "g722.wav": "-c:a g722",
}
LOSSLESS = {"a.m4a": "-c:a alac", "b.mka": "-c:a flac", "c.wv": "", "d.oga": "-c:a flac"}
LOSSLESS |= {"e.mov": "-c:a pcm_s24le", "f.mkv": "-c:a pcm_f64le"}
TALK = np.tile(speech(), 3)


def ffmpeg(name, options, samples=TALK):
    command = ["ffmpeg", "-v", "error", "-y", "-i", write_wav("source.wav", samples)]
    Path(name).parent.mkdir(exist_ok=True)
    subprocess.run([*command, *options.split(), name], check=True)
    return Path(name)


@needs("ffmpeg")
def test_lossless_codecs_give_the_same_bytes():
    stereo = np.c_[TALK, np.roll(TALK, 999)]
    for name, options in LOSSLESS.items():
        ffmpeg(f"in/{name}", options, stereo)
    assert "warning" not in cli("extract", "in", "-o", "out").stderr
    assert len(listed("out")) == len(LOSSLESS)
    for path in listed("out"):
        assert_array_equal(read_htk(path).data, extract(stereo, 16000))


@needs("ffmpeg")
def test_an_array_of_eight_microphones():
    samples = np.stack([np.roll(TALK, 99 * number) for number in range(8)], axis=1)
    assert_array_equal(decode(ffmpeg("a.wv", "-c:a wavpack", samples)) * 32768, samples)


@needs("ffmpeg")
@pytest.mark.parametrize("name", LOSSY)
def test_a_lossy_file_whole_cut_off_and_joined(name, monkeypatch):
    monkeypatch.setattr(media, "BLOCK_SAMPLES", 5000)
    data = ffmpeg(name, LOSSY[name]).read_bytes()
    command = ["ffmpeg", "-v", "error", "-i", name, "-f", "f32le", "-"]
    expected = np.frombuffer(subprocess.check_output(command), "<f4")
    got = decode(name)[:, 0]
    assert abs(len(got) - len(expected)) <= 1024 and len(got) >= 24000
    common = min(len(got), len(expected))
    assert np.corrcoef(got[:common], expected[:common])[0, 1] > 0.99
    if name.endswith((".ac3", ".mp2")):
        return  # nothing in them says where they end
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write(name, data[: len(data) * 2 // 3 + 5]))
    if name.endswith((".aac", ".gsm")):
        assert len(decode(write(name, 2 * data))) == 2 * len(got)
    else:
        with pytest.raises(MelfeatError, match="several"):
            decode(write(name, 2 * data))


@needs("ffmpeg")
@pytest.mark.parametrize("name", ["faststart.m4a", "c.aac", "live.webm", "e.wma", "f.gsm"])
@pytest.mark.filterwarnings("ignore:is read only up to")
def test_ignore_length(name):
    whole, data = decode(ffmpeg(name, LOSSY[name])), Path(name).read_bytes()
    part = decode(write(name, data[: len(data) * 2 // 3 + 5]), ignore_length=True)
    assert 0.5 * len(whole) < len(part) < 0.75 * len(whole)
    assert_array_equal(part[:-2048], whole[: len(part) - 2048])


@needs("ffmpeg")
@pytest.mark.parametrize("name", ["a.m4a", "c.aac", "d.webm", "live.webm", "e.wma", "f.gsm"])
def test_a_lost_sector_fails(name):
    data = bytearray(ffmpeg(name, LOSSY[name], np.tile(TALK, 3)).read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4096] = bytes(4096)
    with pytest.raises(MelfeatError, match=r"damaged|cut off"):
        decode(write(name, data))


@needs("ffmpeg")
def test_segments_and_exact_length():
    whole = decode(ffmpeg("a.m4a", "-c:a aac"))
    assert len(whole) == len(TALK)
    cli("extract", "-S", write("list", "u=a.m4a[1s,2.5s]"), "-o", "out")
    assert_array_equal(read_htk("out/u.htk").data, extract(whole[16000:40000], 16000))


@pytest.mark.parametrize(("name", "frames"), [("12_2", 50), ("dtx", 125), ("mixed_lost", 50)])
@pytest.mark.filterwarnings("ignore:has AMR frames without speech")
def test_amr_keeps_its_time_through_pauses_and_losses(name, frames):
    path = DATA / f"amr/digits_{name}.amr"
    assert len(decode(path)) == 160 * frames
    with pytest.raises(MelfeatError, match="several"):
        decode(write("x", 2 * path.read_bytes()))


def test_amr_is_the_speech_and_its_cut_is_noticed():
    got = extract(decode(path := DATA / "amr/digits_12_2.amr"), 8000, "fbank")
    expected = extract(soxr.resample(speech(), 16000, 8000), 8000, "fbank")
    assert np.corrcoef(got.ravel(), expected.ravel())[0, 1] > 0.9
    with pytest.raises(MelfeatError, match="cut off"):
        decode(write("x", path.read_bytes()[:-9]))


@needs("ffmpeg")
@pytest.mark.filterwarnings("ignore:has AMR frames without speech")
def test_amr_in_3gp():
    source = DATA / "amr/digits_dtx.amr"
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, "-c:a", "copy", "a.3gp"], check=True)
    assert_array_equal(decode("a.3gp"), decode(source))


@pytest.mark.parametrize(
    ("name", "format_"),
    [("awkward/aac.m4a", "M4A"), ("awkward/browser.wav", "WebM"), ("amr/digits_dtx.amr", "AMR")],
)
def test_without_pyav_the_message_names_format_and_extra(name, format_, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(MelfeatError, match=f"{format_}.* needs PyAV.*`media`"):
        decode(DATA / name)


@pytest.mark.parametrize("text", ["ffconcat version 1.0\nfile b.wav\n", "#EXTM3U\nb.wav\n"])
@pytest.mark.parametrize("name", ["a.m4a", "a.mpg"])
def test_a_playlist_is_not_followed(name, text):
    write_wav("b.wav", speech())
    with pytest.raises(MelfeatError):
        decode(write(name, text))


def test_a_walk_takes_a_video_unless_its_sound_track_is_beside_it():
    for name in "a.mp4", "b.MP4", "c.dat":
        write(f"in/{name}", (DATA / "awkward/aac.m4a").read_bytes())
    write_wav("in/a.wav", speech())
    assert "passing over .mp4 files" in cli("extract", "in", "-o", "out").stderr
    assert [path.name for path in listed("out")] == ["a.htk", "b.htk", "c.htk"]
    assert_array_equal(read_htk("out/a.htk").data, extract(speech(), 16000))


@needs("ffmpeg")
def test_tags_behind_a_stream():
    data = ffmpeg("a.aac", "-write_apetag 1 -metadata title=x").read_bytes()
    assert len(decode("a.aac")) >= len(TALK)
    with pytest.raises(MelfeatError, match="several"):
        decode(write("x", 2 * data))
    for path in ffmpeg("live.webm", LOSSY["live.webm"]), DATA / "amr/digits_12_2.amr":
        assert_array_equal(
            decode(write("x", path.read_bytes() + b"TAG" + b" " * 125)), decode(path)
        )


@needs("ffmpeg")
@pytest.mark.parametrize("name", ["a.m4a", "d.webm", "c.wv"])
def test_tags_in_latin_1(name):
    tag = os.fsdecode(b"title=Caf\xe9")
    tagged = decode(ffmpeg(name, f"-metadata {tag} -metadata:s:a {tag}"))
    assert_array_equal(tagged, decode(ffmpeg(name, "")))
