"""The cheap ways to a predictor, against the definition, and the choice between them."""

import subprocess

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hard_signals import KINDS, hard_signal
from helpers import frames_of, needs, speech
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat import dsp
from melfeat.dsp import Frames, reference
from melfeat.methods import precision, warped_lags
from melfeat.pipeline.extractor import Extractor
from melfeat.pipeline.framing import framing_for

randoms = st.integers(0, 2**32).map(np.random.default_rng)
signals = st.builds(hard_signal, st.sampled_from(KINDS), randoms)
alphas = st.one_of(st.floats(-0.9, 0.9), st.floats(0.3, 0.6))
framings = st.fixed_dictionaries(
    {
        "frame_samples": st.one_of(st.integers(48, 1200), st.sampled_from([200, 400, 512])),
        "window": st.sampled_from(["hamming", "hann", "povey", "blackman", "rectangular"]),
        "preemphasis": st.sampled_from([0, 0.97, 0.97, 1]),
    },
    optional={"dither": st.just(1), "remove_dc": st.just(True), "sample_scale": st.just(1)},
)


def all_pass_lags(frames, alpha, rows):
    """Matsumoto's eq. 11, with SciPy's filter."""
    lags, filtered = [], frames
    for _ in range(rows):
        lags.append((frames * filtered).sum(axis=1))
        filtered = scipy.signal.lfilter([-alpha, 1], [1, -alpha], filtered)
    return np.array(lags)


def assert_moved_by_rounding(got, expected):
    """Both are (frames, values). The bound is relative to a column's size where that exceeds 1."""
    assert (abs(got - expected) <= 1e-4 * np.maximum(1, abs(expected).max(axis=0))).all()


@settings(max_examples=200)
@given(signals, alphas, st.integers(1, 40), framings)
def test_every_way_to_mel_lpc_is_accurate_up_to_its_limit(signal, alpha, order, framing):
    config = melfeat.load_config("mlpc", alpha=alpha, order=order, **framing)
    frames = Frames(signal, framing_for(config, 16000))
    r = all_pass_lags(reference.windowed(frames), alpha, order + 2)
    lags = ((1 + alpha**2) * r[:-1] + alpha * (r[1:] + r[[1, *range(order)]])) / (1 - alpha**2)
    expected = reference.cepstrum(reference.durbin(lags), 20)
    algorithms = list(warped_lags.algorithms(config, alpha, frames.framing.length))
    for algorithm, limit in algorithms[:-1]:
        model = dsp.durbin(got := algorithm(frames))
        is_taken = precision.condition(got[0], model) < limit
        errors = abs(dsp.cepstrum(model, 20) - expected)[:, is_taken]
        assert errors.max(initial=0) < precision.TOLERANCE
    assert (abs(algorithms[-1][0](frames) - lags) <= 1e-12 * abs(lags).max(axis=0)).all()


@given(signals, alphas, st.integers(1, 30), st.integers(32, 500), st.integers(0, 200))
def test_the_bound_on_aliasing_holds(signal, alpha, sections, length, zeros):
    zeros += (length + zeros) % 2
    frames = Frames(signal, dsp.Framing(np.ones(length), 500))
    got = warped_lags.from_spectrum(np.eye(sections + 1), alpha, length + zeros, True)(frames)
    expected = all_pass_lags(reference.windowed(frames), alpha, sections + 1)
    bound = warped_lags.aliasing(alpha, sections, zeros)
    assert (abs(got - expected) <= (bound + 1e-12) * expected[0]).all()


@pytest.mark.parametrize(("alpha", "sections", "zeros"), [(0.41, 13, 112), (-0.55, 19, 112)])
def test_the_bound_on_aliasing_is_not_wasteful(alpha, sections, zeros):
    response = np.eye(2000)[0]
    for _ in range(sections):
        response = scipy.signal.lfilter([-alpha, 1], [1, -alpha], response)
    tail = abs(response[zeros + 1 :]).sum()
    assert tail < warped_lags.aliasing(alpha, sections, zeros) < 100 * tail


def in_the_last_algorithm(config, signal):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(precision, "LEAST_USEFUL_LIMIT", np.inf)
        return Extractor(config, 16000).compute([signal]).whole()


