"""The methods, against stored values and against their definitions by other routes."""

import subprocess

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.signal
import soundfile
from helpers import ANALYSES, OTHERS, WAV, cases, frames_of, needs, needs_others, speech
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import melfeat
from melfeat.config.layers import presets
from melfeat.methods.common import warping_factor


def run(method, samples=None, rate=16000, **keys):
    config = melfeat.load_config({"method": method, **keys})
    return melfeat.extract(speech() if samples is None else samples, rate, config)


def predictor(r):
    a = -scipy.linalg.solve_toeplitz(r[:-1], r[1:])
    return np.r_[1, a], r[0] + a @ r[1:]


def plain_lp(x, order=12):
    return predictor(np.correlate(x, x, "full")[len(x) - 1 :][: order + 1])


GRID = (np.arange(4096) + 0.5) * np.pi / 4096


def cosine_series(values, count):
    return np.cos(np.outer(range(count + 1), GRID)) @ values / len(GRID)


def log_gain_series(a, power, omega, count):
    """c1..cn, c0 of G / A sampled at omega, by integration."""
    c = cosine_series(np.log(power / abs(np.polyval(a[::-1], np.exp(-1j * omega))) ** 2), count)
    return np.r_[c[1:], c[0] / 2]


def unwarped(alpha):
    z = np.exp(-1j * GRID)
    return -np.angle((z + alpha) / (1 + alpha * z))


@pytest.mark.parametrize(("config", "audio", "expected"), cases("methods"))
def test_stored_values(config, audio, expected):
    features = melfeat.extract(*soundfile.read(audio, dtype="int16"), config)
    assert features.dtype == np.float32
    assert_allclose(features, np.load(expected), atol=1e-4, rtol=0)


@pytest.mark.parametrize("alpha", [-0.3, 0.31, 0.6])
def test_mlpc_is_prediction_on_the_warped_axis(alpha):
    got = run("mlpc", alpha=alpha, order=14, num_ceps=18, c0=True)
    for t in 10, 40, 70:
        power = abs(np.polyval(frames_of(speech())[t][::-1], np.exp(-1j * unwarped(alpha)))) ** 2
        expected = log_gain_series(*predictor(cosine_series(power, 14)), GRID, 18)
        assert_allclose(got[t], expected, atol=1e-5)


def test_lpmc_is_the_lp_spectrum_on_the_warped_axis():
    got = run("lpmc", alpha=0.42, num_ceps=20, c0=True)
    for t in 10, 40, 70:
        expected = log_gain_series(*plain_lp(frames_of(speech())[t]), unwarped(0.42), 20)
        assert_allclose(got[t], expected, atol=1e-5)


def test_truncated_lpmc_warps_just_that_many_cepstra():
    c = run("lpcc", num_ceps=13, c0=True)[40]
    series = cosine_series(np.cos(np.outer(unwarped(0.35), range(14))) @ np.roll(c, 1), 12)
    assert_allclose(run("lpmc", alpha=0.35, truncate=13)[40], 2 * series[1:], atol=1e-5)
    exact = run("lpmc", alpha=0.35)
    errors = [abs(run("lpmc", alpha=0.35, truncate=n) - exact).max() for n in (13, 26, 200)]
    assert errors[0] > errors[1] > 1e-5 > errors[2]


@pytest.mark.parametrize("method", ["mlpc", "lpmc"])
def test_alpha_zero_is_plain_lp(method):
    expected = [log_gain_series(*plain_lp(x), GRID, 12) for x in frames_of(speech())[::10]]
    assert_allclose(run(method, alpha=0, c0=True)[::10], expected, atol=1e-5)


