"""`Stream` gives the bytes of `extract`, as early as it can, in constant memory."""

import tracemalloc

import numpy as np
import pytest
from helpers import ANALYSES, DEMO, cli, speech
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import melfeat
from melfeat.config.layers import presets

pytestmark = pytest.mark.filterwarnings("ignore:upsampling")
randoms = st.integers(0, 2**32).map(np.random.default_rng)
LIVE = {"normalise_energy": False}
EDGES = [
    {},
    {"snip_edges": False},
    {"padding": "half-frame"},
    {"padding": "half-frame", "drop_last_frame": True, "pad_with": "zeros"},
    {"padding": "half-overlap"},
]
keys = st.fixed_dictionaries(
    {"frame_ms": st.sampled_from([8.1, 25, 32]), "shift_ms": st.sampled_from([1, 10, 45])},
    optional={
        "deltas": st.integers(1, 3),
        "delta_window": st.integers(1, 4),
        "energy": st.just(True),
        "energy_first": st.just(True),
        "dither": st.just(1),
        "append_zeros": st.sampled_from([5, 900]),
        "sample_rate": st.sampled_from([11025, 12000, 22050]),
        "resampler": st.just("sinc"),
    },
)


def streamed(config, samples, random, rate=16000):
    """In pieces of any size, from one buffer that is overwritten, as a sound card's is."""
    stream, parts, at = melfeat.Stream(config, rate), [], 0
    while at < len(samples):
        piece = samples[at : (at := at + int(random.choice([0, 1, 7, 160, 999, 5000])))]
        buffer = piece / np.float32(32768) if random.integers(2) else piece.copy()
        parts.append(stream.push(buffer))
        buffer[:] = 0
    parts.append(stream.finish())
    assert {(part.dtype.name, part.ndim) for part in parts} == {("float32", 2)}
    return np.concatenate(parts)


@settings(max_examples=400)
@given(
    st.sampled_from(ANALYSES),
    keys,
    st.sampled_from(EDGES),
    st.one_of(st.integers(0, 900), st.integers(0, 9000)),
    st.integers(1, 2),
    randoms,
)
def test_any_pieces_give_the_bytes_of_extract(method, keys, edges, length, channels, random):
    config = melfeat.load_config({"method": method}, **keys, **edges, **LIVE)
    samples = np.c_[speech()[3000:], speech()[:-3000]][:length, :channels]
    samples = samples if channels == 2 and length > 1 else samples[:, 0]
    try:
        expected = melfeat.extract(samples, 16000, config)
    except melfeat.MelfeatError:
        with pytest.raises(melfeat.MelfeatError, match="shorter than"):
            streamed(config, samples, random)
    else:
        assert streamed(config, samples, random).tobytes() == expected.tobytes()


@pytest.mark.parametrize("preset", [name for name in presets() if name != "kaldi-pitch"])
def test_every_preset_can_be_made_live(preset):
    config = melfeat.load_config(preset, **LIVE)
    config = melfeat.load_config(config, peak_range_db=None) if config.peak_range_db else config
    frames = streamed(config, speech(), np.random.default_rng(0))
    assert_array_equal(frames, melfeat.extract(speech(), 16000, config))


def test_a_folders_own_features_live():
    import soundfile

    cli("extract", DEMO, "-C", "mlpc", "--set", "deltas=2", "-o", "feats")
    samples, rate = soundfile.read(DEMO / "low/one-two-three.flac", dtype="int16")
    frames = streamed("feats", samples, np.random.default_rng(0), rate)
    assert_array_equal(frames, melfeat.open_features("feats")["low/one-two-three"])


@pytest.mark.parametrize(
    ("keys", "first", "context"),
    [
        ({}, 400, 0),
        ({"deltas": 2}, 400, 4),
        ({"snip_edges": False, "deltas": 1, "delta_window": 3}, 280, 3),
        ({"padding": "half-frame", "drop_last_frame": True, "frame_samples": 402}, 202, 0),
    ],
)
def test_a_frame_comes_with_the_last_sample_that_it_needs(keys, first, context):
    """A reflection needs one sample more than the first frame has."""
    stream = melfeat.Stream(["mlpc", keys], 16000)
    arrivals = [n + 1 for n in range(2000) for _ in stream.push(speech()[n : n + 1])]
    ends = [first + 160 * t - (t > 0 and "padding" in keys) for t in range(context, 20)]
    assert arrivals == [end for end in ends if end <= 2000]


@pytest.mark.parametrize("preset", ["matsumoto", "lhotse-fbank"])
def test_memory_does_not_grow(preset):
    stream = melfeat.Stream(preset, 16000)
    tracemalloc.start()
    try:
        held = [
            (len(stream.push(speech())), tracemalloc.get_traced_memory()[0]) for _ in range(150)
        ]
    finally:
        tracemalloc.stop()
    assert held[-1][1] - held[10][1] < 50_000


@pytest.mark.parametrize(
    ("config", "said"),
    [
        (["mlpc", {"energy": True}], "normalise_energy needs .* set normalise_energy=false"),
        (["mfcc", {"normalise_mean": True, "normalise_variance": True}], "mean and normalise_var"),
        ("whisper", "peak_range_db needs .* set peak_range_db=off"),
        (["plp", {"pitch": True}], "pitch needs .* set pitch=false"),
        ("kaldi-pitch", "method pitch needs"),
        ("waveform", "method is waveform"),
        (["lpmc", {"bitstream": True}], "bitstream"),
        (["mlpc", {"channel": "each"}], "a Stream for each channel"),
    ],
)
def test_what_needs_the_whole_utterance_is_refused_by_name(config, said):
    with pytest.raises(melfeat.MelfeatError, match=said):
        melfeat.Stream(config, 16000)


def test_a_bad_piece_is_refused_and_changes_nothing():
    stream = melfeat.Stream("mlpc", 16000)
    with pytest.raises(melfeat.MelfeatError, match=r"must be .* \(time, channels\)"):
        stream.push(speech()[None, :160])  # as PyTorch has its audio
    parts = [stream.push(speech()[:5000])]
    for bad in [0.0, np.nan], np.zeros((4, 2), "i2"), np.zeros((2, 2, 2)), [1, 2], 0.5:
        with pytest.raises(melfeat.MelfeatError):
            stream.push(bad)
    parts += stream.push(speech()[5000:]), stream.finish()
    assert_array_equal(np.concatenate(parts), melfeat.extract(speech(), 16000))
    for call in stream.finish, lambda: stream.push(speech()):
        with pytest.raises(melfeat.MelfeatError, match="has finished"):
            call()
