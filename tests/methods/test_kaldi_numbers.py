"""Kaldi's filterbanks and MFCCs, against kaldi-native-fbank."""

from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from helpers import ANALYSES, OTHERS, WAV, cli, listed, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import MelfeatError, dsp
from melfeat.config import Config
from melfeat.dsp import Frames, Framing, reference
from melfeat.methods import melspec
from melfeat.pipeline.framing import Edges

knf = pytest.importorskip("kaldi_native_fbank")
CONFS = sorted((OTHERS / "public/kaldi-configs").glob("*.conf"))
PLACES = {
    "sample-frequency": "frame_opts.samp_freq",
    "frame-length": "frame_opts.frame_length_ms",
    "frame-shift": "frame_opts.frame_shift_ms",
    "preemphasis-coefficient": "frame_opts.preemph_coeff",
    "num-mel-bins": "mel_opts.num_bins",
    **{n: f"mel_opts.{n}" for n in ("low-freq", "high-freq", "vtln-low", "vtln-high")},
    **{
        name: f"frame_opts.{name}"
        for name in ("snip-edges", "remove-dc-offset", "window-type", "blackman-coeff")
    },
    "round-to-power-of-two": "frame_opts.round_to_power_of_two",
}


def kaldi_options(method, conf):
    options = knf.MfccOptions() if method == "mfcc" else knf.FbankOptions()
    options.frame_opts.dither, options.mel_opts.num_bins, options.energy_floor = 0, 23, 0
    for word in (word for line in conf.splitlines() for word in line.partition("#")[0].split()):
        name, value = word[2:].split("=")
        if name not in ("dither", "allow-downsample"):
            *above, last = PLACES.get(name, name).replace("-", "_").split(".")
            owner = getattr(options, above[0]) if above else options
            kind = type(getattr(owner, last))
            setattr(owner, last, value == "true" if kind is bool else kind(value))
    return options


def assert_is_kaldis(method, conf, samples):
    options = kaldi_options(method, conf)
    rate = options.frame_opts.samp_freq
    online = (knf.OnlineMfcc if method == "mfcc" else knf.OnlineFbank)(options)
    online.accept_waveform(rate, samples.astype(np.float32))
    online.input_finished()
    theirs = np.array([online.get_frame(t) for t in range(online.num_frames_ready)])
    layers = [f"kaldi-{method}", write("a.conf", conf or "#"), {"dither": 0}]
    ours = melfeat.extract(samples, rate, layers)
    assert ours.shape == theirs.shape
    assert (np.abs(ours - theirs) / np.maximum(np.abs(theirs).max(axis=0), 1)).max() < 2e-4


@pytest.mark.filterwarnings("ignore:.*distinct cepstra")
@pytest.mark.skipif(not CONFS, reason="needs the conf files of Kaldi's recipes")
@pytest.mark.parametrize("path", CONFS, ids=lambda path: path.name)
def test_the_confs_of_kaldis_recipes(path):
    assert_is_kaldis("mfcc" if ".mfcc" in path.name else "fbank", path.read_text(), speech())


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, "") for method in ("mfcc", "fbank")),
        *(("fbank", f"window-type={w}") for w in ("hamming", "hanning", "sine", "rectangular")),
        ("fbank", "window-type=blackman blackman-coeff=0.4"),
        ("fbank", "use-energy=true raw-energy=false energy-floor=1e6"),
        ("fbank", "use-energy=true htk-compat=true use-power=false"),
        ("fbank", "use-log-fbank=false use-energy=true num-mel-bins=80"),
        ("mfcc", "use-energy=false num-ceps=20 cepstral-lifter=0"),
        ("mfcc", "use-energy=false htk-compat=true"),
        *(
            (method, f"round-to-power-of-two=false sample-frequency={rate}")
            for method, rate in (
                ("fbank", 8000),
                ("mfcc", 16000),
                ("fbank", 44100),
                ("mfcc", 48000),
            )
        ),
        ("mfcc", "htk-compat=true remove-dc-offset=false preemphasis-coefficient=0"),
        ("mfcc", "sample-frequency=11025 snip-edges=false low-freq=64 high-freq=-400"),
        ("mfcc", "sample-frequency=44100 frame-shift=40 snip-edges=false"),
    ],
)
def test_each_option(method, options):
    with_silence = np.concatenate([speech(), np.zeros(2000, np.int16)])
    assert_is_kaldis(method, "".join(f"--{o}\n" for o in options.split()), with_silence)


