"""Show how memory and time grow with long recordings and large corpora. Needs 3 GB in TMPDIR."""

import os
import tempfile
from pathlib import Path

import click
import numpy as np
import soundfile
from bench import millions, timing
from bench.timing import MELFEAT, RATE, load_speech, machine, table

import melfeat


def measure(*arguments: object) -> tuple[float, int]:
    """Run `melfeat extract` in one process, and return its seconds and peak MiB."""
    return timing.measure(MELFEAT, "extract", "-j1", *arguments)


def long_recording(speech: np.ndarray) -> None:
    """Print the peak memory for a three-hour recording, under several configs.

    Also print whether the stored features equal those extracted in memory.
    """
    samples, rows = np.resize(speech, 3 * 3600 * RATE), []
    soundfile.write("long.wav", samples, RATE)
    cases = {
        "`mlpc`": {},
        "`mlpc`, resampled to 12 kHz": {"sample_rate": 12000},
        "`mlpc`, with pitch": {"pitch": True},
        "`mfcc`, padded, with a floor below the peak": {
            "method": "mfcc",
            "num_filters": 80,
            "padding": "half-frame",
            "peak_range_db": 60,
        },
        "`fbank`, 40 filters, mean removed": {
            "method": "fbank",
            "num_filters": 40,
            "normalise_mean": True,
        },
    }
    for number, (name, keys) in enumerate(cases.items()):
        keys = {"deltas": 2, "energy": True, **keys}
        _, mib = measure("long.wav", "-o", number, *(f"--set={k}={v}" for k, v in keys.items()))
        stored = melfeat.read_htk(f"{number}/long.htk").data
        rows.append([name, mib, np.array_equal(stored, melfeat.extract(samples, RATE, keys))])
    head = ["config", "peak MiB", "equals the result in memory"]
    table("Three hours at 16 kHz, with energy and two orders of deltas", head, rows)


def segments(speech: np.ndarray) -> None:
    """Print how much longer FLAC and MP3 take in 200 segments than as one whole recording."""
    Path("segments").write_text("".join(f"u{i} r {6 * i} {6 * i + 6}\n" for i in range(200)))
    rows = []
    for ending in "flac", "mp3":
        with soundfile.SoundFile(f"talk.{ending}", "w", RATE, 1) as file:
            for part in np.array_split(np.resize(speech, 1200 * RATE), 1200):
                file.write(part)
        Path("wav.scp").write_text(f"r talk.{ending}\n")
        whole, _ = measure("-S", "wav.scp", "--no-segments", "-o", f"whole-{ending}")
        rows.append([ending, measure("-S", "wav.scp", "-o", f"cut-{ending}")[0] / whole])
    table("Twenty minutes in 200 segments", ["format", "time over the whole recording's"], rows)


PARTS = "recording", "segments", "growth", "reading"


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Default: every part.")
@click.option("--scale", type=click.FloatRange(0.001), default=1.0, help="Factor on the millions.")
def main(only: tuple[str, ...], scale: float) -> None:
    speech = load_speech(Path(__file__).resolve().parent.parent / "demo/corpus")
    million, parts = round(1_000_000 * scale), only or PARTS
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        if "recording" in parts:
            long_recording(speech)
        if "segments" in parts:
            segments(speech)
        if "growth" in parts:
            millions.growth(speech, [million // 5, 2 * million])
        if "reading" in parts:
            millions.against_reading(speech, million)


if __name__ == "__main__":
    main()
