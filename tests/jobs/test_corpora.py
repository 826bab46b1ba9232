"""Channels, speakers, frame counts, dry runs and progress."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import WAV, cli, listed, speech, table, times, visible, write, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from processes import forked

import melfeat
from melfeat.cli import report

EACH = ["--set", "channel=each"]
CALL = np.c_[np.tile(speech(), 3), np.tile(speech()[::-1], 3)]


def test_each_channel_is_an_utterance():
    write_wav("in/call.sph", CALL, format="NIST")
    write_wav("in/short.flac", CALL[:9000])
    write_wav("in/mono.wav", speech())
    write("in/bad.wav", b"")
    assert "bad.wav: empty" in cli("extract", "in", "-o", "out", *EACH, status=1).stderr
    write_wav("in/bad.wav", CALL[:5000, [0, 1, 0]])
    cli("extract", "-S", "out/failed.scp", "-o", "out", *EACH)
    expected = {"mono-1": speech()}
    for name, x in {"bad": CALL[:5000, [0, 1, 0]], "call": CALL, "short": CALL[:9000]}.items():
        expected |= {f"{name}-{n}": channel for n, channel in enumerate(x.T, 1)}
    features = melfeat.open_features("out")
    assert list(features) == sorted(expected) and not Path("out/failed.scp").exists()
    for id, samples in expected.items():
        assert_array_equal(features[id], melfeat.extract(samples, 16000))
    for shard in "1/2", "2/2":
        cli("extract", "in", "-o", "parts", *EACH, "--shard", shard)
    cli("merge", "parts")
    assert visible("parts") == visible("out")
    assert "use melfeat extract" in cli("hcopy", *EACH, "in/call.sph", "x", status=2).stderr


def test_a_rerun_opens_no_audio_to_count_its_channels():
    write_wav("call.wav", CALL)
    write("wav.scp", "call echo >> calls; cat call.wav |")
    command = ["extract", "-S", "wav.scp", "-o", "out", *EACH, "--allow-commands"]
    cli(*command)
    assert "2 up to date" in cli(*command).stderr and Path("calls").read_text() == "\n\n"
    write_wav("call.wav", CALL[:, [0, 1, 1]])
    cli(*command)
    assert [path.stem for path in listed("out")] == ["call-1", "call-2", "call-3"]


@pytest.mark.parametrize("length", [9000, len(CALL)])
def test_channels_that_cancel_draw_a_warning(length):
    x = CALL[:length]
    others = {"alike": x[:, [0, 0]], "unrelated": x, "one": x * np.int16([1, 0]), "none": x * 0}
    for name, samples in {"opposed": x[:, :1] * np.int16([1, -1]), **others}.items():
        write_wav(f"in/{name}.wav", samples)
    cli("extract", "in", "-o", "out")
    (line,) = Path("out/warnings.txt").read_text().splitlines()
    assert "opposed.wav: its channels cancel" in line


@pytest.mark.parametrize("format_", ["htk", "kaldi", "npy"])
def test_frame_counts_for_every_format(format_):
    lengths = {"a": 400, "a-b": 560, "a/B": 1000, "Z": 16000}
    for name, length in lengths.items():
        write_wav(f"in/{name}.wav", speech()[:length])
    cli("extract", "in", "-o", "out", "--format", format_, "--shard", "1/1")
    cli("merge", "out")
    assert Path("out/utt2num_frames").read_text() == "Z 98\na 1\na-b 2\na/B 4\n"


@pytest.mark.parametrize(
    "inputs",
    [
        ["corpus", "--speaker-folder", "1"],
        ["corpus", "--speaker-folder", "-1"],
        ["corpus", "--utt2spk", "data/utt2spk"],
        ["-S", "data/wav.scp"],
    ],
)
def test_speakers_are_kept_for_cmvn(corpus, inputs):
    ids = {f"{path.parent.name}/{path.stem}": path for path in sorted(corpus.rglob("*.flac"))}
    who = {id: id.partition("/")[0] for id in ids}
    write("data/wav.scp", "".join(f"{id} {path}\n" for id, path in ids.items()))
    write("data/utt2spk", "".join(f"{id} {speaker}\n" for id, speaker in who.items()))
    cli("extract", *inputs, "-o", "out")
    assert table("out/utt2spk") == who and table("out/spk2utt")["low"].split() == list(ids)[3:]
    assert "2 speakers (high, low)" in cli("cmvn", "stats", "out", "-o", "stats").stderr
    cli("cmvn", "apply", "out", "--stats", "stats", "-o", "cmvn")
    features = melfeat.open_features("cmvn")
    low = np.concatenate([features[id] for id in ids if who[id] == "low"])
    assert_allclose([low.mean(0), low.std(0) - 1], 0, atol=1e-4)
    assert table("cmvn/utt2spk") == who


def test_other_speakers_need_no_new_features_and_get_the_corpus_statistics(corpus):
    cli("extract", corpus, "-o", "out", "--speaker-folder", 1)
    cli("cmvn", "stats", "out", "-o", "stats")
    assert "6 up to date" in cli("extract", corpus, "-o", "out", "--speaker-folder", -2).stderr
    assert set(table("out/utt2spk").values()) == {"corpus"}
    assert "none of these" in cli("cmvn", "apply", "out", "--stats", "stats", "-o", "cmvn").stderr
    cli("cmvn", "stats", "out", "--corpus", "-o", "stats")
    assert not json.loads(Path("stats").read_text())["speakers"]
    cli("extract", corpus, "-o", "out")
    assert not Path("out/utt2spk").exists()
    assert (
        "no such folder" in cli("extract", corpus, "-o", "x", "--speaker-folder=2", status=2).stderr
    )


def test_a_kaldi_folders_own_tables_stay():
    write("data/wav.scp", f"b {WAV}\na {WAV}\n")
    write("data/utt2spk", "b bo\na\tann\nunused x\n")
    for _ in range(2):
        cli("extract", "-S", "data/wav.scp", "-o", "data", "--format", "kaldi")
    assert Path("data/utt2spk").read_text() == "b bo\na\tann\nunused x\n"
    assert "2 speakers (ann, bo)" in cli("cmvn", "stats", "data", "-o", "stats").stderr


def test_bare_ids(corpus):
    write("in/a/b/one.wav", WAV.read_bytes())
    write("in/c/two.wav", WAV.read_bytes())
    cli("extract", "in", "-o", "out", "--ids", "stem", "--speaker-folder", 1)
    assert table("out/utt2spk") == {"one": "a", "two": "c"} and Path("out/one.htk").exists()


def test_a_dry_run(corpus):
    assert "6 new, 0 current, 0 failing" in cli("extract", corpus, "-o", "out", "--dry-run").stdout
    assert not Path("out").exists()
    cli("extract", corpus, "-o", "out")
    write(corpus / "cut.wav", WAV.read_bytes()[:999])
    write(corpus / "new.wav", WAV.read_bytes())
    (corpus / "gone.wav").symlink_to("nowhere")
    before = times("out")
    text = cli("extract", corpus, "-o", "out", "--dry-run").stdout
    assert "9 utterances: 1 new, 6 current, 2 failing" in text and "cut.wav: cut off" in text
    assert f"new: {corpus}/new.wav -> {Path('out/new.htk').resolve()}" in text
    assert "would delete" in cli("extract", corpus, "-o", "out", "-n", "-Cmfcc", "--force").stdout
    assert times("out") == before


@pytest.mark.parametrize("quiet", [[], ["-q"]])
def test_progress_lines_without_a_terminal(quiet):
    write("wav.scp", "".join(f"u{n} sleep 0.1; cat {WAV} {'|cat' * n} |\n" for n in range(4)))
    command = ["extract", "-S", "wav.scp", "-o", "out", "-j1", "--allow-commands", *quiet]
    _, text = forked(*command, prepare=lambda: setattr(report, "PROGRESS_INTERVAL", 0.02))
    line = r"melfeat: [123] of 4 files done in 0:00:\d\d, \d+x real time, about 0:00:\d\d left\n"
    assert bool(re.search(line, text)) == ("done in" in text) == (not quiet)
