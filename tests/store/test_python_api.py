"""open_features, extract_file, and write_htk with a config."""

import multiprocessing
import operator
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import ANALYSES, DATA, WAV, cli, listed, speech, write
from numpy.testing import assert_array_equal

import melfeat


@pytest.mark.parametrize("more", [[], ["--aliases"], ["--format=kaldi"], ["--format=npy"]])
def test_open_features(corpus, more):
    sources = {f"o'{n}": path for n, path in enumerate(sorted(corpus.rglob("*.flac")))}
    write("wav.scp", "".join(f"{id} {path}\n" for id, path in sources.items()))
    cli("extract", "-S", "wav.scp", "-o", "out", *more)
    write("some.scp", "".join(Path("out/feats.scp").read_text().splitlines(True)[:2]))
    assert list(melfeat.open_features("some.scp")) == list(sources)[:2]
    Path("out").rename("moved")
    for place in Path("moved"), "moved/feats.scp":
        features = melfeat.open_features(place)
        assert list(features) == list(sources) and "other" not in features
        for id, path in sources.items():
            expected = melfeat.extract(*soundfile.read(path))
            assert_array_equal(features[id], expected, strict=True)
            assert features.num_frames(id) == len(expected)
    with pytest.raises(KeyError):
        features["other"]


def test_only_what_is_asked_for_is_read(corpus):
    cli("extract", corpus, "-o", "out")
    first, second, *_ = listed("out")
    frames = len(melfeat.read_htk(first).data)
    first.unlink()
    melfeat.write_htk(second, [[1.0]])
    features = melfeat.open_features("out")
    assert "high/four-five-six" in features and features.num_frames("high/four-five-six") == frames
    assert features["low/one-two-three"].shape[1] == 12
    with pytest.raises(melfeat.MelfeatError, match=f"{first}: no such file"):
        features["high/four-five-six"]
    with pytest.raises(melfeat.MelfeatError, match="changed since"):
        features["high/one-two-three"]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_in_a_data_loaders_workers(corpus, method):
    cli("extract", corpus, "-o", "out")
    features = melfeat.open_features("out")
    expected = list(features.values())
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as workers:
        got = workers.map(operator.getitem, [features] * 6, features)
        assert all(map(np.array_equal, got, expected))


def test_other_peoples_files_and_ranges():
    whole = melfeat.read_htk(shutil.copy(DATA / "hcopy/mfcc_compressed.htk", "a.mfc")).data
    assert_array_equal(melfeat.open_features(".")["a"], whole)
    features = melfeat.open_features(write("list", "u=a.mfc[3,7]\nv=a.mfc[90,-1]"))
    assert_array_equal(features["u"], whole[3:8])
    assert (features.num_frames("u"), features.num_frames("v")) == (5, 8)


def test_two_files_with_one_id_both_stay_reachable():
    for name in "a b", "a_b":
        write(f"in/{name}.wav", WAV.read_bytes())
    cli("extract", "in", "-o", "out")
    assert list(melfeat.open_features("out")) == ["a_b", "a_b~2"]
    assert Path("out/utt2num_frames").read_text() == "a_b 98\na_b~2 98\n"


def test_extract_file():
    awkward = DATA / "awkward"
    expected = melfeat.extract(*soundfile.read(awkward / "clean.wav"), "htk-mfcc")
    for name in "lossless.m4a", "shorten_1.wv1", "tagged_flac.flac":
        assert_array_equal(melfeat.extract_file(awkward / name, "htk-mfcc"), expected, strict=True)
    with pytest.raises(melfeat.MelfeatError, match=r"overstated\.wav: cut off"):
        melfeat.extract_file(awkward / "overstated.wav")
    with pytest.warns(melfeat.MelfeatWarning, match=r"understated\.wav: goes on"):
        melfeat.extract_file(awkward / "understated.wav")
    with pytest.raises(FileNotFoundError):
        melfeat.extract_file("missing.wav")
    with pytest.raises(melfeat.MelfeatError, match="only on the command line"):
        melfeat.extract_file(WAV, {"source_command": "cat $"})


@pytest.mark.parametrize("method", ANALYSES)
def test_write_htk_with_a_config_writes_what_the_command_does(method):
    keys = {"shift_ms": 5, "deltas": 2, "energy": True, "checksum": True, "compress": True}
    keys["output_byte_order"] = "little"
    config = melfeat.load_config(method, **keys)
    cli("hcopy", "-C", method, *(f"--set={k}={v}" for k, v in keys.items()), WAV, "a")
    melfeat.write_htk("b", melfeat.extract(speech(), 16000, config), config=config)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    with pytest.raises(melfeat.MelfeatError, match="values a frame"):
        melfeat.write_htk("c", np.ones((2, 3)), config=config)