def test_a_known_all_pole_filter_is_recovered():
    poles = np.array([0.9 * np.exp(0.5j), 0.8 * np.exp(1.7j)])
    a = np.poly([*poles, *poles.conj()]).real
    response = scipy.signal.lfilter([0.1], a, np.eye(400)[0])
    keys = {"window": "rectangular", "preemphasis": 0, "order": 4}
    assert_allclose(run("lpc", response, **keys)[0], a[1:], atol=1e-5)
    n = np.arange(1, 13)
    cepstrum = 2 * (poles[:, None] ** n).real.sum(axis=0) / n
    assert_allclose(
        run("lpcc", response, c0=True, **keys)[0], [*cepstrum, np.log(3276.8)], atol=1e-5
    )
    warped = (poles - 0.4) / (1 - 0.4 * poles)  # and a fourfold zero at -alpha
    mel_cepstrum = (2 * (warped[:, None] ** n).real.sum(axis=0) - 4 * (-0.4) ** n) / n
    assert_allclose(run("lpmc", response, alpha=0.4, **keys)[0], mel_cepstrum, atol=1e-5)


def test_sps_lp_follows_the_paper_step_by_step():
    power = abs(np.fft.fft(frames_of(speech(), 256)[40], 512)) ** 2 / 256  # above N, not equal
    smooth = []
    for k in range(512):
        khz = min(k, 512 - k) * 16 / 512
        reach = (25 + 75 * (1 + 1.4 * khz**2) ** 0.69) / 2 / (16000 / 512)
        triangle = np.maximum(0, 1 - abs(np.arange(-256, 256)) / reach)
        smooth.append(np.roll(power, 256 - k) @ triangle / triangle.sum())
    expected = predictor(np.fft.ifft(smooth).real[:13])[0][1:]
    assert_allclose(run("lpc", predictor="sps", frame_ms=16)[40], expected, atol=1e-5)


def test_hslpc_follows_the_paper_step_by_step():
    centres = np.r_[100:1001:100, 1000 * 1.1 ** np.arange(1, 23)]
    power, hz = abs(np.fft.rfft(frames_of(speech())[40], 512)) ** 2, np.arange(257) * 31.25
    around = zip(np.r_[0, centres], centres, centres[1:], strict=False)
    outputs = np.array([power @ np.interp(hz, edges, [0, 1, 0]) for edges in around])
    expected = []
    for low in 0, 2000, 4000, 6000:
        band = outputs[(centres[:-1] > low) & (centres[:-1] <= low + 2000)]
        r = scipy.fft.dct(band) / 2 / len(band)
        r = np.r_[r, 0, -r[:0:-1]][:9]  # the lags beyond n mirror those before
        expected += [*log_gain_series(*predictor(r), GRID, 2)[:2]]
    levels = [{"order": 4, "num_ceps": 0}] * 2 + [{"order": 8, "num_ceps": 2}]
    assert_allclose(run("hslpc", levels=levels)[40], expected, atol=1e-5)


def test_the_warping_factors():
    rates = 8000, 10000, 12000, 16000, 22050, 44100
    assert [warping_factor("mel", r) for r in rates] == [0.312, 0.343, 0.369, 0.41, 0.455, 0.544]
    assert [warping_factor("bark", r) for r in rates] == [0.416, 0.467, 0.503, 0.554, 0.614, 0.759]


@pytest.mark.parametrize("order", [1, 2, 9, 12, 31])
def test_lsfs_are_the_roots_of_p_and_q(order):
    got = run("lsf", order=order)
    for t in 10, 40:
        a = np.r_[plain_lp(frames_of(speech())[t], order)[0], 0]
        angles = np.angle([*np.roots(a + a[::-1]), *np.roots(a - a[::-1])])
        assert_allclose(
            got[t], np.sort(angles[(angles > 1e-6) & (angles < np.pi - 1e-6)]), atol=1e-5
        )
    assert (np.diff(got) > 0).all()


def test_lars_come_from_the_reflection_coefficients():
    k = run("lprefc", predictor="mel").astype(float)
    assert_allclose(run("lar", predictor="mel"), np.log((1 + k) / (1 - k)), atol=1e-4)


