"""Kaldi's archives, against Kaldi's own table code."""

from pathlib import Path

import numpy as np
import pytest
from helpers import cli, kaldi_table, speech, table, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import MelfeatError
from melfeat.config.kind import USER
from melfeat.formats import feature_files, kaldi, kaldi_compression
from melfeat.pipeline.features import Features

kio = pytest.importorskip("kaldi_native_io")
METHODS = kio.CompressionMethod
WRITERS = {
    "FM": (kio.FloatMatrixWriter, "ark", np.float32, ()),
    "DM": (kio.DoubleMatrixWriter, "ark", np.float64, ()),
    "text": (kio.FloatMatrixWriter, "ark,t", np.float32, ()),
    "CM": (kio.CompressedMatrixWriter, "ark", np.float32, (METHODS.kSpeechFeature,)),
    "CM2": (kio.CompressedMatrixWriter, "ark", np.float32, (METHODS.kTwoByteAuto,)),
    "CM3": (kio.CompressedMatrixWriter, "ark", np.float32, (METHODS.kOneByteAuto,)),
}


def matrix(rows, columns=5, seed=0):
    chance = np.random.default_rng([seed, rows])
    return (chance.normal(size=(rows, columns)) * chance.uniform(1, 9, columns)).astype(np.float32)


def by_kaldi(form, rows=(30, 3, 200)):
    writer, specifier, dtype, method = WRITERS[form]
    Path("data").mkdir(exist_ok=True)
    with writer(f"{specifier},scp:a.ark,data/feats.scp") as archive:
        for number, count in enumerate(rows):
            archive.write(f"s{number % 2}-u{number}", matrix(count).astype(dtype), *method)
    return kaldi_table("scp:data/feats.scp")


@pytest.mark.parametrize("form", WRITERS)
def test_what_kaldi_wrote_is_read(form):
    theirs = by_kaldi(form)
    for source in "data/feats.scp", "data", "a.ark":
        ours = melfeat.open_features(source)
        assert list(ours) == list(theirs)
        for id, values in theirs.items():
            assert_allclose(ours[id], values, atol=1e-5)
    assert "3 files checked" in cli("verify", "a.ark").stderr
    shown = cli("show", "-r", table("data/feats.scp")["s1-u1"]).stdout
    assert_allclose(np.loadtxt(shown.splitlines()), theirs["s1-u1"], atol=1e-5)


def test_the_commands_take_kaldis_archives():
    theirs = by_kaldi("CM")
    write("data/utt2spk", "s0-u0 s0\ns0-u2 s0\ns1-u1 s1\n")
    assert cli("show", "-z", "a.ark").stdout.count("frames:") == 3
    assert "200" in cli("show", "-z", "data", "--id", "s0-u2").stdout
    assert "no utterance has this id" in cli("show", "data", "--id", "x", status=1).stderr
    cli("cmvn", "stats", "data", "-o", "stats.json")
    cli("cmvn", "apply", "data", "--stats", "stats.json", "--mean-only", "-o", "centred")
    mean = np.concatenate([theirs["s0-u0"], theirs["s0-u2"]]).mean(axis=0)
    assert_allclose(
        kaldi_table("scp:centred/feats.scp")["s0-u2"], theirs["s0-u2"] - mean, atol=1e-4
    )
    cli("hsbr", "train", "a.ark", "-o", "codebook.json")
    cli("hsbr", "apply", "a.ark", "--codebook", "codebook.json", "-o", "unbiased")
    assert sorted(kaldi_table("scp:unbiased/feats.scp")) == sorted(theirs)
    cli("extract", "-S", "data/feats.scp", "-C", "user", "--set", "deltas=1", "-o", "deltas")
    assert_allclose(melfeat.read_htk("deltas/s0-u2.htk").data[:, :5], theirs["s0-u2"], atol=1e-5)

    cli("cmvn", "stats", "data", "--format", "kaldi", "-o", "data")
    with kio.RandomAccessDoubleMatrixReader("scp:data/cmvn.scp") as statistics:
        x = np.concatenate([theirs["s0-u0"], theirs["s0-u2"]]).astype(float)
        expected = [[*x.sum(axis=0), len(x)], [*np.square(x).sum(axis=0), 0]]
        assert_allclose(statistics["s0"], expected, rtol=1e-5, atol=1e-3)
    cli("cmvn", "stats", "a.ark", "--format", "kaldi", "-o", "data/cmvn.scp")
    assert list(table("data/cmvn.scp")) == sorted(theirs)
    for taken in "data/feats.scp", "a.ark":
        assert (
            "would be lost"
            in cli("cmvn", "stats", "data", "--format=kaldi", "-o", taken, status=2).stderr
        )


def test_ranges_of_rows():
    theirs = by_kaldi("CM")["s0-u2"]
    place = table("data/feats.scp")["s0-u2"]
    ours = melfeat.open_features(write("r.scp", f"a {place}[10:19]\nb {place}[190:201]\n"))
    assert_allclose(ours["a"], theirs[10:20], atol=1e-5)
    assert_allclose(ours["b"], theirs[190:], atol=1e-5)
    with pytest.raises(MelfeatError, match=r"is not \[first:last\]"):
        melfeat.open_features(write("c.scp", f"a {place}[0:9,2:1]\n"))


@pytest.mark.parametrize("form", WRITERS)
def test_an_archive_that_is_cut_off_anywhere_inside_an_entry(form):
    by_kaldi(form, (9, 10))
    data = Path("a.ark").read_bytes().rstrip() if form == "text" else Path("a.ark").read_bytes()
    for size in range(data.index(b"s1-u1") + 1, len(data), 7):
        cut = melfeat.open_features(write("cut.ark", data[:size]))
        with pytest.raises(MelfeatError, match=r"cut off|no matrix"):
            list(cut.values())


