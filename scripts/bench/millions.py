"""Corpora of millions of very short segments, in which only the cost for each utterance counts."""

import gzip
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import soundfile

from bench import baselines
from bench.timing import MELFEAT, RATE, measure, race, ratio, run, table

SHARDS = 10
SEGMENTS = 1000  # per recording; each lasts 50 ms and has three frames
FEATURES = "-C", "kaldi-mfcc", "--set=dither=0", "--format=kaldi", "--pack", "-j1", "-q"
OPEN = """import sys, melfeat
features = melfeat.open_features(sys.argv[1])
sum(map(features.num_frames, features))
"""


def kaldi_folder(speech: np.ndarray, count: int) -> Path:
    """Write a Kaldi data folder of `count` segments, and return the path of its wav.scp.

    The recordings are links to one file, and each has a speaker of its own. The folder also lists
    the segments as a CSV manifest, rows.csv.
    """
    (data := Path(f"data{count}").resolve()).mkdir()
    soundfile.write(data / "audio.wav", np.resize(speech, SEGMENTS * RATE // 20), RATE)
    recordings = [f"talk{number:05}" for number in range(-(-count // SEGMENTS))]
    for name in recordings:
        (data / f"{name}.wav").symlink_to("audio.wav")
    (data / "wav.scp").write_text("".join(f"{name} {data}/{name}.wav\n" for name in recordings))
    with (
        open(data / "segments", "w") as segments,
        open(data / "utt2spk", "w") as utt2spk,
        open(data / "rows.csv", "w") as manifest,
    ):
        print("id,path,start,end,speaker,text", file=manifest)
        for number in range(count):
            name, part = recordings[number // SEGMENTS], number % SEGMENTS
            id, start, end = f"{name}-{part:04}", part / 20, (part + 1) / 20
            print(id, name, start, end, file=segments)
            print(id, name, file=utt2spk)
            print(id, f"{name}.wav", start, end, name, "a few words", sep=",", file=manifest)
    return data / "wav.scp"


def _measure_steps(wav_scp: Path) -> dict[str, tuple[float, int]]:
    """Run each step of a large job on the corpus, and return its seconds and peak MiB by name."""
    extract = MELFEAT, "extract", "-S", wav_scp, *FEATURES, "-o"
    steps = {"one run": measure(*extract, "whole")}
    steps["the same again, with nothing to do"] = measure(*extract, "whole")
    shards = [measure(*extract, "out", f"--shard={n + 1}/{SHARDS}") for n in range(SHARDS)]
    steps[f"{SHARDS} shards: all their time, one's memory"] = (
        sum(seconds for seconds, _ in shards),
        max(mib for _, mib in shards),
    )
    steps["`merge`"] = measure(MELFEAT, "merge", "out")
    steps["one shard again, with nothing to do"] = measure(*extract, "out", f"--shard=1/{SHARDS}")
    steps["`cmvn stats`"] = measure(MELFEAT, "cmvn", "stats", "out", "--format=kaldi", "-o", "out")
    steps["`open_features`, with all lengths"] = measure(sys.executable, "-c", OPEN, "out")
    for folder in "whole", "out":
        shutil.rmtree(folder)
    return steps


def _measure_cuts(wav_scp: Path, count: int) -> dict[str, tuple[float, int]]:
    """Extract the same segments from lhotse's cuts, and return the run's seconds and peak MiB.

    Each cut takes about 600 bytes of the manifest.
    """
    with gzip.open(manifest := wav_scp.with_name("cuts.jsonl.gz"), "wt", 1) as file:
        for number in range(count):
            name, part = f"talk{number // SEGMENTS:05}", number % SEGMENTS
            source = {"type": "file", "channels": [0], "source": f"{wav_scp.parent}/{name}.wav"}
            recording = {"id": name, "sources": [source], "sampling_rate": RATE}
            recording |= {"num_samples": SEGMENTS * RATE // 20, "duration": SEGMENTS / 20}
            cut = {"id": f"{name}-{part:04}", "start": part / 20, "duration": 0.05, "channel": 0}
            said = cut | {"start": 0, "recording_id": name, "speaker": name, "text": "words " * 25}
            cut |= {"supervisions": [said], "recording": recording, "type": "MonoCut"}
            print(json.dumps(cut), file=file)
    features = "-C", "lhotse-fbank", "--set=num_filters=13", "--format=kaldi", "--pack", "-j1", "-q"
    took = measure(MELFEAT, "extract", "-S", manifest, *features, "-o", "cuts")
    shutil.rmtree("cuts")
    return {"one run on lhotse's cuts": took}


def growth(speech: np.ndarray, counts: list[int]) -> None:
    """Print each step's time and peak memory, for corpora of these numbers of segments."""
    lists = {count: kaldi_folder(speech, count) for count in counts}
    steps = [
        _measure_steps(wav_scp) | _measure_cuts(wav_scp, count) for count, wav_scp in lists.items()
    ]
    rows = (
        [name, *(f"{each[name][0]:.1f} s, {each[name][1]} MiB" for each in steps)]
        for name in steps[0]
    )
    table("Segments of 50 ms, packed for Kaldi", ["step", *(f"{n:,}" for n in counts)], rows)


def against_reading(speech: np.ndarray, count: int, rounds: int = 3) -> None:
    """Print the time of `open_features` and of one shard, over that of just reading the lists."""
    wav_scp = kaldi_folder(speech, count)
    manifest, python = wav_scp.with_name("rows.csv"), (sys.executable, "-c")
    run(MELFEAT, "extract", "-S", wav_scp, *FEATURES, "-o", "packed")
    pairs = {
        "`open_features` with all lengths, over reading both lists into dicts": (
            (*python, OPEN, "packed"),
            (*python, baselines.READ_LISTS, "packed"),
        ),
        "`--shard 1/1000` of a CSV manifest, over reading it with `csv`": (
            (MELFEAT, "extract", "-S", manifest, *FEATURES, "--shard=1/1000", "-o", "shard"),
            (*python, baselines.READ_TABLE, manifest),
        ),
    }
    rows = []
    for what, (ours, least) in pairs.items():
        took = race({"ours": lambda c=ours: run(*c), "least": lambda c=least: run(*c)}, rounds)
        rows.append([what, ratio(*took.values()), measure(*ours)[1]])
    table(f"{count:,} utterances", ["what", "ratio", "peak MiB"], rows)
