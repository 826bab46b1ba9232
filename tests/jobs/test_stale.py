"""Tables and statistics that no longer fit their features."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import WAV, speech, table, write, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from processes import forked

import melfeat

KALDI = "-C", "kaldi-fbank", "--format", "kaldi", "--pack", "-o", "out"


def said_by(*arguments, status=0):
    actual, said = forked(*arguments)
    assert actual == status, said
    return said


def extract(**speakers):
    rows = "".join(f"{id},{WAV},{speaker}\n" for id, speaker in speakers.items())
    return said_by("extract", "-S", write("m.csv", f"id,path,speaker\n{rows}"), *KALDI)


def kaldis_statistics():
    said_by("cmvn", "stats", "out", "--format", "kaldi", "-o", "out")
    return list(table("out/cmvn.scp"))


@pytest.mark.parametrize(
    "now",
    [{"a": "bob", "b": "ann"}, {"a": "", "b": ""}, {"a": "ann"}],
    ids=["swapped", "none", "fewer"],
)
def test_other_speakers_outdate_kaldis_statistics_until_they_are_made_again(now):
    extract(a="ann", b="bob")
    kaldis_statistics()
    assert "cmvn" not in extract(a="ann", b="bob")
    for said in extract(**now), extract(**now), said_by("verify", "out"):
        assert "cmvn.ark is older" in said
    kaldis_statistics()
    assert "cmvn" not in extract(**now)


def test_a_corrected_utt2spk_counts():
    extract(a="ann", b="ann")
    write("out/utt2spk", "a ann\nb bob\n")
    assert kaldis_statistics() == ["ann", "bob"]
    extract(a="ann", b="ann")
    assert table("out/utt2spk")["b"] == "bob" and table("out/spk2utt") == {"ann": "a", "bob": "b"}


@pytest.mark.parametrize("place", ["out", "out/feats.scp", "data"])
@pytest.mark.parametrize(
    ("counts", "fault"), [("a 98\nb 97\n", "b has 98 frames, not 97"), ("a 98\n", "it lacks b")]
)
def test_verify_finds_stale_frame_counts(place, counts, fault):
    extract(a="ann", b="bob")
    write("data/feats.scp", Path("out/feats.scp").read_text())
    for folder in "out", "data":
        write(f"{folder}/utt2num_frames", counts)
    assert f"utt2num_frames: is out of date: {fault}" in said_by("verify", place, status=1)


@pytest.mark.parametrize("who", [[], ["--mask", "%%%/*"]])
@pytest.mark.parametrize("layout", [[], ["--pack"]])
def test_a_corpus_may_grow_under_the_same_statistics(who, layout):
    write_wav("c/ann/1.wav", speech())
    write_wav("c/bob/1.wav", speech()[5000:] // 3)
    extract = "extract", "c", *([] if who else ["--speaker-folder", 1]), *layout, "-o", "f"
    apply = "cmvn", "apply", "f", "--stats", "s.json", *who, "-o", "n"
    said_by(*extract)
    said_by("cmvn", "stats", "f", *who, "-o", "s.json")
    said_by(*apply)
    write_wav("c/ann/2.wav", speech())
    said_by(*extract)
    assert "2 up to date" in said_by(*apply)
    normalised = melfeat.open_features("n")
    assert_array_equal(normalised["ann/2"], normalised["ann/1"])


def test_an_utterance_that_changes_its_speaker_is_normalised_again():
    write_wav("c/ann/1.wav", speech())
    write_wav("c/bob/1.wav", speech()[5000:] // 3)
    said_by("extract", "c", "--speaker-folder", 1, "-o", "f")
    said_by("cmvn", "stats", "f", "-o", "s.json")
    said_by("cmvn", "apply", "f", "--stats", "s.json", "-o", "n")
    write("f/utt2spk", "ann/1 bob\nbob/1 bob\n")
    assert "1 up to date" in said_by("cmvn", "apply", "f", "--stats", "s.json", "-o", "n")
    bob = json.loads(Path("s.json").read_text())["speakers"]["bob"]
    expected = (melfeat.open_features("f")["ann/1"] - bob["mean"]) / np.sqrt(bob["variance"])
    assert_allclose(melfeat.open_features("n")["ann/1"], expected, atol=1e-4)


def test_without_speakers_apply_says_what_it_uses():
    said_by("extract", WAV, "-o", "f")
    said_by("cmvn", "stats", "f", "-o", "s.json")
    assert "the whole corpus" in said_by("cmvn", "apply", "f", "--stats", "s.json", "-o", "n")


def test_a_folder_whose_name_starts_that_of_another():
    said_by("hcopy", "-C", "mfcc", WAV, "data/train_mfcc/a.htk")
    write("data/train/feats.scp", os.path.abspath("data/train_mfcc/a.htk"))
    assert list(melfeat.open_features("data/train")) == ["a"]


def test_a_mask_may_fit_the_list_as_it_is_typed():
    said_by("hcopy", "-C", "mfcc", WAV, "f/anna/1.htk")
    stats = "cmvn", "stats", write("list", "f/anna/1.htk\n"), "-o", "s.json", "--mask"
    assert "1 speaker (anna)" in said_by(*stats, "f/%%%%/*")
    assert "finds 1 in f/anna/1.htk, where HTK would find f" in said_by(*stats, "%*")


@pytest.mark.parametrize("format_", ["htk", "kaldi"])
def test_a_data_loader_finds_utterances_whose_pack_was_joined(format_, monkeypatch):
    def extract(end, *more):
        write("m.csv", f"id,path,start,end\na,{WAV},0,.3\nb,{WAV},.3,{end}\n")
        said_by("extract", "-S", "m.csv", "--pack", "--format", format_, "-o", "out", *more)

    extract(1)
    features, unlucky = melfeat.open_features("out"), melfeat.open_features("out")
    before, [pack] = features["a"], os.listdir("out/packs")
    extract(0.9)
    assert pack not in os.listdir("out/packs")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("/")
        assert_array_equal(features["a"], before)
    with pytest.raises(melfeat.MelfeatError, match="open the features again"):
        features["b"]
    extract(0.9, "-C", "mfcc", "--force")
    with pytest.raises(melfeat.MelfeatError):
        unlucky["a"]
