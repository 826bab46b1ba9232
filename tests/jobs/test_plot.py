from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from helpers import ANALYSES, DATA, PAPERS, WAV, cli, write

import melfeat
from melfeat.dsp import Frames, reference
from melfeat.pipeline.envelope import envelope
from melfeat.pipeline.extractor import framing_for


@pytest.mark.parametrize("keys", [*({"method": m} for m in ANALYSES), {"weighted": True}], ids=str)
def test_an_envelope_lies_on_the_spectrum(keys):
    """Of one resonance at 1 kHz, whose spectrum is smooth."""
    config = melfeat.load_config({**keys, "preemphasis": 0, "window": "rectangular"})
    a = [1, -1.6 * np.cos(2 * np.pi / 16), 0.64]
    frame = Frames(
        scipy.signal.lfilter([0.1], a, np.eye(400)[0]).astype("f4"), framing_for(config, 16000)
    )
    hz, power = envelope(frame, config, 16000)
    hz, power = hz[np.isfinite(hz)], power[np.isfinite(hz)]
    truth = abs(scipy.signal.freqz(reference.windowed(frame)[0], worN=hz, fs=16000)[1]) ** 2
    assert np.median(abs(10 * np.log10(power / truth))) < 1.5


def test_pictures():
    write("$a^b_$.wav", WAV.read_bytes())
    cli(
        "plot",
        "$a^b_$.wav",
        *(f"-C{name}" for name in [*PAPERS, "matsumoto"]),
        "--at",
        0.4,
        "-o",
        "a.svg",
    )
    text = Path("a.svg").read_text()
    assert all(word in text for word in [*PAPERS, "spectrogram", "dB/Hz at 0.4 s", "$a^b_$.wav"])
    cli("plot", DATA / "hcopy/mfcc_compressed.htk", "-o", "b.png")
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")


def test_refusals():
    assert "from 0 to 1" in cli("plot", WAV, "--at", 7, "-o", "a.png", status=2).stderr
    assert "ending" in cli("plot", WAV, "-o", "a.wav", status=2).stderr
    assert "x: empty" in cli("plot", write("x", b""), "-o", "a.png", status=1).stderr
    assert not Path("a.png").exists()