METHODS = [
    {"method": "mlpc", "c0": True},
    {"method": "mlpc", "order": 20, "alpha": 0.55, "lifter": 22, "lag_window": 140},
    {"method": "mlpc", "weighted": True},
    {"method": "sps-lpcc", "c0": True},
    {"method": "sps-lpcc", "order": 24, "lifter": 22},
    {"method": "hslpc"},
    {"method": "hslpc", "levels": [{"order": 8, "num_ceps": 3}] * 3, "lifter": 6},
    *({"method": m, "predictor": p} for m in ("lpc", "lar", "lsf") for p in ("mel", "sps")),
]


@pytest.mark.parametrize("keys", METHODS, ids=lambda keys: "-".join(map(str, keys.values()))[:30])
@given(signal=signals, framing=framings)
def test_the_choice_of_ways_moves_values_only_by_rounding(keys, signal, framing):
    config = melfeat.load_config(keys, **framing)
    assert_moved_by_rounding(
        melfeat.extract(signal, 16000, config), in_the_last_algorithm(config, signal)
    )


@pytest.mark.parametrize("method", ["mlpc", "sps-lpcc", "hslpc"])
@pytest.mark.parametrize("dither", [0, 1e-4])
def test_hard_frames_among_easy_ones_do_not_depend_on_their_block(method, dither, monkeypatch):
    tone = np.cos(0.3 * np.arange(1500)).astype("f4")
    parts = speech()[3000:5000] / np.float32(32768), tone, 0 * tone, (tone * 3e4).round() / 32768
    signal = np.concatenate(parts * 2)
    config = melfeat.load_config(method, window="hann", energy=True, dither=dither)
    whole = melfeat.extract(signal, 16000, config)
    assert_moved_by_rounding(whole, in_the_last_algorithm(config, signal))
    for frames in 1, 7:
        monkeypatch.setattr("melfeat.pipeline.extractor.BLOCK_FRAMES", frames)
        assert_array_equal(melfeat.extract(signal, 16000, config), whole)


@pytest.mark.skipif(not dsp.HAS_FUSED_MULTIPLY_ADD, reason="float32 is then never used")
@pytest.mark.parametrize("preset", ["mlpc", "matsumoto", "aurora2-mlpc", "sps-lpcc", "hslpc"])
def test_speech_takes_the_cheapest_algorithm(preset, monkeypatch):
    counts, spectrum = [], dsp.spectrum

    def counting(frames, bank):
        block = spectrum(frames, bank)
        counts.append(0 if bank.exact else block.shape[1])
        return block

    monkeypatch.setattr(dsp, "spectrum", counting)
    config = melfeat.load_config(preset)
    assert counts == [] and [Extractor(config, 16000).compute([speech()]).frames] == counts


def by_mgcep(alpha):
    """The block of models. With -o 2, SPTK prints K and the c_m of K / (1 - sum c_m z^-m)."""
    frames = np.pad(frames_of(speech()), ((0, 0), (0, 112))).astype("f4").tobytes()
    command = f"sptk mgcep -l 512 -m 12 -a {alpha} -g -1 -o 2"
    out = np.frombuffer(subprocess.check_output(command.split(), input=frames), "f4")
    gain, *predictor = out.reshape(-1, 13).T.astype(float)
    return np.vstack([np.ones_like(gain), np.negative(predictor)]) / gain


@needs("sptk")
@pytest.mark.parametrize("alpha", [0.31, 0.41])
def test_sptks_warped_all_pole_model_is_close_to_mel_lpc(alpha):
    """They differ because SPTK holds the gain fixed on the linear axis, and not on the warped."""
    ours = melfeat.extract(speech(), 16000, {"method": "mlpc", "alpha": alpha, "c0": True})
    assert abs(np.roll(ours, 1, axis=1) - reference.cepstrum(by_mgcep(alpha), 12).T).mean() < 0.02


@needs("sptk")
@pytest.mark.parametrize("exact", [False, True])
def test_our_lags_give_sptks_model_under_its_own_constraint(exact):
    """Its predictor has sum a_m (-alpha)^m = 1, where Mel-LP's has a_0 = 1."""
    frames = Frames(speech(), dsp.Framing(np.hamming(400), 160, 0.97))
    constraint, models = (-0.41) ** np.arange(13), []
    for lags in warped_lags.from_spectrum(np.eye(13), 0.41, 512, exact)(frames).T:
        solution = scipy.linalg.solve_toeplitz(lags, constraint)
        models.append(solution / np.sqrt(solution @ constraint))
    ours, theirs = (reference.cepstrum(m, 12) for m in (np.transpose(models), by_mgcep(0.41)))
    assert_allclose(ours, theirs, atol=1e-5)
