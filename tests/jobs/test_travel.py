"""Features that are moved to a machine without their audio, or are read in parts."""

import io
import os
import shutil
from pathlib import Path

import cuts
import numpy as np
import pytest
from helpers import DEMO, WAV, cli, contents, kaldi_table, speech, visible, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import melfeat

LAYOUTS = [
    "",
    "--aliases",
    "--pack",
    "--set compress=true --set checksum=true",
    "--format npy",
    "--format kaldi",
    "--format kaldi --pack --set compress=true",
]


@pytest.mark.parametrize("options", [*LAYOUTS, "--each mfcc --each plp"])
def test_relist_gives_the_lists_that_a_run_there_would(corpus, options):
    cli("extract", "corpus", *options.split(), "-o", "here")
    before = visible("here")
    shutil.copytree("here", "another place")  # which gives every file a new time
    shutil.rmtree("here")
    os.rename("corpus", "away")
    assert "melfeat relist" in cli("verify", "another place", status=2).stderr
    cli("relist", "another place")
    cli("verify", "another place")
    os.rename("another place", "here")
    cli("relist", "here")
    assert visible("here") == before


@pytest.mark.parametrize("format", ["npy", "kaldi"])
def test_cuts_and_statistics_travel_too(format):
    said = [{"id": "s", "recording_id": WAV.stem, "start": 0, "duration": 1, "speaker": "ann"}]
    cuts.save("cuts.jsonl", [cuts.cut("u", cuts.recording(WAV), supervisions=said)])
    cli("extract", "-S", "cuts.jsonl", "-C", "lhotse-fbank", "--format", format, "-o", "here")
    cli("cmvn", "stats", "here", "--format", "kaldi", "-o", "here")
    os.rename("here", "there")
    cli("relist", "there")
    (cut,) = cuts.load("there/cuts.jsonl.gz")
    assert_array_equal(cuts.features_of(cut), melfeat.open_features("there")["u"])
    assert kaldi_table("scp:there/cmvn.scp")


@pytest.mark.parametrize("spoil", [os.remove, lambda path: os.truncate(path, 100)])
def test_an_incomplete_copy_is_named_and_left_alone(spoil):
    cli("extract", DEMO, "-o", "here")
    os.rename("here", "there")
    spoil("there/low/one-two-three.htk")
    before = contents("there")
    assert "low/one-two-three.htk" in cli("relist", "there", status=1).stderr
    assert contents("there") == before


@pytest.mark.parametrize("inputs", ["-S list", "-S cuts.jsonl", "-S pipes --allow-commands"])
def test_a_run_that_finds_none_of_its_audio_changes_nothing(inputs):
    write_wav("a.wav", speech())
    write("list", "a.wav\n")
    write("pipes", "a cat a.wav |\n")
    cuts.save("cuts.jsonl", [cuts.cut("u", cuts.recording("a.wav"))])
    command = "extract", *inputs.split(), "-C", "lhotse-fbank", "--format", "npy", "-o", "out"
    cli(*command)
    before = visible("out")
    os.remove("a.wav")
    assert "melfeat relist" in cli(*command, status=1).stderr
    assert visible("out") == before


@pytest.fixture(scope="module", params=LAYOUTS)
def long_features(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    write_wav(folder / "audio/a.wav", speech())
    write_wav(folder / "audio/b.wav", np.tile(speech(), 600))
    cli("extract", folder / "audio", *request.param.split(), "-o", folder / "out")
    return melfeat.open_features(folder / "out")


@given(*[st.none() | st.integers(-200, 200) | st.integers(-61000, 61000)] * 2)
def test_read_gives_a_slice(long_features, start, stop):
    for id in long_features:
        found = long_features.read(id, start, stop)
        assert_array_equal(found, long_features[id][start:stop], strict=True)
        assert found.flags.writeable


@pytest.mark.skipif(not os.path.exists("/proc/self/io"), reason="needs Linux's count of bytes read")
def test_read_leaves_the_other_frames_unread(long_features):
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    long_features.read("b", 0, 1)
    before = bytes_read()
    long_features.read("b", 5000, 5200)
    assert bytes_read() - before < 50_000  # the smallest of these files has 720,000


def test_extract_file_takes_bytes_and_binary_files():
    for path in WAV, DEMO / "low/one-two-three.flac", write_wav("a.mp3", speech()):
        want, data = melfeat.extract_file(path), path.read_bytes()
        with open(path, "rb") as file:
            for audio in data, bytearray(data), memoryview(data), io.BytesIO(data), file:
                assert_array_equal(melfeat.extract_file(audio), want)
    with pytest.raises(ValueError, match="the bytes: not audio"):
        melfeat.extract_file(b"words")
    with pytest.raises(ValueError, match=r'row\["audio"\]\["bytes"\]'):
        melfeat.extract_file({"bytes": data})


@pytest.mark.parametrize(
    ("seconds", "parts", "warns"), [(70, 7, True), (70, 1, False), (9, 7, False)]
)
def test_long_cuts_with_many_supervisions_draw_a_warning(seconds, parts, warns):
    recording = cuts.recording(write_wav("a.wav", np.tile(speech(), seconds)))
    said = [{"id": f"s{n}", "recording_id": "a", "start": n, "duration": 1} for n in range(parts)]
    cuts.save("cuts.jsonl", [cuts.cut(id, recording, supervisions=said) for id in "uv"])
    stderr = cli("extract", "-S", "cuts.jsonl", "--format", "npy", "-o", "out").stderr
    assert stderr.count("trim-to-supervisions") == warns
