"""lhotse's filterbank and the librosa family: against the real programs' results, and against a
definition of each key in float64."""

from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from helpers import WAV, cli, listed, speech, table, write, write_wav
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from log_mel_cases import CASES, audio, result_path
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import MelfeatError
from melfeat.config import Config, flat_yaml
from melfeat.config.keys import KEYS
from melfeat.config.layers import presets
from melfeat.pipeline.extractor import Extractor

FAMILY = "lhotse-fbank", "whisper", "hifigan", "librosa-mel", "librosa-mfcc"
pytestmark = pytest.mark.filterwarnings("ignore:.*cover no FFT bin", "ignore:upsampling")


@pytest.mark.filterwarnings("ignore:.*replaces the method")
@pytest.mark.parametrize("name", CASES)
def test_the_real_programs_results(name):
    config, rate, _, tolerance = CASES[name]
    ours, theirs = melfeat.extract(audio(rate), rate, config), np.load(result_path(name))
    if name == "torchaudio":  # which takes no logarithm
        ours, theirs = (10 * np.log10(np.maximum(x, 1e-10)) for x in (ours, theirs))
    assert ours.shape == theirs.shape and abs(ours - theirs).max() < tolerance


def defined(y, rate, c):
    """As librosa goes about it: frames of the FFT's size, with the window in their middle."""
    size, length, shift = c.fft_size, c.frame_samples, c.shift_samples
    pad = size // 2 if c.padding == "half-frame" else (size - shift) // 2
    y = np.pad(y * c.sample_scale, pad, "reflect" if c.pad_with == "reflection" else "constant")
    starts = range(0, len(y) - size + 1, shift)[: -1 if c.drop_last_frame else None]
    if not starts:
        return None
    window = np.zeros(size)
    window[(size - length) // 2 :][:length] = scipy.signal.get_window(
        "hann", length, c.periodic_window
    )
    power = abs(scipy.fft.rfft([y[at : at + size] * window for at in starts])) ** 2 + c.power_offset
    if c.mel_scale == "htk":
        top = 2595 * np.log10(1 + rate / 2 / 700)
        edges = 700 * (10 ** (np.linspace(0, top, c.num_filters + 2) / 2595) - 1)
    else:
        mels = np.linspace(0, 15 + 27 * np.log(rate / 2000) / np.log(6.4), c.num_filters + 2)
        edges = np.array([m * 200 / 3 if m < 15 else 1000 * 6.4 ** ((m - 15) / 27) for m in mels])
    hz, (low, middle, high) = (
        scipy.fft.rfftfreq(size, 1 / rate),
        (edges[:-2], edges[1:-1], edges[2:]),
    )
    rising, falling = (hz[:, None] - low) / (middle - low), (high - hz[:, None]) / (high - middle)
    weights = np.minimum(rising, falling).clip(0) * (2 / (high - low) if c.equal_area else 1)
    x = np.maximum((power if c.use_power else power**0.5) @ weights, c.log_floor)
    per_decade = 10 if c.use_power else 20
    if c.peak_range_db:
        x = np.maximum(x, x.max() / 10 ** (c.peak_range_db / per_decade))
    logs = {"ln": np.log(x), "log10": np.log10(x), "db": per_decade * np.log10(x)}[c.logarithm]
    logs = logs * c.log_scale + c.log_offset
    return scipy.fft.dct(logs, norm="ortho")[:, : c.num_ceps + 1] if c.method == "mfcc" else logs


@st.composite
def configs(draw):
    length = draw(st.integers(64, 420))
    keys = {
        "frame_samples": st.just(length),
        "fft_size": st.integers(length, length + 150),
        "shift_samples": st.integers(20, length),
        "padding": st.sampled_from(["half-frame", "half-overlap"]),
        "pad_with": st.sampled_from(["reflection", "zeros"]),
        "sample_scale": st.sampled_from([1, 10, 32768]),
        "mel_scale": st.sampled_from(["htk", "slaney"]),
        "power_offset": st.sampled_from([0, 1e-3]),
        "logarithm": st.sampled_from(["ln", "log10", "db"]),
        "peak_range_db": st.sampled_from([None, 15, 40]),
        "log_scale": st.sampled_from([1, 0.25]),
        "log_offset": st.sampled_from([0, -3]),
        "num_filters": st.just(21),
    }
    flags = "drop_last_frame", "periodic_window", "equal_area", "use_power"
    keys |= dict.fromkeys(flags, st.booleans())
    preset = draw(st.sampled_from(["librosa-mel", "librosa-mfcc"]))
    return melfeat.load_config(preset, **draw(st.fixed_dictionaries(keys)))


@settings(max_examples=150)
@given(configs(), st.integers(2, 4000), st.lists(st.integers(0, 4000), max_size=4))
def test_the_keys_combine_in_any_way(config, length, cuts):
    y = np.random.default_rng(length).uniform(-0.5, 0.5, length).astype(np.float32)
    y *= np.geomspace(1, 0.01, length, dtype=np.float32)
    if (expected := defined(y.astype(float), 16000, config)) is None:
        with pytest.raises(MelfeatError, match="shorter than a frame shift"):
            melfeat.extract(y, 16000, config)
        return
    assume(length > 30)  # or its reflections make pure tones, between which only rounding is left
    ours = melfeat.extract(y, 16000, config)
    assert_allclose(ours, expected, rtol=0, atol=0.01)
    in_blocks = Extractor(config, 16000).compute(np.split(y, sorted(cuts)))
    assert_array_equal(in_blocks.whole(), ours)