@settings(max_examples=60)
@given(st.integers(1, 120), st.integers(1, 6), st.integers(0, 9), st.sampled_from("nrc"))
def test_compression_is_kaldis(rows, columns, seed, sort):
    x = matrix(rows, columns, seed)
    x = {"n": x, "r": np.round(x / 8) + 0, "c": np.full_like(x, seed - 3)}[sort]  # ties; a constant
    write("ours.ark", b"".join(kaldi.encode(Features.of(x, 0, USER), "a", compress=True)))
    with kio.CompressedMatrixWriter("ark:theirs.ark") as archive:
        archive.write("a", x, METHODS.kAutomaticMethod)
    ours, theirs = (np.fromfile(f"{n}.ark", np.uint8).astype(int) for n in ("ours", "theirs"))
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() <= 1 and (ours != theirs).sum() <= 1 + x.size // 200
    read = feature_files.load("ours.ark").features.whole()
    assert_allclose(read, kaldi_table("ark:ours.ark")["a"], atol=1e-5)


def test_a_matrix_too_long_for_memory_is_compressed_alike(monkeypatch):
    features = Features.of(matrix(70_000, 9), 0, USER)
    whole = b"".join(kaldi.encode(features, "a", compress=True))
    expected = feature_files.load(write("a.ark", whole)).features.whole()
    monkeypatch.setattr(kaldi_compression, "IN_MEMORY", 1000)
    assert b"".join(kaldi.encode(features, "a", compress=True)) == whole
    assert_array_equal(np.concatenate([*feature_files.load("a.ark").features.blocks()]), expected)


def test_statistics_that_the_features_have_outlived_draw_a_warning():
    write_wav("c/a.wav", speech())
    extract = "extract", "c", "-C", "kaldi-mfcc", "--format", "kaldi", "--pack", "-o", "out"
    cli(*extract)
    assert "give --format" in cli("cmvn", "stats", "out", "-o", "out", status=2).stderr
    cli("cmvn", "stats", "out", "--format", "kaldi", "-o", "out")
    assert "cmvn" not in cli(*extract, "--add").stderr
    write_wav("c/a.wav", speech() // 10)
    assert "out/cmvn.ark is older than the features" in cli(*extract).stderr


def test_a_corrected_utt2spk_is_watched_too():
    write_wav("c/ann/a.wav", speech())
    extract = "extract", "c", "--format", "kaldi", "--speaker-folder", 1, "-o", "out"
    cli(*extract)
    corrected = write("corrected", "ann/a bob\n")
    cli("cmvn", "stats", "out", "--format", "kaldi", "-o", "out")
    assert "warning" not in cli("verify", "out").stderr
    Path(corrected).replace("out/utt2spk")  # which keeps its older time
    assert "out/cmvn.ark is older than" in cli("verify", "out").stderr
    write_wav("c/ann/b.wav", speech())
    for command in extract, extract, ("verify", "out"):
        assert "out/utt2spk lacks ann/b" in cli(*command).stderr


def test_a_repeated_speaker_line_is_harmless_and_unused_segments_are_pointed_out():
    write("data/wav_8k.scp", f"a {write_wav('a.wav', speech())}\n")
    write("data/utt2spk", "a ann\na ann\n")
    write("data/segments", "a1 a 0 0.5\n")
    assert "give --segments" in cli("extract", "-S", "data/wav_8k.scp", "-o", "out").stderr
    assert table("out/utt2spk") == {"a": "ann"}


@pytest.mark.parametrize(
    "entry", [b"\0BFV \4\1\0\0\0\0\0\x80?", b"\0B\4\1\0\0\0\4\7\0\0\0", b" [ 1 0 ]\n"]
)
def test_an_archive_of_vectors_is_called_so(entry):
    write("vad.ark", b"u " + entry)
    commands = [("show", "vad.ark"), ("verify", "vad.ark"), ("extract", "vad.ark", "-o", "out")]
    if b"[" not in entry:  # by its offset, Kaldi too would read text as a matrix of one row
        write("vad.scp", "u vad.ark:2\n")
        commands += [("verify", "vad.scp"), ("extract", "-S", "vad.scp", "-o", "out")]
    for command in commands:
        assert "holds Kaldi's vectors" in cli(*command, status=1).stderr


def test_ranges_of_columns():
    write_wav("c/a.wav", speech())
    cli("extract", "c", "-C", "kaldi-mfcc", "--format", "kaldi", "-o", "out")
    whole, place = melfeat.open_features("out")["a"], table("out/feats.scp")["a"]
    write("some/feats.scp", f"a {place}[:,0:4]\nb {place}[10:19,2:6]\n")
    expected = {"a": whole[:, :5], "b": whole[10:20, 2:7]}
    cli("cmvn", "stats", "some/feats.scp", "-o", "cmvn.json")
    cli("cmvn", "apply", "some/feats.scp", "--stats", "cmvn.json", "--mean-only", "-o", "centred")
    cli("extract", "-S", "some/feats.scp", "--set", "method=user", "--format=npy", "-o", "copy")
    mean = np.concatenate([*expected.values()]).mean(axis=0)
    for id, values in expected.items():
        assert_array_equal(melfeat.open_features("some/feats.scp")[id], values)
        assert_array_equal(melfeat.open_features("copy")[id], values)
        assert np.allclose(melfeat.open_features("centred")[id], values - mean, atol=1e-4)
    write("wide.scp", f"a {place}[:,0:13]\n")
    assert "asks for columns 0:13, but it has 13" in cli("verify", "wide.scp", status=1).stderr
