"""Through lhotse itself, in the Python that its command on the PATH belongs to."""

import shutil
from pathlib import Path

import miniatures
import numpy as np
import pytest
import soundfile
import soxr
from helpers import DEMO, OTHERS, cli, needs, recipe, run, run_example, write_wav

pytestmark = [pytest.mark.peers, needs("lhotse")]
EXTRACT = "extract", "-S", "cuts.jsonl.gz", "-o", "out"


def python(*arguments):
    return run(Path(shutil.which("lhotse")).resolve().with_name("python"), *arguments)


def lhotse(*arguments):
    return python(Path(__file__).with_name("with_lhotse.py"), *arguments).split()


def varied_cuts():
    x = np.concatenate([soundfile.read(path)[0] for path in sorted(DEMO.rglob("*.flac"))])
    paths = [write_wav("two.wav", np.c_[x, x[::-1]]), write_wav("one.flac", x[:-7])]
    for name, rate in ("cd.flac", 44100), ("phone.wav", 8000), ("web.mp3", 48000):
        paths.append(write_wav(name, soxr.resample(x, 16000, rate), rate))
    lhotse("make_cuts", "cuts.jsonl.gz", *paths)
    return 9 * len(paths)


def test_its_own_features_and_its_training():
    count = varied_cuts()
    cli(*EXTRACT, "-C", "lhotse-fbank", "--format", "kaldi", "--pack")
    found, difference = lhotse("compare", "out/cuts.jsonl.gz")
    assert int(found) == count and float(difference) < 0.002
    assert lhotse("use", "out/cuts.jsonl.gz") == [str(count)]


def test_whispers_features():
    count = varied_cuts()
    cli(*EXTRACT, "-C", "whisper", "--format", "npy")
    found, difference = lhotse("compare", "out/cuts.jsonl.gz", "WhisperFbank")
    assert int(found) == count and float(difference) < 0.002


@pytest.mark.parametrize(
    "options",
    [
        "-C lhotse-fbank --pack --set compress=true",
        "-C whisper --set sample_rate=8000 --set high_hz=4000 --set num_filters=40",
        "-C librosa-mfcc --pack",
    ],
)
def test_other_features_load_too(options):
    lhotse("make_cuts", "cuts.jsonl.gz", *DEMO.glob("low/*.flac"))
    cli(*EXTRACT, "--format", "kaldi", *options.split())
    assert lhotse("use", "out/cuts.jsonl.gz") == ["27"]


@pytest.mark.skipif(not (OTHERS / "corpora/an4").is_dir(), reason="needs the corpus AN4")
def test_real_speech():
    paths = sorted(OTHERS.glob("corpora/an4/*/*.wav"))
    lhotse("make_cuts", "cuts.jsonl.gz", *paths[::5])
    cli(*EXTRACT, "-C", "lhotse-fbank", "--format", "kaldi", "--pack")
    assert float(lhotse("compare", "out/cuts.jsonl.gz")[1]) < 0.002


def test_the_icefall_recipe():
    miniatures.librispeech()
    lhotse("prepare_librispeech")
    trim, (_, perturb), extract, (_, train) = recipe("An icefall corpus")
    run("sh", "-ec", trim[1])
    python("-c", perturb)
    run_example(*extract)
    assert ", 80]) ['AH'" in python("-c", train)