@pytest.mark.parametrize("preset", FAMILY)
def test_files_short_and_long_equal_the_arrays(preset):
    """Short ones are analysed together, and in a long one the peak comes in a late block."""
    signals = {f"short{n}": speech()[2000 * n :][: 2100 + 77 * n] >> n for n in range(4)}
    signals["long"] = np.concatenate([np.tile(speech() >> 6, 150), speech()])
    rate = melfeat.load_config(preset).sample_rate or 16000
    for name, x in signals.items():
        write_wav(f"in/{name}.wav", x, rate)
    cli("extract", "in", "-C", preset, "--set", "energy=true", "-o", "out", "-j", 1)
    for name, stored in melfeat.open_features("out").items():
        assert_array_equal(stored, melfeat.extract(signals[name], rate, [preset, {"energy": True}]))
    if preset == "librosa-mel":
        filters = melfeat.open_features("out")["long"][:, :-1]
        assert filters.max() - filters[:1000].min() == pytest.approx(80, abs=1e-4)


@pytest.mark.parametrize("method", ["mfcc", "mlpc"])
@pytest.mark.parametrize("raw", [False, True])
def test_energy_and_dither_follow_the_samples_scale(method, raw):
    keys = {"method": method, "energy": True, "normalise_energy": False, "raw_energy": raw}
    keys |= {"log_floor": 1e-20} if method == "mfcc" else {}
    usual = melfeat.extract(speech(), 16000, keys | {"dither": 64})
    scaled = melfeat.extract(speech(), 16000, keys | {"dither": 64 / 32768, "sample_scale": 1})
    assert_allclose(scaled, usual - np.eye(13)[-1] * 30 * np.log(2), atol=1e-4)


@pytest.mark.parametrize("repeats", [1, 9])
def test_channels_are_averaged_without_rounding(repeats):
    stereo = np.tile(np.stack([speech() >> 6, speech()[::-1] >> 7], axis=1), (repeats, 1))
    expected = melfeat.extract(stereo.mean(axis=1) / 32768, 16000, "librosa-mel")
    assert_array_equal(melfeat.extract_file(write_wav("a.wav", stereo), "librosa-mel"), expected)


def test_a_shift_in_samples_gives_its_period_at_the_audios_rate():
    write_wav("in/a.wav", speech(), 8000)
    cli("extract", "in", "-C", "librosa-mel", "-o", "htk")
    assert melfeat.read_htk(listed("htk")[0]).period == 640_000
    cli("extract", "in", "-C", "librosa-mel", "--format", "kaldi", "-o", "ark")
    assert Path("ark/frame_shift").read_text() == "0.064\n" and table("ark/utt2dur") == {"a": "2"}
    cli("extract", "-S", "ark/feats.scp", "-C", "anon", "--set", "deltas=1", "-o", "more")
    assert melfeat.read_htk(listed("more")[0]).period == 640_000


def test_pitch_beside_padded_frames_is_the_nearest_in_time():
    x = np.concatenate([speech(), speech()[::-1]])
    keys = {"shift_samples": 80, "delta_pitch_noise": 0}
    both = melfeat.extract(x, 16000, ["librosa-mel", keys | {"pitch": True}])
    assert_array_equal(both[:, :128], melfeat.extract(x, 16000, ["librosa-mel", {"shift_ms": 5}]))
    pitch = melfeat.extract(x, 16000, "kaldi-pitch")
    assert len(both) == 401 and np.corrcoef(both[2:-4:2, 129], pitch[:, 1])[0, 1] > 0.8


def test_a_config_prints_only_the_rare_keys_that_it_changes():
    rare = [name for name, key in KEYS.items() if key.is_rare]
    for preset in presets():
        text = flat_yaml.dump(config := melfeat.load_config(preset))
        printed = {name for name in rare if f"\n{name}:" in text}
        assert printed == set(rare) & set(config.changes(Config()))
        assert bool(printed) == (preset in FAMILY)
        assert melfeat.load_config(write("a.yaml", text)) == config == melfeat.load_config(config)


def test_the_later_of_two_rival_keys_wins():
    assert melfeat.load_config("hifigan", shift_ms=10).frame_and_shift(22050) == (1024, 220)
    without_ms = melfeat.load_config(write("htk.conf", "TARGETKIND = MFCC"), shift_samples=80)
    assert len(melfeat.extract(speech(), 16000, without_ms)) == (16000 - 409) // 80 + 1
    assert melfeat.load_config("whisper", snip_edges=True).padding is None
    for text, warning in {
        "frame_samples: 400\nframe_ms: 20": "a.yaml:1: frame_samples has no effect, since frame_ms",
        "frame_ms: 20\nframe_samples: 400": "a.yaml:1: frame_ms has no effect, since frame_samples",
        "pad_with: zeros": "does not use pad_with unless you set padding",
    }.items():
        assert warning in cli("config", write("a.yaml", text)).stderr


def test_what_cannot_work_is_refused():
    said = cli("extract", WAV, "-C", "whisper", "--set", "fft_size=256", "-o", "a", status=2).stderr
    assert "fft_size is 256, but a frame has 400 samples" in said
    said = cli("config", "librosa-mel", "--set", "fft_size=1024", status=2).stderr
    assert "set frame_samples and not fft_size" in said
    cli("extract", WAV, "-C", "whisper", "-o", "logs")
    said = cli("extract", "-S", "logs/feats.scp", "-C", "mfcc", "-o", "b", status=1).stderr
    assert "cannot be converted with logarithm" in said


def test_they_can_be_drawn():
    cli("plot", WAV, "-C", "librosa-mfcc", "--at", 0.5, "-o", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
