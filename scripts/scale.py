"""Show how memory and time grow with long recordings and many files. Needs about 3 GB in TMPDIR."""

import os
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from bench import timing
from bench.timing import MELFEAT, RATE, load_speech, machine, race, ratio, run, table

import melfeat


def measure(*arguments: object) -> tuple[float, int]:
    return timing.measure(MELFEAT, "extract", "-j1", *arguments)


def long_recording(speech: np.ndarray) -> None:
    samples, rows = np.resize(speech, 3 * 3600 * RATE), []
    soundfile.write("long.wav", samples, RATE)
    cases = {
        "`mlpc`": {},
        "`mlpc`, resampled to 12 kHz": {"sample_rate": 12000},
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


def many_files(speech: np.ndarray) -> None:
    soundfile.write("short.wav", speech[: RATE // 4], RATE)
    data, rows = Path("short.wav").read_bytes(), []
    for count in 10_000, 100_000:
        for i in range(count):
            if i % 500 == 0:
                (folder := Path(f"corpus{count}/{i}")).mkdir(parents=True)
            (folder / f"{i}.wav").write_bytes(data)
        arguments = f"corpus{count}", "-o", f"feats{count}"
        seconds, mib = measure(*arguments)
        again = {
            "rerun": lambda a=arguments: run(MELFEAT, "extract", *a),
            "find": lambda a=arguments: run("find", a[0], "-size", "+1G"),
            "find both": lambda a=arguments: run("find", a[0], a[2], "-size", "+1G"),
        }
        took, peak = race(again, 5), max(mib, measure(*arguments)[1])
        ratios = (ratio(took["rerun"], took[name]) for name in ("find", "find both"))
        rows.append([f"{count:,}", f"{seconds / count * 1e6:.0f}", peak, *ratios])
    head = [
        "files",
        "µs a file",
        "peak MiB",
        "idle rerun over `find` on the corpus",
        "over `find` on corpus and output",
    ]
    table("Files of a quarter of a second", head, rows)


if __name__ == "__main__":
    demo = load_speech(Path(__file__).resolve().parent.parent / "demo/corpus")
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for part in long_recording, segments, many_files:
            part(demo)
