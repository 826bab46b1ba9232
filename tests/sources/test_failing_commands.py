"""With --allow-commands, a part of a recording never passes for the whole."""

import subprocess
import tempfile

import numpy as np
import pytest
from helpers import cli, needs, run, speech, table, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st

from melfeat.sources.pipelines import reporting_failures

pytestmark = needs("sox", "flac", "ffmpeg")
SPEED = "sox -t wav - -t wav - speed 0.9"


@pytest.fixture(autouse=True)
def sources():
    for name, rate in ("a.wav", 16000), ("a.flac", 16000), ("a.mp3", 16000), ("cd.wav", 44100):
        data = write_wav(name, np.tile(speech(), 10), rate).read_bytes()
        write(f"cut-{name}", data[: len(data) // 2])


def sox_reads_mp3():
    return " mp3 " in subprocess.run("sox -h", shell=True, capture_output=True, text=True).stdout


def extract(command, status):
    listed = write("wav.scp", f"u {command} |\n")
    return cli("extract", "-S", listed, "--allow-commands", "-o", "out", status=status).stderr


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (f"flac -cds cut-a.flac | {SPEED}", "flac in its pipe ended with status 1"),
        (f"cd . && (flac -cds cut-a.flac | cat) 2>/dev/null | {SPEED}", "flac in its pipe"),
        (f"for f in cut-a.wav gone; do cat $f; done | {SPEED}", "status 1"),
        (f"cat a.wav | sh -c 'head -c 9999; kill -9 $$' | {SPEED}", "status 137"),
        ("sox cut-a.wav -t wav -", "cut off"),
        ("cp cut-a.wav x; sox -t wav $(echo x) -t wav -; rm x", "its header needs"),
        ("ffmpeg -i cut-a.wav -f wav -", "cut-a.wav: cut off"),
        ("ffmpeg -i cut-a.flac -f wav -", "cut-a.flac: "),
        ("ffmpeg -i cut-a.mp3 -f wav -", "cut-a.mp3: cut off"),
        ("sox -V1 cut-a.wav -t wav - speed 0.9 2>/dev/null", "cut-a.wav: cut off"),
        ("cat a.wav" + " | cat" * 100, "the limit is 100"),
        ("sox -V0 cut-a.wav -r 8000 -t wav -", "cut off"),
        ("sox cut-a.flac -t wav -", "cut off"),
        (f"cat cut-a.wav | {SPEED}", "cut-a.wav: cut off"),
        ("sox cut-a.flac -t wav - speed 0.9", "cut-a.flac: "),
    ],
)
def test_lost_audio_fails(command, said):
    assert said in extract(command, status=1)


@pytest.mark.parametrize(
    ("command", "frames"),
    [
        ("sox a.wav -t wav - speed 1.0001 | head -c 32044", 98),
        ("ffmpeg -v 0 -i a.wav -f wav - | head -c 32078", 98),
        ("ffmpeg -v 0 -i a.wav -f wav - | sox -t wav - -t wav - trim 0 1", 98),
        ("flac -cds a.flac | sox -t wav - -t wav - trim 0 1", 98),
        ("ffmpeg -i cd.wav -f wav - | sox -t wav - -t wav - rate 8000", 361),
        ("ffmpeg -i a.wav -ac 2 -f wav - | sox -t wav - -b 24 -t wav - remix 1 rate 22050", 1000),
        ("false || cat a.wav", 998),
        ("sleep 100 & cat a.wav", 998),
        ("case a in a | b) cat a.wav;; esac", 998),
    ],
)
def test_being_cut_short_and_placeholders_are_no_faults(command, frames):
    assert "warning" not in extract(command, status=0)
    assert table("out/utt2num_frames") == {"u": str(frames)}


@pytest.mark.skipif(not sox_reads_mp3(), reason="needs SoX's format mp3")
def test_soxs_estimate_of_an_mp3_files_length_is_no_fault():
    run("ffmpeg", "-i", "a.wav", "-t", "2.1", "-ar", "48000", "-b:a", "64k", "cv.mp3")
    assert "warning" not in extract("sox cv.mp3 -t wav -r 16000 -b 16 -c 1 -", status=0)


def test_a_damaged_input_may_be_read_on_purpose():
    listed = write("wav.scp", "u ffmpeg -i cut-a.wav -f wav - |\n")
    cli("extract", "-S", listed, "--allow-commands", "--set", "ignore_length=true", "-o", "out")
    assert table("out/utt2num_frames") == {"u": "498"}


def test_a_filter_is_held_to_the_same():
    setting = f"source_command=flac -cds $ | {SPEED}"
    said = cli(
        "extract",
        "a.flac",
        "cut-a.flac",
        "--allow-commands",
        "--set",
        setting,
        "-o",
        "out",
        status=1,
    ).stderr
    assert "cut-a.flac: flac in its pipe" in said and list(table("out/utt2num_frames")) == ["a"]


SIMPLE = ["echo 'a | b'", 'echo "$(echo c | cat)" 2>&1', "echo \\| done", "cat", "X=1 echo ${X:-)}"]
FORMS = [
    "{} | {}",
    "{}; {}",
    "{} && {}",
    "( {} ) | {}",
    "{{ {}; }}|{}",
    "if true; then {}; fi | {}",
]
FORMS += ["for x in 1 do; do {}; done | {}", "false || {}\n{}"]
scripts = st.recursive(
    st.sampled_from(SIMPLE),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)


@settings(max_examples=150)
@given(scripts)
def test_a_watched_script_does_what_it_did(script):
    def printed(text, source):
        return subprocess.run(["sh", "-c", text], stdin=source, capture_output=True).stdout

    with tempfile.TemporaryFile() as notes:
        assert printed(reporting_failures(script), notes) == printed(script, subprocess.DEVNULL)
        assert not notes.tell()
        printed(reporting_failures(f"( exit 3 ) | {{ cat; {script}; }}"), notes)
        notes.seek(0)
        assert notes.read() == b"3 (\n"
