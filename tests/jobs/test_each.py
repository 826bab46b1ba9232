"""--each: several configs from one decoding of the audio."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPERS, WAV, cli, contents, speech, write, write_wav
from numpy.testing import assert_array_equal
from processes import forked

import melfeat
from melfeat.audio import cached

EACH = [f"--each={name}" for name in PAPERS]


def assert_as_separate_runs(source, names, *options, status=0):
    for name in names:
        assert forked("extract", *source, "-C", name, "-o", f"alone/{name}", *options)[0] == status
        assert contents(f"out/{name}") == contents(f"alone/{name}")


def test_each_subfolder_is_a_separate_runs_and_resumes_on_its_own(corpus):
    write("corpus/bad.wav", WAV.read_bytes()[:999])
    run = "extract", corpus, "-o", "out", *EACH, "--set", "deltas=1", "-j", 2
    assert "mfcc: " in cli(*run, status=1).stderr
    assert_as_separate_runs([corpus], PAPERS, "--set", "deltas=1", status=1)
    Path("corpus/bad.wav").unlink()
    shutil.rmtree("out/lpmc")
    Path("out/mfcc/low/one-two-three.htk").unlink()
    assert "23 up to date" in cli(*run).stderr
    assert (
        "6 up to date"
        in cli("extract", corpus, "-C", "out/lpmc/melfeat.yaml", "-o", "out/lpmc").stderr
    )
    assert "30 files checked" in cli("verify", "out").stderr
    assert (
        "out/hslpc was made with other"
        in cli("extract", corpus, "-o", "out", "--each=plp", "--each=hslpc", status=2).stderr
    )
    assert not Path("out/plp").exists()


@pytest.mark.parametrize("segments", ["", "a r 0 0.4\nb r 0.3 0.9\nc r 0.1 0.2 1\n"])
def test_the_audio_is_decoded_once(segments):
    write_wav("two.wav", np.stack([speech(), speech()[::-1]], axis=1))
    write("data/wav.scp", "r echo >> runs; cat two.wav |\n")
    if segments:
        write("data/segments", segments)
    source, names = ["-S", "data/wav.scp", "--allow-commands"], ["mlpc", "matsumoto", "kaldi-mfcc"]
    cli("extract", *source, "-o", "out", *(f"--each={name}" for name in names))
    assert Path("runs").read_text() == "\n"
    assert_as_separate_runs(source, names)


def test_audio_that_is_too_long_for_memory(monkeypatch):
    write_wav("long.flac", np.tile(speech(), 2 + 2**21 // len(speech())))
    monkeypatch.setattr(cached, "MEMORY_BYTES", 2**21)
    assert forked("extract", "long.flac", "-o", "out", *EACH[1:3])[0] == 0
    assert_as_separate_runs(["long.flac"], PAPERS[1:3])


def test_common_configs_shards_and_packs(corpus):
    write("conf/hires.conf", "--num-mel-bins=40\n--num-ceps=40\n--allow-upsample\n")
    write("conf/small.conf", "--num-ceps=5\n--allow-upsample\n")
    run = ["extract", corpus, "-o", "out", "-C", "kaldi-mfcc", "-C", write("d.yaml", "deltas: 1")]
    for shard in "1/2", "2/2":
        cli(*run, "--each=conf/hires.conf", "--each=conf/small.conf", "--pack", "--shard", shard)
    assert "12 files listed" in cli("merge", "out").stderr
    for name in "hires", "small":
        layers = ["kaldi-mfcc", f"conf/{name}.conf", "d.yaml"]
        expected = melfeat.extract_file("corpus/low/one-two-three.flac", layers)
        assert_array_equal(melfeat.open_features(f"out/{name}")["low/one-two-three"], expected)
    clash = "--each=mfcc", f"--each={write('x/mfcc.yaml', 'method: plp')}"
    assert "another name" in cli("extract", corpus, "-o", "out", *clash, status=2).stderr
