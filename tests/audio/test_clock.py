"""Audio whose time stamps have gaps or start late: FFmpeg's samples, and a warning if it is due."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, decode, needs, run, speech, write, write_wav

import melfeat
from melfeat.errors import Advice, collected_warnings

pytestmark = needs("ffmpeg")
av = pytest.importorskip("av")

GAP = "-af", "aselect='not(between(t,2,3))'"
SMALL_GAPS = "-af", "asetnsamples=960,aselect='gte(mod(n,50),3)+lt(n,50)'"
CODECS = {"opus": "libopus", "webm": "libopus", "ogg": "libvorbis", "m4a": "aac", "wma": "wmav2"}


def ffmpeg(*arguments):
    run("ffmpeg", "-nostdin", "-y", *arguments)
    return arguments[-1]


def coded(name, *options):
    source = write_wav("source.wav", np.tile(speech(), 6))
    return ffmpeg("-i", source, "-ar", 48000, *options, "-c:a", CODECS[name.split(".")[1]], name)


def seconds_off(path):
    """Also checks that the samples are FFmpeg's."""
    with av.open(path) as file:
        interleave = av.AudioResampler("flt").resample  # PyAV before 18.1 crashes on 8 planes
        frames = [each for frame in file.decode(audio=0) for each in interleave(frame)]
    expected = np.concatenate([frame.to_ndarray().reshape(frame.samples, -1) for frame in frames])
    with collected_warnings() as warnings:
        samples = decode(path)
    padding = 1024 if path.endswith((".m4a", ".mp4")) else 0  # which these state exactly
    assert 0 <= len(expected) - len(samples) <= padding
    assert np.abs(samples - expected[: len(samples)]).max() < 1e-5
    warnings = [message for message in warnings if not isinstance(message, Advice)]
    assert len(warnings) <= 1
    return float(re.search(r"by up to (\S+) s", warnings[0])[1]) if warnings else 0


@pytest.mark.parametrize("ending", CODECS)
def test_a_gap_is_no_cut(ending):
    assert seconds_off(coded(f"plain.{ending}")) == 0
    assert seconds_off(coded(f"gap.{ending}", *GAP)) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("ending", ["webm", "opus", "m4a"])
def test_small_gaps_add_up(ending):
    options = "-af", f"aresample=48000,{SMALL_GAPS[1]}"
    assert seconds_off(coded(f"a.{ending}", *options)) == pytest.approx(5 * 0.06, abs=0.05)


@pytest.mark.parametrize("ending", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize("delay", [0, 2])
def test_audio_that_starts_after_its_video(ending, delay):
    video = "-f", "lavfi", "-i", "color=s=16x16:r=25:d=4"
    audio = "-itsoffset", delay, "-i", write_wav("a.wav", speech()), "-ar", 48000
    path = ffmpeg(*video, *audio, "-c:v", "mpeg4", "-c:a", "aac", "-vsync", 0, f"v.{ending}")
    assert seconds_off(path) == pytest.approx(delay, abs=0.05)


def test_opus_that_was_copied_joined_or_recorded_from_a_stream():
    assert seconds_off(ffmpeg("-i", coded("a.webm"), "-c", "copy", "copied.opus")) == 0
    write("parts", f"file {coded('a.opus')}\n" * 2)
    assert seconds_off(ffmpeg("-f", "concat", "-i", "parts", "-c", "copy", "joined.opus")) == 0
    assert seconds_off(coded("late.opus", "-output_ts_offset", 100)) == 0


@pytest.mark.parametrize("ending", ["ogg", "opus"])
def test_a_cut_without_recoding_keeps_its_end_and_tells_of_its_lead_in(ending):
    cut = ffmpeg("-ss", 1.4, "-i", coded(f"a.{ending}"), "-c", "copy", f"cut.{ending}")
    assert seconds_off(cut) == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("ending", ["ogg", "opus"])
@pytest.mark.parametrize("layout", ["3.0", "quad", "5.0", "5.1", "6.1", "7.1"])
def test_surround_comes_in_the_order_of_wav(ending, layout):
    count = av.AudioLayout(layout).nb_channels
    gains = "|".join(f"c{n}={(n + 1) / 9:.2f}*c0" for n in range(count))
    # At lower rates Opus uses its speech mode, on which two decoders need not agree exactly.
    rate = ("-b:a", f"{128 * count}k") if ending == "opus" else ()
    assert seconds_off(coded(f"a.{ending}", "-af", f"pan={layout}|{gains}", "-t", 2, *rate)) == 0


def test_a_lost_fragment_of_mp4_is_still_damage():
    options = "-movflags", "empty_moov", "-frag_duration", 10**6
    data, boxes = Path(coded("a.m4a", *options)).read_bytes(), []
    while data:
        (size,) = struct.unpack_from(">I", data)
        boxes, data = [*boxes, data[:size]], data[size:]
    write("lost.m4a", b"".join(boxes[:4] + boxes[6:-1]))
    with pytest.raises(melfeat.MelfeatError, match="cut off"):
        decode("lost.m4a")


def test_warnings_that_differ_only_in_their_seconds_are_shown_once():
    done = cli("extract", coded("a.opus", *GAP), coded("b.opus", *SMALL_GAPS), "-o", "out")
    assert done.stderr.count("by up to") == 1 and "2 files have the warning" in done.stderr
    assert Path("out/warnings.txt").read_text().count("by up to") == 2