@settings(max_examples=30)
@given(st.integers(80, 900))
def test_mirrored_edges_of_short_signals(length):
    assert_is_kaldis("fbank", "--snip-edges=false", speech()[6000 : 6000 + length])


@given(st.integers(1, 60), st.integers(1, 60), st.lists(st.integers(0, 70), min_size=1, max_size=6))
def test_mirroring_does_not_depend_on_the_blocks(length, shift, sizes):
    n = sum(sizes)
    blocks = np.split(np.arange(n), np.cumsum(sizes)[:-1])
    edges = Edges.of(Config(snip_edges=False), length, shift)
    if not (frames := (n + shift // 2) // shift):
        with pytest.raises(MelfeatError, match="shorter than half"):
            list(edges.padded(blocks))
        return
    padded = np.concatenate([*edges.padded(blocks)])
    at = (np.arange((frames - 1) * shift + length) + shift // 2 - length // 2) % (2 * n)
    assert_array_equal(padded[: len(at)], np.minimum(at, 2 * n - 1 - at))
    assert len(padded) < len(at) + shift


@pytest.mark.parametrize("warp", [0.8, 0.93, 1.2])
def test_kaldis_vtln(warp):
    options = kaldi_options("fbank", "--high-freq=-200")
    theirs = knf.MelBanks(options.mel_opts, options.frame_opts, warp).get_matrix()
    config = melfeat.load_config("kaldi-fbank", high_hz=-200, vtln_factor=warp)
    assert_allclose(melspec.filterbank(config, 16000, 400).weights, theirs, atol=5e-5)


def test_gaussian_dither():
    frames = Frames(np.zeros(400_000, np.int16), Framing(np.ones(400), 400, 0, 2, False, True))
    noise = reference.windowed(frames)
    # Its 1,021 levels depart from the normal law by 0.0032; chance adds up to 0.003 at this size.
    assert scipy.stats.kstest(noise.ravel(), scipy.stats.norm(0, 2).cdf).statistic < 0.0032 + 0.003
    assert abs(noise.std() - 2) < 0.01 and abs(scipy.stats.kurtosis(noise.ravel())) < 0.03
    assert abs(np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1]) < 0.01
    assert_allclose(dsp.energy(frames)[0], np.square(noise).sum(axis=1), rtol=1e-5)


@pytest.mark.parametrize("method", ANALYSES)
def test_the_other_methods_take_kaldis_framing_and_order(method):
    keys = {"method": method, "window": "povey", "energy": True, "deltas": 1}
    n = len(speech()) // 160 * 160
    padded = np.pad(speech()[:n], 120, "symmetric")
    expected = melfeat.extract(padded, 16000, keys).reshape(n // 160, 2, -1)
    ours = melfeat.extract(speech()[:n], 16000, keys | {"snip_edges": False, "energy_first": True})
    assert_array_equal(ours, np.roll(expected, 1, axis=2).reshape(ours.shape))


def test_short_files_in_a_batch_and_the_kind_of_a_reordered_vector():
    for n in 100, 400, 1234, 5000:
        write_wav(f"c/{n}.wav", speech()[3000 : 3000 + n])
    conf = write("a.conf", "--snip_edges=false\n--dither=0 # none\n--subtract-mean\n")
    cli("extract", "c", "-C", "kaldi-mfcc", "-C", conf, "-o", "out")
    for path in listed("out"):
        samples, stored = speech()[3000 : 3000 + int(Path(path).stem)], melfeat.read_htk(path)
        plain = melfeat.extract(samples, 16000, ["kaldi-mfcc", {"snip_edges": False, "dither": 0}])
        assert stored.kind == "USER_Z"
        assert_allclose(stored.data, plain - plain.mean(axis=0), atol=1e-4)
    assert "energy_first" in cli("hcopy", "-C", "mfcc", path, "x", status=1).stderr


@pytest.mark.parametrize(
    ("before", "conf", "status", "message"),
    [
        ([], "--num-ceps=13", 2, "-C kaldi-mfcc -C a.conf"),
        (["kaldi-mfcc"], "--min-duration=0.5", 2, "a.conf:1: --min-duration"),
        (["kaldi-mfcc"], "#\n--min-f0=50", 0, "a.conf:2: --min-f0: method mfcc does not use"),
        (["kaldi-mfcc"], "--num-mel-bin=40", 2, "num-mel-bins"),
        (["kaldi-mfcc"], "--use-energy=maybe", 2, "true or false"),
        (["kaldi-mfcc"], "--dither=0 --low-freq=3", 2, "expected one --name=value"),
        (["kaldi-mfcc"], "--use-log-fbank=false", 2, "-C kaldi-fbank"),
        (["kaldi-mfcc"], "--high-freq=9000", 2, "Nyquist"),
        (["kaldi-mfcc"], "--sample-frequency=8000", 1, "--allow-downsample=true"),
        (["kaldi-mfcc"], "--sample-frequency=8000\n--allow-downsample", 0, "0 failed"),
        (["mfcc"], "--dither=0", 0, "only after -C kaldi-mfcc"),
    ],
)
def test_what_a_conf_may_not_say(before, conf, status, message):
    layers = [f"-C{layer}" for layer in (*before, write("a.conf", conf))]
    assert message in cli("extract", WAV, *layers, "-o", "out", status=status).stderr


@pytest.mark.parametrize("config", ["kaldi-fbank", "plp"])
def test_a_warp_factor_for_each_speaker(config):
    write("data/wav.scp", f"a-1 {WAV}\nb-1 {WAV}\nb-2 later.wav\n")
    write("data/utt2spk", "a-1 a\nb-1 b\nb-2 b\n")
    write("data/spk2warp", "a 0.9\nb 1.1\n")
    keys = {"vtln_low_hz": 200, "vtln_high_hz": 6000}
    run = ["extract", "-C", config, *(f"--set={k}={v}" for k, v in keys.items()), "-o", "out"]
    from_data = [*run, "-S", "data/wav.scp", *["--spk2warp", "data/spk2warp"] * (config == "plp")]

    def assert_warped(**factors):
        for id, factor in zip(("a-1", "b-1", "b-2"), factors.values(), strict=True):
            expected = melfeat.extract_file(WAV, [config, keys, {"vtln_factor": factor}])
            assert_array_equal(melfeat.read_htk(f"out/{id}.htk").data, expected)

    cli(*from_data, status=1)
    write("later.wav", WAV.read_bytes())
    cli(*run, "-S", "out/failed.scp")
    assert_warped(a=0.9, b1=1.1, b2=1.1)
    write("data/spk2warp", "a 0.95\nb 1.10\n")
    assert "2 up to date" in cli(*from_data).stderr
    assert_warped(a=0.95, b1=1.1, b2=1.1)
    cli(*run, "-S", "data/wav.scp", "--utt2warp", write("u", "a-1 1\nb-1 1.1\nb-2 0.8\n"))
    assert_warped(a=1, b1=1.1, b2=0.8)


@pytest.mark.parametrize(
    ("config", "table", "message"),
    [
        ("kaldi-fbank", "other 1", "no warp factor for digits16000"),
        ("kaldi-fbank", "digits16000 9", "from 0.5 to 2"),
        ("mfcc", "digits16000 1.1", "WARPLCUTOFF"),
        ("mlpc", "digits16000 1.1", "no mel filterbank"),
    ],
)
def test_warp_factors_that_cannot_be_used(config, table, message):
    run = "extract", WAV, "-C", config, "--utt2warp", write("u", table), "-o", "out"
    assert message in cli(*run, status=2).stderr


@pytest.mark.parametrize("length", [1226, 1228])
def test_an_fft_with_a_large_prime_factor_is_right_where_kaldis_is_not(length):
    keys = {"method": "melspec", "dither": 0, "frame_ms": length / 16, "fft_size": "frame"}
    frames = np.lib.stride_tricks.sliding_window_view(speech().astype(float), length)[::160]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames -= 0.97 * np.c_[frames[:, 0], frames[:, :-1]]
    power = abs(np.fft.rfft(frames * np.hanning(length) ** 0.85)) ** 2
    edges = np.linspace(*np.log1p(np.array([20, 8000]) / 700), 25)
    mels = np.log1p(np.fft.rfftfreq(length, 1 / 16000) / 700)
    filters = np.maximum(1 - abs(mels[:, None] - edges[1:-1]) / (edges[1] - edges[0]), 0)
    ours = melfeat.extract(speech(), 16000, melfeat.load_config("kaldi-fbank", **keys))
    np.testing.assert_allclose(ours, power @ filters, rtol=2e-4)
