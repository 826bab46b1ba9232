"""The usual pipes of a wav.scp, done without their programs."""

import os
import shlex
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import (
    DATA,
    OTHERS,
    WAV,
    cli,
    decode,
    needs,
    needs_others,
    run,
    speech,
    table,
    write,
    write_wav,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from processes import forked

import melfeat
from melfeat.audio.decoders import pcm
from melfeat.clips.clip import Clip
from melfeat.clips.reading import ClipReader
from melfeat.sources import usual_pipes as pipes
from melfeat.sources.pipe import without_running

STEREO = np.c_[speech(), speech()[::-1]]
SPEED, VOLUME = "sox -t wav - -t wav - speed 0.9", "sox --vol 1.2837 -t wav - -t wav -"


@pytest.fixture(autouse=True)
def sources():
    for name in "mono.wav", "mono.flac", "it's a.wav":
        write_wav(name, speech())
    write_wav("stereo.wav", STEREO)
    write_wav("loud.wav", speech() / abs(speech()).max() * 0.999)
    write_wav("over.wav", speech() / abs(speech()).max() * 3, subtype="FLOAT")
    write_wav("deep.flac", speech() / 40000, 48000, subtype="PCM_24")
    write_wav("call.sph", STEREO, 8000, format="NIST", subtype="ULAW")
    write_wav("alaw.sph", speech(), 8000, format="NIST", subtype="ALAW")
    write_wav("mono.sph", speech(), format="NIST", endian="BIG")
    write_wav("cd.wav", STEREO, 44100)
    write_wav("cd.mp3", STEREO, 44100)
    write_wav("six.ogg", np.c_[STEREO, STEREO // 2, STEREO // 5])
    write("big.raw", speech().astype(">i2").tobytes())


def by_melfeat(command):
    """Floats (time, channels), and their rate."""
    with closing(ClipReader(melfeat.load_config())) as reader:
        audio = reader.read(Clip(*without_running(command, os.getcwd())))
        x = np.concatenate([*audio.blocks(0, None)])
    return x / (32768 if x.dtype.kind == "i" else 1), audio.rate


def by_the_programs(command, sox_options="--no-dither"):
    run("sh", "-c", f"{command} | cat > made", env=os.environ | {"SOX_OPTS": sox_options})
    return decode("made", ignore_length=True), soundfile.info("made").samplerate


def with_their_programs(*commands):
    programs = ({stage.split()[0] for stage in command.split(" | ")} for command in commands)
    return [
        pytest.param(command, marks=[needs(*names), *[pytest.mark.peers] * ("sph2pipe" in names)])
        for command, names in zip(commands, programs, strict=True)
    ]


@pytest.mark.parametrize(
    "command",
    with_their_programs(
        "flac -c -d -s mono.flac",
        "flac -cds deep.flac",
        "flac --decode mono.flac --stdout --silent",
        "sox mono.flac -t wav -",
        "sox 'it'\\''s a.wav' -V1 -q -t wav -",
        "sox -c 1 -t wavpcm -e signed-integer mono.wav -t wavpcm -",
        "sox -r 22050 -e signed -b 16 mono.wav -t wav -",
        "sox stereo.wav -t wav - remix 2",
        "sox stereo.wav -c 1 -t wav -",
        "sox stereo.wav -t wav - channels 1 speed 1.0",
        "sox call.sph -r 8000 -b 16 -c 1 -t wav - remix 1",
        "sox deep.flac -b 16 -t wav -",
        "sox deep.flac --type=wav -",
        "sox mono.wav -r 8000 -c 1 -b 16 -t wav - downsample",
        "sox -B -r 16k -e signed -b 16 -c 1 -t raw big.raw -t wav -",
        "cat mono.wav",
        "sox -r 8000 -c 3 mono.flac -t wav -",
        "cat mono.flac | sox -t flac -r 8000 - -t wav -",
        "flac -cds mono.flac 2>/dev/null | sox -r 8000 -t wav - -t wav -",
        "sox mono.wav -t flac - | sox -r 8000 -t flac - -t wav -",
        "sox mono.wav -t wav - trim 0.10003",
        "sox mono.wav -t wav - trim 0.10003 0.20003",
        "sox -t flac mono.flac -t wav - trim 0.33334 =00:00:00.7",
        "sox stereo.wav -t wav - trim 801s 0:20 remix 2 trim 0 4000s vol -1",
        "ffmpeg -v 8 -i mono.flac -f wav -acodec pcm_s16le -",
        "ffmpeg -nostdin -y -loglevel error -i call.sph -vn -c:a pcm_s16le -f wav pipe:1",
        "ffmpeg -i stereo.wav -map_channel 0.0.1 -ar 16k -ab 16 -f wav - 2> /dev/null",
        "ffmpeg -i stereo.wav -af 'pan=mono|c0=c1' -ac 1 -f wav -",
        "ffmpeg -i stereo.wav -filter:a channelmap=1:mono -f wav -",
        "ffmpeg -i stereo.wav -ac 1 -f wav -",
        "ffmpeg -i stereo.wav -af channelmap=1-0 -f wav -",
        "ffmpeg -i stereo.wav -af channelmap=map=1:channel_layout=mono -f wav -",
        "ffmpeg -i stereo.wav -af 'pan=mono|c0=FR' -f wav -",
        "sph2pipe -f wav mono.sph",
        "sph2pipe -f wav call.sph",
        "sph2pipe -f wav -p alaw.sph",
        "sph2pipe -f wav -p -c 2 call.sph",
        "sph2pipe -f rif -p -c 2 mono.sph",
        "sph2pipe -f wav -pc1 -t 0.3337:1.20007 call.sph",
        "sph2pipe -f wav -t :0.5 mono.sph",
        "sph2pipe -f wav -t 0.29:9 mono.sph",
        "sph2pipe -f wav -s 100:7001 mono.sph",
        "sph2pipe -f wav -s 9000: mono.sph",
        "sph2pipe -p -c 1 mono.sph | sox -t sph - -t wav -",
    ),
)
def test_lossless_steps_give_the_programs_own_samples(command):
    (ours, our_rate), (theirs, rate) = by_melfeat(command), by_the_programs(command)
    assert our_rate == rate
    assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    "command",
    with_their_programs(
        "sox -t wav mono.wav -t wav - speed 0.9",
        "sox -t wav stereo.wav -t wav - speed 1.1",
        "sox --vol 0.371 -t wav mono.wav -t wav -",
        "sox --vol 0.3 over.wav -b 16 -t wav -",
        "sox -v 1.9 loud.wav -r 8k -t wav -",
        "sox -t flac deep.flac -t wav -r 16k -b 16 - channels 1",
        "sox deep.flac -r 8000 -c 1 -b 16 -t wav - downsample",
        "sox -r 22050 -e signed -b 16 mono.wav -r 16000 -t wav -",
        "sox stereo.wav -t wav - speed 1.05 remix 2 rate -h 22.05k",
        "cat stereo.wav | sox -t wav - -c 1 -b 16 -t wav - rate 8000",
        "sox mono.wav -t wav - vol 0.5 vol 3dB vol 2 power vol -4 dB",
        "sox loud.wav -t wav - vol 1.5 rate 8000 vol 0.7 trim 0.1 0.5",
        "sox stereo.wav -c 1 -t wav - vol 2 speed 1.1 trim 0.1 =0.7",
        "sox -r 16000 deep.flac -r 16000 -b 16 -t wav -",
        "sox six.ogg -t wav -",
        "sox -c 1 -r 8000 six.ogg -t wav - remix 2",
        "sox six.ogg -t wav - | sox - -t wav - remix 4",
        "flac -s -c -d deep.flac | sox - -b 16 -t wav -r 16000 -",
        f"sox mono.flac -t wav - | {SPEED} | {VOLUME}",
        f"sph2pipe -f wav -p -c 2 call.sph | {SPEED} | {VOLUME}",
    ),
)
def test_other_steps_are_as_near_to_sox_as_the_manual_says(command, monkeypatch):
    monkeypatch.setattr(pcm, "BLOCK_SAMPLES", 4002)
    (ours, our_rate), (theirs, rate) = by_melfeat(command), by_the_programs(command)
    assert our_rate == rate
    assert_allclose(ours * 32768, theirs * 32768, rtol=0, atol=5)
    assert 32768 * np.std(ours - by_the_programs(command, "-R")[0]) < 1.2


@pytest.mark.parametrize(
    "command",
    with_their_programs(
        "ffmpeg -i mono.wav -ar 8000 -f wav -",
        "ffmpeg -i mono.wav -ar 22050 -f wav -",
        "ffmpeg -i call.sph -af aresample=16000 -f wav -",
        "ffmpeg -i deep.flac -ar 16000 -f wav -",
        "ffmpeg -i cd.wav -ar 16000 -f wav -",
        "ffmpeg -i cd.mp3 -f wav -ar 16000 -ab 16 -ac 1 -",
        "ffmpeg -i six.ogg -map_channel 0.0.2 -f wav -",
        "flac -cds mono.flac | ffmpeg -f wav -i pipe:0 -ar 11025 -f wav -",
        f"ffmpeg -i cd.wav -ac 1 -f wav - | {SPEED}",
    ),
)
def test_ffmpegs_steps_are_as_near_as_the_manual_says(command, monkeypatch):
    monkeypatch.setattr(pcm, "BLOCK_SAMPLES", 4002)
    (ours, our_rate), (theirs, rate) = by_melfeat(command), by_the_programs(command)
    assert our_rate == rate and 0 <= len(ours) - len(theirs) <= 1
    assert_allclose(ours[: len(theirs)] * 32768, theirs * 32768, rtol=0, atol=3)


@needs("ffmpeg")
@pytest.mark.parametrize("ending", ["m4a", "opus", "webm", "mp3"])
def test_ffmpeg_decodes_lossy_files_to_the_same_rate_and_time(ending):
    run("ffmpeg", "-i", "deep.flac" if ending == "webm" else "mono.wav", f"a.{ending}")
    command = f"ffmpeg -v 8 -i a.{ending} -f wav -acodec pcm_s16le -"
    (ours, our_rate), (theirs, rate) = by_melfeat(command), by_the_programs(command)
    assert our_rate == rate and 0 <= len(theirs) - len(ours) < 1024
    assert np.std(ours - theirs[: len(ours)]) < (0.1 if ending == "opus" else 0.002) * np.std(ours)


@needs("sox")
def test_the_effect_dither_is_the_one_that_sox_adds_anyway():
    command = "sox -R call.sph -b 16 -t wav - remix 1 rate 16000"
    assert_array_equal(by_melfeat(f"{command} dither")[0], by_melfeat(command)[0])
    assert_array_equal(by_the_programs(f"{command} dither", "")[0], by_the_programs(command, "")[0])


@pytest.mark.parametrize(
    "command",
    [
        "sph2pipe -f wav -p -c 1",
        "flac -c -d -s",
        "cat",
        "wav-copy -",
        "sox -r 8k -t wav -",
        "sox - -t wav -",
        "ffmpeg -i -f wav -",
        f"flac -cds | {SPEED}",
    ],
)
def test_a_pipe_without_its_file_is_told_so(command):
    said = extract("-S", write("wav.scp", f"a {WAV}\nb {command} |\n"), status=2)
    assert "wav.scp:2: the pipe names no input file" in said


@pytest.mark.peers
@needs_others
@needs("sph2pipe")
@pytest.mark.parametrize("name", ["123_2ulaw_shn", "123_1pcbe_shn", "stereo"])
@pytest.mark.parametrize("options", ["", "-c 2 -t 0.29:0.777", "-s 1001:"])
def test_the_files_of_real_corpora(name, options):
    command = f"sph2pipe -f wav -p {options} {OTHERS}/public/sphere/{name}.sph"
    assert_array_equal(by_melfeat(command)[0], by_the_programs(command)[0])


def test_the_limits_of_effects_and_of_odd_rates():
    at_the_limit = "cat mono.wav" + " | sox -t wav - -c 1 -t wav - vol 1 trim 1s" * 50
    extract("-S", write("wav.scp", f"a {at_the_limit}{' | sox -t wav - -t wav -' * 49} |\n"))
    for command in f"{at_the_limit} vol 1", "sox mono.wav -t wav -" + " vol 1" * 9999:
        assert "the limit is 100" in extract("-S", write("wav.scp", f"a {command} |"), status=2)
    odd = write("wav.scp", "a ffmpeg -i mono.wav -ar 767999 -f wav - |")
    assert "too odd a ratio" in extract("-S", odd, status=1)


def test_the_steps_by_their_definitions():
    """For machines without the programs."""
    sides = soundfile.read("call.sph")[0]
    assert_array_equal(by_melfeat("sph2pipe -c 2 -t 0.5001:1 call.sph")[0], sides[4000:8000, 1:])
    assert_array_equal(by_melfeat("sph2pipe -c 2 -s 7: mono.sph")[0][:, 0] * 32768, speech()[7:])
    louder = by_melfeat("sox --vol 40 mono.wav -t wav -")[0][:, 0] * 32768
    assert_array_equal(louder, (40.0 * speech()).clip(-32768, 32767))
    write_wav("tone.wav", 0.5 * np.sin(np.arange(9000) * 0.3))
    slower, rate = by_melfeat(f"cat tone.wav | {SPEED}")
    assert (len(slower), rate) == (10_000, 16000)
    assert_allclose(slower[500:-500, 0], 0.5 * np.sin(np.arange(500, 9500) * 0.27), atol=1e-4)


def extract(*arguments, status=0, out="out"):
    found, said = forked("extract", *arguments, "-o", out)
    assert found == status, said
    return said


@pytest.fixture
def traps(monkeypatch):
    """The programs only leave a mark."""
    for name in "sox", "flac", "sph2pipe", "cat", "wav-copy":
        write(f"bin/{name}", f"#!/bin/sh\n: > ran\n/bin/cat {WAV}\n").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")


def test_segments_are_cut_from_the_pipes_output_and_nothing_is_run(traps):
    write("wav.ark", b"key " + WAV.read_bytes())
    commands = {
        "a": f"../tools/sph2pipe -f wav -p -c 2 -t 0.25: call.sph | {SPEED} | {VOLUME}",
        "b": f"wav-copy wav.ark:4 - | {SPEED}",
        "c": "flac -c -d -s mono.flac",
        "d": "sph2pipe -f wav -c 1 -s 300: call.sph",
        "e": "wav-copy wav.ark:4 -",
    }
    write("wav.scp", "".join(f"{id} {command}|\n" for id, command in commands.items()))
    for rate, ids in (8000, "ad"), (16000, "bce"):
        write("segments", "".join(f"{id}1 {id} 0.1 0.4\n{id}2 {id} 0.5 -1\n" for id in ids))
        extract("-S", "wav.scp", "-j", 2, out=ids)
        for id in ids:
            x, features = by_melfeat(commands[id])[0], melfeat.open_features(ids)
            assert_array_equal(
                features[f"{id}1"], melfeat.extract(x[rate // 10 : 4 * rate // 10], rate)
            )
            assert_array_equal(features[f"{id}2"], melfeat.extract(x[rate // 2 :], rate))
    assert not Path("ran").exists()


def test_with_the_flag_the_programs_run(traps):
    write("wav.scp", f"a cat mono.wav | {SPEED} |\n")
    for flag, frames in ([], "109"), (["--allow-commands"], "98"), (["--add"], "109"):
        assert extract("-S", "wav.scp", *flag).startswith("1 file")
        assert table("out/utt2num_frames") == {"a": frames}
        assert Path("ran").exists() == bool(flag)


def test_a_rerun_follows_the_file_and_the_command():
    def rerun(command):
        return extract("-S", write("wav.scp", f"a {command} |\nb flac -cds mono.flac |\n"))[0]

    assert [rerun("sox mono.wav -t wav - speed 1.1") for _ in range(2)] == ["2", "0"]
    assert rerun("sox mono.wav -t wav - speed 0.9") == "1"
    write_wav("mono.wav", speech()[:7200])
    assert extract("stereo.wav", "--add").startswith("2 files")
    assert table("out/utt2num_frames")["a"] == "48"


def test_a_failure_names_its_cause_and_can_be_tried_again_from_anywhere(monkeypatch):
    lines = {
        'sox "a=b c.wav" --rate=16000 -t wav -': "no such file",
        "sox -c 1 stereo.wav -t wav -": "sox is told -c 1 for an input of 2 channels",
        "sox mono.wav -t wav - remix 2": "channel 2, but it has only 1",
        "sph2pipe -f wav -t 5: mono.sph": "range holds none of its 16000 samples",
        f"flac -cd {DATA}/hcopy/fbank.htk": "holds features",
    }
    write("data/wav.scp", "".join(f"u{n} {line} |\n" for n, line in enumerate(lines)))
    extract("-S", "data/wav.scp", status=1)
    for line, cause in zip(
        Path("out/failed.txt").read_text().splitlines(), lines.values(), strict=True
    ):
        assert cause in line.lower()
    write_wav("a=b c.wav", speech())
    monkeypatch.chdir("data")
    extract("-S", "../out/failed.scp", status=1, out="../out")
    assert table("../out/utt2num_frames") == {"u0": "98"}


def test_paths_start_at_the_audio_folder_and_speakers_go_by_the_id():
    write_wav("audio/1.flac", speech())
    options = "-S", write("wav.scp", "ann-1 flac -cds 1.flac |\n"), "--audio-dir", "audio"
    said = cli("extract", *options, "--dry-run", "-o", "out").stdout
    assert f"flac -cds {Path('audio/1.flac').resolve()} |" in said
    extract(*options, "--speaker-pattern", "{speaker}-*", "--speeds", "1,1.1")
    assert table("out/utt2spk") == {"ann-1": "ann", "sp1.1-ann-1": "sp1.1-ann"}


def test_a_pipes_file_is_never_replaced():
    write("out/a.htk", WAV.read_bytes())
    extract("-S", write("wav.scp", "a sox out/a.htk -t wav - |\n"), "--force", status=2)
    assert Path("out/a.htk").read_bytes() == WAV.read_bytes()


@pytest.mark.parametrize(
    ("command", "culprit"),
    [
        ("cat mono.wav loud.wav", "loud.wav"),
        ("ffmpeg -ss 1 -i mono.wav -f wav -", "-ss"),
        ("ffmpeg -ar 8000 -i mono.wav -f wav -", "-ar"),
        ("ffmpeg -i mono.wav -i loud.wav -f wav -", "loud.wav"),
        ("ffmpeg -i mono.wav -af volume=2 -f wav -", "volume"),
        ("ffmpeg -i mono.wav -ac 2 -f wav -", "-ac 2"),
        ("ffmpeg -i mono.wav -acodec pcm_mulaw -f wav -", "pcm_mulaw"),
        ("ffmpeg -i mono.wav -f s16le -", "s16le"),
        ("ffmpeg -i mono.wav other.wav", "without the output"),
        ("ffmpeg -i concat:mono.wav -f wav -", "concat:"),
        ("sox mono.wav -t wav - dither -s", "-s"),
        ("sox mono.wav -t wav - vol 2 amplitude 0.05", "0.05"),
        ("sox mono.wav -t wav - trim 0 -0.1", "-0.1"),
        ("sox mono.wav -t wav - trim 0 0.1 0.1 0.1", "trim"),
        ("flac -c mono.wav", "flac"),
        ("flac -c -d -s --skip=100 mono.flac", "--skip"),
        ("flac -c -d -s mono.flac deep.flac", "deep.flac"),
        ("flac -c -d -s mono.flac | head -c 999", "head"),
        ("flac -c -d -s mono.flac | flac -c -d -", "flac"),
        ("flac -c -d -s mono.flac || sox mono.wav -t wav -", "|"),
        ("flac -c -d -s mono.flac; touch ran", "mono.flac;"),
        ("flac -c -d -s mono.flac 2>log", "2>log"),
        ("flac -c -d -s $(touch ran)", "$(touch"),
        ('flac -c -d -s "$HOME/a.flac"', "$HOME"),
        ("flac -c -d -s ~/a.flac", "~/a.flac"),
        ("flac -c -d -s m*.flac", "m*.flac"),
        ("flac -c -d -s 'mono.flac", "mono.flac"),
        ("flac -c -d -s #mono.flac", "#mono.flac"),
        ("A=bin/flac -c -d -s mono.flac", "A=bin/flac"),
        ("sph2pipe -f raw mono.sph", "-f raw"),
        ("sph2pipe -f wav -u mono.sph", "-u"),
        ("sph2pipe -f wav -c 3 call.sph", "-c 3"),
        ("sph2pipe -f wav -t 2:1 call.sph", "2:1"),
        ("sph2pipe -f wav -t 0:1 -s 0:9 call.sph", "-s"),
        ("sph2pipe -f wav mono.sph other.wav", "other.wav"),
        (f"sph2pipe mono.sph | {SPEED}", "-t wav"),
        ("sox mono.wav -", "-t"),
        ("sox mono.wav other.wav", "other.wav"),
        ("sox mono.wav loud.wav -t wav -", "loud.wav"),
        ("sox -m mono.wav loud.wav -t wav -", "-m"),
        ("sox 'm*.wav' -t wav -", "m*.wav"),
        ("sox '|touch ran' -t wav -", "|touch ran"),
        ("sox -t ul big.raw -t wav -", "-t ul"),
        ("sox -B mono.wav -t wav -", "-B"),
        ("sox mono.wav -t wav", "without an input and -"),
        ("sox a.ul -t wav -", "a.ul"),
        ("sox -r 8000 big.raw -t wav -", "-t raw"),
        ("sox mono.wav -b 8 -t wav -", "-b 8"),
        ("sox mono.wav -e u-law -t wav -", "-e u-law"),
        ("sox mono.wav -c 2 -t wav -", "2"),
        ("sox mono.wav -t wav - tempo 0.9", "tempo"),
        ("sox mono.wav -t wav - speed 100c", "100c"),
        ("sox mono.wav -t wav - speed 0", "0"),
        ("sox mono.wav -t wav - rate -q 8000", "-q"),
        ("sox mono.wav -t wav - rate 8000 speed 0.9", "speed"),
        ("sox mono.wav -r 16k -t wav - rate 8000", "-r 16k"),
        ("sox stereo.wav -t wav - remix 1 2", "2"),
        ("sox stereo.wav -t wav - remix 1,2", "1,2"),
        ("sox mono.wav -t wav - | sox loud.wav -t wav -", "loud.wav"),
    ],
)
def test_anything_else_is_refused(command, culprit, traps):
    said = extract("-S", write("wav.scp", f"a {WAV}\nb {command} |\n"), status=2)
    assert "wav.scp:2: a command runs only with --allow-commands" in said
    assert culprit in said.partition("but not")[2]
    assert not Path("ran").exists() and not Path("out").exists()


@given(st.text(st.sampled_from("ab '\"\\|$;&*~#{}!=é\t"), min_size=1, max_size=6))
def test_a_file_is_the_word_that_the_shell_would_pass(text):
    try:
        pipe = pipes.parse(f"flac -c -d {text}")
    except (pipes.Unsupported, melfeat.MelfeatError):
        pipe = None
    if pipe:
        shell = subprocess.run(["sh", "-c", f"printf %s {text}"], capture_output=True, text=True)
        assert pipe.file == shell.stdout
    known = pipes.parse("flac -c -d a").with_file(f"/{text}")
    assert pipes.parse(known).file == f"/{text}" == shlex.split(known)[-1]
