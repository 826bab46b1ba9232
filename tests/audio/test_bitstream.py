"""`bitstream: true`, against the LSFs that opencore-amr's own decoder finds."""

import ctypes
import os
import shutil
import subprocess
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, WAV, cli, listed, needs, needs_amr, speech, table, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat.audio.bitstream import amr_lsfs, amr_tables

pytestmark = [needs_amr, pytest.mark.filterwarnings("ignore:.*AMR frames without speech")]
AMR = DATA / "amr"
FULL_RATE = AMR / "digits_12_2.amr"
PAUSE = slice(58, 100)  # the frames of digits_dtx
PAYLOADS = {0: 12, 1: 13, 2: 15, 3: 17, 4: 19, 5: 20, 6: 26, 7: 31, 8: 5, 15: 0}
BITSTREAM = "--set", "bitstream=true"


def features(path, method="lsf", **keys):
    return melfeat.extract_file(path, {"method": method, "bitstream": True, **keys})


def integers(path):
    return np.rint(features(path) * (16384 / np.pi)).reshape(-1, 2, 10)


@pytest.mark.parametrize("path", sorted(AMR.glob("*.amr")), ids=lambda path: path.stem)
def test_speech_and_lost_frames_equal_the_decoders_integers(path):
    expected, found = np.load(path.with_suffix(".npy")), integers(path)
    is_given = expected >= 0
    is_given[PAUSE] &= "dtx" not in path.name
    assert found.shape == expected.shape
    assert_array_equal(found[is_given], expected[is_given])


def test_a_missing_mid_vector_lies_halfway_in_the_cosines():
    cosines = np.cos(features(AMR / "digits_7_40.amr"))
    assert_allclose(cosines[2::2], (cosines[1:-2:2] + cosines[3::2]) / 2, atol=1e-6)
    assert_allclose(cosines[0], cosines[1], atol=1e-6)


def test_a_pause_holds_a_vector_until_the_next_update():
    found = integers(path := AMR / "digits_dtx.amr")
    assert_array_equal(found[58], found[57, [1, 1]])
    changes = np.flatnonzero(np.diff(found[PAUSE, 1], axis=0).any(axis=1))
    assert set(np.diff(changes)) == {8}
    # The decoder glides from update to update, so it is near but not equal.
    assert abs(found - np.load(path.with_suffix(".npy")))[70:100, 1].mean() < 100


def decoders_end_vectors(frames):
    """From the shared library's state, in which they follow ten zeros and start as the means."""
    library = ctypes.CDLL(find_library("opencore-amrnb"))
    library.Decoder_Interface_init.restype = ctypes.c_void_p
    state = ctypes.c_void_p(library.Decoder_Interface_init())
    start = np.int16([0] * 10 + [1384, 2077, 3420, 5108, 6742]).tobytes()
    place = state.value + ctypes.string_at(state, 1000).index(start) + 20
    for frame in frames:
        is_bad = not frame[0] & 4
        library.Decoder_Interface_Decode(state, frame, ctypes.create_string_buffer(320), is_bad)
        yield np.frombuffer(ctypes.string_at(place, 20), np.int16)
    library.Decoder_Interface_exit(state)


@given(st.lists(st.sampled_from(list(PAYLOADS)), max_size=30), st.randoms(use_true_random=True))
def test_any_sequence_of_modes_losses_and_pauses(types, random):
    types = [*types, 7]
    frames = [bytes([type << 3 | 4]) + random.randbytes(PAYLOADS[type]) for type in types]
    path = write("random.amr", b"#!AMR\n" + b"".join(frames))
    in_pause = True
    for type, ours, theirs in zip(types, integers(path), decoders_end_vectors(frames), strict=True):
        in_pause = type == 8 or (in_pause and type == 15)
        assert in_pause or ours[1].tolist() == theirs.tolist()
    for method in "lpcc", "lar", "sps-lpcc":
        assert np.isfinite(features(path, method)).all()


def test_blocks_do_not_matter(monkeypatch):
    paths = AMR / "digits_dtx.amr", AMR / "digits_mixed_lost.amr"
    whole = [features(path) for path in paths]
    monkeypatch.setattr(amr_lsfs, "BLOCK_FRAMES", 3)
    for path, expected in zip(paths, whole, strict=True):
        assert_array_equal(features(path), expected)


@needs("sptk")
def test_predictor_and_cepstrum_are_sptks():
    lsfs = np.load(FULL_RATE.with_suffix(".npy")).reshape(-1, 10) * np.pi / 16384
    data = np.insert(lsfs, 0, 1, axis=1).astype("f4").tobytes()
    for method, command, size in ("lpc", "lsp2lpc -m 10", 10), ("lpcc", "lpc2c -m 10 -M 12", 12):
        data = subprocess.check_output(["sptk", *command.split()], input=data)
        expected = np.frombuffer(data, "f4").reshape(-1, size + 1)[:, 1:]
        assert_allclose(features(FULL_RATE, method), expected, atol=2e-4)


