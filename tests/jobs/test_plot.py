import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from helpers import ANALYSES, DATA, PAPERS, WAV, cli, speech, write
from matplotlib.text import Text

import melfeat
from melfeat.audio.opening import open_audio
from melfeat.config import Config, sweep
from melfeat.config.outputs import Request, load_outputs
from melfeat.dsp import Frames, reference
from melfeat.formats.binary import Binary
from melfeat.jobs import figure
from melfeat.pipeline.envelope import envelope
from melfeat.pipeline.framing import framing_for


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


@pytest.mark.parametrize("source", [WAV, DATA / "hcopy/mfcc_compressed.htk"], ids=["audio", "htk"])
def test_a_range_keeps_its_times_and_colours_have_a_scale(source):
    cli("plot", source, "--start", 0.5, "--end", 0.7, "-o", "a.svg")
    labels = re.findall("<!-- (.*) -->", Path("a.svg").read_text())
    assert {"0.525", "0.675", "deviations"} <= set(labels) and "0.200" not in labels


def test_a_range_of_a_file_that_is_too_long(monkeypatch):
    monkeypatch.setattr(figure, "LONGEST", 15999)
    with closing(Binary.open(str(WAV))) as file:
        drawing = "title", open_audio(file, Config()), 16000, {"mlpc": Config()}
        with pytest.raises(melfeat.MelfeatError, match="with --start and --end"):
            figure.of_audio(*drawing, figure.Interval(), None)
        features = (
            figure.of_audio(*drawing, figure.Interval(0.25), None).axes[2].images[0].get_array()
        )
    expected = scipy.stats.zscore(melfeat.extract(speech()[4000:], 16000, "mlpc"))
    assert np.allclose(features.T, expected, atol=1e-4)


def test_an_utterance_in_a_pack(corpus):
    cli("extract", corpus, "--pack", "-o", "out")
    assert "as --id high/" in cli("plot", "out", "-o", "a.svg", status=2).stderr
    cli("plot", "out", "--id", "low/one-two-three", "-o", "a.svg")
    assert "low/one-two-three: USER, 12 values" in Path("a.svg").read_text()


def test_refusals():
    assert "it lasts 1 s" in cli("plot", WAV, "-s", 7, "-o", "a.png", status=2).stderr
    assert "after it" in cli("plot", WAV, "-s", 0.5, "-e", 0.2, "-o", "a.png", status=2).stderr
    assert "from 0 to 1" in cli("plot", WAV, "--at", 7, "-o", "a.png", status=2).stderr
    assert "ending" in cli("plot", WAV, "-o", "a.wav", status=2).stderr
    assert "x: empty" in cli("plot", write("x", b""), "-o", "a.png", status=1).stderr
    assert not Path("a.png").exists()


@pytest.mark.parametrize("orders", ["8", "8,9,10,11,12,13"])
def test_the_labels_of_a_sweep_can_be_read(orders):
    """None leaves the picture or lies on another, and no two envelopes are drawn alike."""
    grid = sweep.grid(["alpha=0.3,0.5", f"order,num_ceps={orders}", "lag_window=140"])
    configs = load_outputs({point.label("mlpc"): Request([], [], point) for point in grid})
    with closing(Binary.open(str(WAV))) as file:
        drawing = figure.of_audio(
            "a", open_audio(file, Config()), 16000, configs, figure.Interval(), 0.4
        )
    figure.render(drawing, "png"), drawing.draw_without_rendering()
    labels = [text for text in drawing.findobj(Text) if text.get_text() in configs]
    boxes = [label.get_window_extent() for label in labels]
    assert len(labels) == 2 * len(configs)
    assert all(drawing.bbox.contains(*box.min) and drawing.bbox.contains(*box.max) for box in boxes)
    boxes += [axes.get_window_extent() for axes in drawing.axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    styles = [(line.get_color(), line.get_linestyle()) for line in drawing.axes[-1].lines]
    assert len(set(styles)) == len(configs) + 1


def test_a_sweep_of_too_many_panels_is_refused():
    values = ",".join(map(str, range(1, 42)))
    assert (
        "limit is 40" in cli("plot", WAV, f"--sweep=order={values}", "-o", "a.png", status=2).stderr
    )