@needs("sptk")
@pytest.mark.parametrize(
    ("method", "keys", "pipe", "arrange"),
    [
        (
            "lpmc",
            {"alpha": 0.42, "c0": True},
            "mgc2mgc -m 12 -a 0 -g -1 -n -u -M 12 -A 0.42 -G 0",
            lambda y: np.roll(y, -1, axis=1),
        ),
        ("lprefc", {}, "lpc2par -m 12", lambda y: -y[:, 1:]),
        ("lsf", {}, "lpc2lsp -m 12 -n 4096 -p 16 -d 1e-12", lambda y: y[:, 1:]),
    ],
)
def test_against_sptk(method, keys, pipe, arrange):
    frames = frames_of(speech()).astype("f4").tobytes()
    out = subprocess.check_output(f"sptk lpc -l 400 -m 12 | sptk {pipe}", shell=True, input=frames)
    assert_allclose(
        run(method, **keys), arrange(np.frombuffer(out, "f4").reshape(-1, 13)), atol=1e-4
    )


AN4 = OTHERS / "corpora/an4/fcaw/an406-fcaw-b.wav"


@pytest.mark.parametrize(
    "source", [WAV, pytest.param(AN4, marks=needs_others)], ids=["ours", "AN4"]
)
def test_low_passed_speech_keeps_its_precision(source):
    x = soundfile.read(source, dtype="int16")[0][8000:16000]
    x = scipy.signal.sosfilt(scipy.signal.butter(12, 0.3, output="sos"), x).round().astype("i2")
    got = run("mlpc", x, alpha=0.41, c0=True)
    for t in range(0, 48, 6):
        power = abs(np.polyval(frames_of(x)[t][::-1], np.exp(-1j * unwarped(0.41)))) ** 2
        assert_allclose(
            got[t], log_gain_series(*predictor(cosine_series(power, 12)), GRID, 12), atol=1e-4
        )


TONE = np.sin(2 * np.pi * 1000 * np.arange(4000) / 16000)
AWKWARD = [
    0 * TONE,
    0 * TONE + 0.9,
    TONE,
    np.clip(20 * TONE, -1, 1),
    np.eye(4000)[2000],
    TONE * 1e-30,
    (-1.0) ** np.arange(4000),
]


@pytest.mark.parametrize("method", [m for m in ANALYSES if m != "melspec"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"window": "hann", "preemphasis": 0}, {"remove_dc": True, "normalise_variance": True}],
)
def test_awkward_signals_give_moderate_values(method, keys):
    c0 = {"c0": True} if melfeat.load_config(method=method).uses("c0") else {}
    for signal in AWKWARD:
        features = run(method, signal, energy=True, deltas=3, **c0, **keys)
        limit = 1e7 if "normalise_variance" in keys else 1000  # scaled, but not centred
        assert abs(features).max() < limit


@given(st.sampled_from(["mlpc", "lpmc", "sps-lpcc", "hslpc", "lsf"]), st.floats(0.01, 1))
def test_the_level_changes_nothing_but_c0(method, gain):
    assert_allclose(run(method, speech() / 32768 * gain), run(method), atol=1e-4)


@pytest.mark.parametrize("name", presets())
@pytest.mark.filterwarnings("ignore:upsampling")
def test_presets(name):
    sizes = {
        "matsumoto": 28,
        "aurora2": 28,
        "hslpc-": 39,
        "alatwi-lsf": 10,
        "alatwi": 36,
        "htk": 39,
        "kaldi-fbank": 23,
        "kaldi-mfcc": 13,
        "kaldi-plp": 13,
        "kaldi-pitch": 3,
        **dict.fromkeys(["lhotse-fbank", "whisper", "hifigan"], 80),
        "librosa-mel": 128,
        "librosa-mfcc": 20,
    }
    size = next((n for start, n in sizes.items() if name.startswith(start)), 12)
    for rate in 8000, 16000, 44100:
        features = melfeat.extract(speech(), rate, name)
        assert features.shape[1] == size and np.isfinite(features).all()
        shift = {"hifigan": 256 / 22050, "librosa": 512 / rate}.get(name.split("-")[0], 0.01)
        assert abs(len(features) - 16000 / rate / shift) < 4