@pytest.mark.parametrize("method", ["lpc", "lprefc", "lar", "lpcc", "lpmc", "sps-lpcc"])
def test_every_method_is_as_from_stored_lsfs(method):
    lsfs = np.load(FULL_RATE.with_suffix(".npy")).reshape(-1, 10) * np.pi / 16384
    melfeat.write_htk("true.lsf", lsfs, 100_000, "USER")
    common = "hcopy", f"--set=method={method}", "--set=deltas=2", "--set=order=10"
    cli(*common, "--set=source_kind=lsf", "--set=sample_rate=8000", "true.lsf", "stored")
    assert not cli(*common, *BITSTREAM, FULL_RATE, "direct").stderr
    stored, direct = melfeat.read_htk("stored"), melfeat.read_htk("direct")
    assert_allclose(direct.data, stored.data, atol=1e-4)
    assert Path("direct").read_bytes()[:12] == Path("stored").read_bytes()[:12]


def test_a_corpus_with_a_file_that_is_not_amr():
    shutil.copytree(AMR, "corpus", ignore=shutil.ignore_patterns("*.npy"))
    shutil.copy(WAV, "corpus/plain.wav")
    done = cli("extract", "corpus", "-C", "lpcc", *BITSTREAM, "-o", "out", status=1)
    assert "plain.wav: does not start with #!AMR" in done.stderr
    assert "42 in pauses and 0 lost, of 125 frames" in done.stderr
    assert len(listed("out")) == 11 and table("out/utt2num_frames")["digits_dtx"] == "250"
    cli("verify", "out")


def test_stored_lsfs_give_the_same_cepstra_later():
    done = cli("extract", FULL_RATE, "-C", "lsf", *BITSTREAM, "--set", "frame_ms=30", "-o", "lsf")
    assert "with bitstream does not use frame_ms" in done.stderr
    done = cli("extract", "lsf", "--pattern", "*.htk", "-C", "lpmc", "--set=order=10", "-o", "out")
    assert "warning" not in done.stderr
    stored = melfeat.open_features("out")["digits_12_2"]
    assert_allclose(stored, features(FULL_RATE, "lpmc"), atol=1e-4)


def test_segments_and_several_configs():
    write("data/wav.scp", f"call {FULL_RATE}\n")
    write("data/segments", "a call 0.10 0.35\nb call 0.5 1.0\n")
    write("stream.yaml", "method: lsf\nbitstream: true\n")
    cli("extract", "-S", "data/wav.scp", "--each", "stream.yaml", "--each", "lsf", "-o", "out")
    stored = melfeat.open_features("out/stream")
    assert_array_equal(stored["a"], features(FULL_RATE)[10:35])
    assert_array_equal(stored["b"], features(FULL_RATE)[50:])
    assert melfeat.open_features("out/lsf")["a"].shape == (23, 12)  # of the decoded speech


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("c0=true", "set c0=false"),
        ("energy=true", "set energy=false"),
        ("order=12", "set order=10"),
        ("method=mfcc", "gives only lsf"),
        ("method=mlpc", "gives only lsf"),
        ("shift_ms=20", "a row every 10 ms"),
        ("sample_rate=16000", "is at 8000 Hz"),
    ],
)
def test_what_a_stream_cannot_give_is_refused(setting, message):
    command = "extract", FULL_RATE, "-C", "lpcc", *BITSTREAM, "--set", setting, "-o", "out"
    assert message in cli(*command, status=2).stderr and not Path("out").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FULL_RATE.read_bytes()[:-5], "ends inside an AMR frame"),
        (FULL_RATE.read_bytes() * 2, "several AMR files"),
        (FULL_RATE.read_bytes() + b"\x4c", "no AMR frame starts with the byte 0x4c"),
        (FULL_RATE.read_bytes() + b"\x74", "no AMR frame starts with the byte 0x74"),
        (b"#!AMR\n", "no frame of speech"),
        (b"#!AMR\n\x7c\x7c", "no frame of speech"),
        (b"#!AMR-WB\n\x7c", "only narrowband"),
        (b"#!AMR_MC1.0\n\0\0\0\2", "several channels"),
    ],
    ids=range(8),
)
def test_bad_files_fail_by_name(content, message):
    with pytest.raises(melfeat.MelfeatError, match=f"bad.amr: .*{message}"):
        features(write("bad.amr", content))


def test_samples_are_refused():
    with pytest.raises(melfeat.MelfeatError, match="takes an AMR file"):
        melfeat.extract(speech(), 8000, {"method": "lpcc", "bitstream": True})


@pytest.mark.parametrize("fault", ["absent", "changed"])
def test_without_the_right_tables_it_says_what_to_install(fault):
    if fault == "changed":  # two values change places, so their sum is still right
        means = np.int16([1384, 2077]).tobytes()
        archive = Path(amr_tables.library_path()).read_bytes()
        write("library.a", archive.replace(means, means[2:] + means[:2]))
    environment = os.environ | {"MELFEAT_AMR_LIBRARY": "library.a"}
    command = "extract", FULL_RATE, "-C", "lpcc", *BITSTREAM, "-o", "out"
    assert "libopencore-amrnb-dev" in cli(*command, status=2, env=environment).stderr
    assert not Path("out").exists()
