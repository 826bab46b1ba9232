"""Runs of Kaldi's programs on our own audio, whose results are kept in data/kaldi.

With Kaldi's programs on the PATH, running this file makes the results that are missing.
"""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from helpers import AUDIO, DATA, DEMO, run, write, write_wav

import melfeat

NO_NOISE = "--delta-pitch-noise-stddev=0"
# make_mfcc_pitch.sh's pipes. Each program has a conf of its own.
PITCH = (
    "compute-kaldi-pitch-feats --config=pitch.conf scp:wav.scp ark:- |"
    " process-kaldi-pitch-feats --config=process.conf ark:- ark:-"
)


class Case(NamedTuple):
    audio: str
    method: str | None = None  # mfcc, fbank or plp
    options: str = ""
    pitch: str | None = None
    processing: str = ""


CASES = {
    "pitch-low": Case("low", pitch=""),
    "pitch-high": Case("high", pitch="--sample-frequency=16000"),
    "pitch-noise": Case("noise", pitch=""),
    "pitch-silence": Case("silence", pitch=""),
    "pitch-pauses": Case("pauses", pitch=""),
    "pitch-three-frames": Case("three_frames", pitch=""),
    "pitch-running-ballast": Case("pauses", pitch="--nccf-ballast-online=true"),
    "pitch-unsnipped": Case("digits8000", pitch="--snip-edges=false --sample-frequency=8000"),
    "pitch-44100": Case("digits44100", pitch="--sample-frequency=44100"),
    "pitch-frames": Case("high", pitch="--frame-length=15 --frame-shift=7.5"),
    "pitch-processed": Case(
        "low",
        pitch="",
        processing="--add-raw-log-pitch=true --pov-offset=1 --pov-scale=3 --pitch-scale=0.5 "
        "--normalization-left-context=100 --normalization-right-context=10 --delta-window=3 "
        "--delta-pitch-scale=4 --delay=5",
    ),
    "pitch-only-delta": Case(
        "high", pitch="", processing="--add-pov-feature=false --add-normalized-log-pitch=false"
    ),
    "pitch-singing": Case("song", pitch="--max-f0=1000 --lowpass-cutoff=1500 --min-f0=80"),
    "pitch-tracker": Case(
        "high",
        pitch="--min-f0=70.3 --max-f0=2000 --resample-frequency=8000 --lowpass-cutoff=2500 "
        "--lowpass-filter-width=3 --upsample-filter-width=4 --delta-pitch=0.008 --soft-min-f0=25 "
        "--penalty-factor=0.3 --nccf-ballast=900 --recompute-frame=50",
    ),
    "pitch-preemphasis": Case("low", pitch="--preemphasis-coefficient=0.9 --snip-edges=false"),
    "fbank-pitch-long-frames": Case("low", "fbank", *["--frame-length=50 --frame-shift=12.5"] * 2),
    "mfcc-pitch-own-options": Case(
        "digits16000", "mfcc", "", "--frame-length=35 --preemphasis-coefficient=0.0"
    ),
    "mfcc-float32-shift": Case("digits10000", "mfcc", "--sample-frequency=10000 --frame-shift=7.7"),
    "mfcc-pitch": Case("digits16000", "mfcc", "--use-energy=false", pitch=""),
    "mfcc-pitch-shorter-frames": Case("digits16000", "mfcc", "--frame-length=15", pitch=""),
    "plp-pitch": Case("digits8000", "plp", "--sample-frequency=8000", "--sample-frequency=8000"),
    "plp": Case("digits16000", "plp"),
    "plp-c0": Case("faint", "plp", "--use-energy=false"),
    "plp-options": Case(
        "digits16000",
        "plp",
        "--use-energy=false --htk-compat=true --cepstral-scale=10 --lpc-order=16 --num-ceps=15 "
        "--vtln-warp=0.9",
    ),
    "plp-down": Case("digits48000", "plp", "--allow_downsample=true"),
    "fbank-down": Case("digits44100", "fbank", "--allow-downsample=true"),
    "fbank-up": Case("digits12000", "fbank", "--allow-upsample=true"),
}


@cache
def audio(name):
    """int16 samples, and their rate."""

    def voice(folder):
        files = sorted((DEMO / folder).iterdir())
        return np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files])

    noise = np.random.RandomState(0).normal(size=32000)  # whose numbers NumPy never changes
    made = {
        "low": lambda: voice("low"),
        "high": lambda: voice("high"),
        "noise": lambda: 1000 * noise,
        "faint": lambda: np.r_[np.arange(4000) % 300 == 0, 3 * noise[:4000]],
        "song": lambda: 8000 * (np.cumsum(np.repeat([300, 600, 900], 5000) / 16000) % 1 - 0.5),
        "silence": lambda: np.zeros(8000),
        # Longer than two of the tracker's blocks, in which its paths do not meet.
        "pauses": lambda: np.r_[np.zeros(360_000), voice("low"), np.zeros(20_000), voice("high")],
    }
    if name == "digits10000":
        return audio("digits8000")[0], 10000
    if name in made:
        return made[name]().astype(np.int16), 16000
    return soundfile.read(AUDIO / f"{name}.wav", dtype="int16")


def _write_confs(case, folder=Path()):
    texts = f"--dither=0 {case.options}", case.pitch or "", f"{NO_NOISE} {case.processing}"
    return [
        write(folder / f"{name}.conf", "\n".join(["# Kaldi", *text.split()]))
        for name, text in zip(("method", "pitch", "process"), texts, strict=True)
    ]


def by_melfeat(case):
    of_method, *of_pitch = _write_confs(case)
    layers = [f"kaldi-{case.method}", of_method] if case.method else ["kaldi-pitch"]
    if case.pitch is not None:
        layers += [*of_pitch, *[{"pitch": True}] * bool(case.method)]
    return melfeat.extract(*audio(case.audio), layers)


def by_kaldi(case):
    method = f"compute-{case.method}-feats --config=method.conf scp:wav.scp ark:-"
    pasted = f"paste-feats --length-tolerance=2 'ark:{method} |' 'ark:{PITCH} |' ark:-"
    command = method if case.pitch is None else pasted if case.method else PITCH
    with tempfile.TemporaryDirectory() as folder:
        _write_confs(case, Path(folder))
        write(f"{folder}/wav.scp", f"a {write_wav(f'{folder}/a.wav', *audio(case.audio))}\n")
        text = run("sh", "-c", f"{command} | copy-feats ark:- ark,t:-", cwd=folder)
    return np.loadtxt(text.split("[")[1].split("]")[0].splitlines(), np.float32, ndmin=2)


def assert_as_close_as_the_manual_says(case, ours, theirs):
    assert ours.shape == theirs.shape
    errors, of_method = abs(ours - theirs), theirs.shape[1] if case.method else 0
    of_method -= 3 * bool(case.method and case.pitch is not None)
    assert (errors <= 2e-4 * abs(theirs).max(axis=0))[:, :of_method].all()
    is_near = errors <= np.maximum(0.01 * np.ptp(theirs, axis=0), 1e-5)  # a column may be constant
    assert is_near[:, of_method:].all(axis=1).mean() > 0.99


if __name__ == "__main__":
    for name, case in CASES.items():
        if not (path := DATA / f"kaldi/{name}.npy").exists():
            np.save(path, by_kaldi(case))
