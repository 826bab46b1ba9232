"""The experiment in scripts/papers/sps_encoder.py: SPS-LP inside the stock AMR encoder."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from helpers import AUDIO, DATA, ROOT, decode, needs, needs_amr, write
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

pytest.importorskip("kaldi_hmm_gmm", reason="needs the extra `eval`")

import melfeat
from melfeat.evaluation import amr_codec

sys.path.append(str(ROOT / "scripts"))
from papers import sps_encoder

pytestmark = [needs_amr, needs("cc")]
SPEECH = soundfile.read(AUDIO / "digits8000.wav", dtype="float32")[0]
WITH_PAUSE = np.concatenate([SPEECH, np.zeros(8000, "f4"), SPEECH])


def encoded(name, sps, samples=SPEECH):
    return write(name, b"#!AMR\n" + sps_encoder.encode(samples, 8000, sps).stream)


@pytest.mark.parametrize("dtx", [False, True])
@pytest.mark.parametrize("mode", range(8))
def test_with_the_hook_off_the_bytes_are_the_stock_encoders(mode, dtx):
    stock = b"".join(
        amr_codec.encoded_frames(amr_codec.stock_library(), WITH_PAUSE, 8000, mode, dtx)
    )
    assert sps_encoder.encode(WITH_PAUSE, 8000, True, mode, dtx).stream != stock
    assert sps_encoder.encode(WITH_PAUSE, 8000, False, mode, dtx).stream == stock


def test_the_stock_stream_is_the_one_in_the_test_data():
    assert (
        encoded("a.amr", False).read_bytes().startswith((DATA / "amr/digits_12_2.amr").read_bytes())
    )


def by_ffmpeg(path):
    return decode(path)[:, 0]


def by_sox(path):
    return np.frombuffer(subprocess.check_output(["sox", path, "-t", "f32", "-"]), "f4")


@pytest.mark.parametrize("play", [by_ffmpeg, pytest.param(by_sox, marks=needs("sox"))])
def test_a_standard_decoder_plays_it_as_well_as_the_stock_stream(play):
    def error_db(played):
        spectra = (melfeat.extract(x[: len(SPEECH)], 8000, "fbank") for x in (played, SPEECH))
        return np.std(np.subtract(*spectra)) * 20 / np.log(10)

    ours, stock = (play(encoded("a.amr", sps))[amr_codec.DELAY :] for sps in (True, False))
    assert len(ours) == len(stock)
    assert error_db(ours) < error_db(stock) + 0.3 < error_db(ours[::-1]) / 2


def smoothed(power):
    """The paper's triangles of one critical bandwidth, bin by bin."""
    result, offsets = np.zeros(256), np.arange(-128, 128)
    for k in range(256):
        reach = (25 + 75 * (1 + 1.4 * (min(k, 256 - k) / 32) ** 2) ** 0.69) / 2 / 31.25
        weights = np.maximum(0, 1 - abs(offsets) / reach)
        result[k] = weights @ power[(k + offsets) % 256] / weights.sum()
    return result


def log_spectrum(predictor):
    return 20 * np.log10(abs(np.fft.rfft([1, *predictor], 512)))


def float_analyses(sps):
    """Of each frame's end, with the codec's high-pass filter, window and lag window."""
    cleared = np.floor(SPEECH * 4096)
    x = np.pad(lfilter([0.92725, -1.85449, 0.92725], [1, -1.90601, 0.91138], cleared), (120, 0))
    rise = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(232) / 463)
    window = np.concatenate([rise, np.cos(2 * np.pi * np.arange(8) / 31)])
    for start in range(0, len(x) - 239, 160):
        power = abs(np.fft.fft(x[start : start + 240] * window, 256)) ** 2
        lags = np.fft.ifft(smoothed(power) if sps else power).real[:11]
        lags *= np.exp(-((2 * np.pi * 60 * np.arange(11) / 8000) ** 2) / 2)
        lags[0] *= 1.0001
        yield log_spectrum(-solve_toeplitz(lags[:10], lags[1:]))


@pytest.mark.parametrize("sps", [False, True])
def test_its_lsfs_are_those_of_the_right_analysis(sps):
    config = melfeat.load_config(method="lpc", bitstream=True)

    def distortion(extract, sps):
        ends = map(log_spectrum, extract(SPEECH, 8000, config)[1::2])
        return np.mean([np.std(a - b) for a, b in zip(ends, float_analyses(sps), strict=False)])

    client = sps_encoder.Client(sps)
    assert distortion(client.unquantised, sps) < 0.2 < distortion(client.unquantised, not sps) / 2
    assert 0.5 < distortion(client.quantised, sps) < distortion(client.quantised, not sps) < 1.5
