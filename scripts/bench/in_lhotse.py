"""The peers that need PyTorch or Numba: `python in_lhotse.py FUNCTION [ARGUMENT]...`

It runs in lhotse's own Python, and takes melfeat from this checkout.
"""

import json
import sys
import time
import timeit
from functools import partial
from pathlib import Path

import lhotse
import numpy as np
import torch

torch.set_num_threads(1)  # as icefall does
torch.set_num_interop_threads(1)


def make_cuts(manifest: str, cutting: str, *paths: str) -> None:
    """Write lhotse's manifest of cuts for these files, at three speeds.

    If `cutting` is "parts", each file is cut into windows of about five seconds.
    """
    recordings = (lhotse.Recording.from_file(path, f"u{n:06}") for n, path in enumerate(paths))
    cuts = lhotse.CutSet.from_cuts(recording.to_cut() for recording in recordings)
    if cutting == "parts":
        cuts = cuts.cut_into_windows(5.13).filter(lambda cut: cut.duration > 1).to_eager()
    (cuts + cuts.perturb_speed(0.9) + cuts.perturb_speed(1.1)).to_file(manifest)


def store(manifest: str, preset: str, stored: str, out: str) -> None:
    """Have lhotse compute and store the features of a manifest's cuts, and print the seconds taken.

    The time runs from reading the cuts to having written them again.
    """
    extractor = lhotse.WhisperFbank() if preset == "whisper" else lhotse.Fbank()
    writer = lhotse.LilcomChunkyWriter if stored == "lilcom" else lhotse.NumpyFilesWriter
    start = time.perf_counter()
    cuts = lhotse.load_manifest(manifest)
    cuts = cuts.compute_and_store_features(extractor, out, storage_type=writer, progress_bar=False)
    cuts.to_file(f"{out}.jsonl.gz")
    print(time.perf_counter() - start)


def in_memory(path: str, rounds: str) -> None:
    """Print lhotse's or librosa's time over melfeat's for each preset, in memory, as JSON."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
    import librosa

    import melfeat

    y, rate = np.load(path), 16000
    peers = {
        "lhotse-fbank": partial(lhotse.Fbank().extract, y, rate),
        "whisper": partial(lhotse.WhisperFbank().extract, y, rate),
        "librosa-mel": lambda: librosa.power_to_db(librosa.feature.melspectrogram(y=y, sr=rate)),
        "librosa-mfcc": partial(librosa.feature.mfcc, y=y, sr=rate),
    }
    ratios = {}
    for preset, theirs in peers.items():
        pair = theirs, partial(melfeat.extract, y, rate, melfeat.load_config(preset))
        took = [
            [min(timeit.repeat(f, number=1, repeat=3)) for f in pair] for _ in range(int(rounds))
        ]
        ratios[preset] = float(np.median(np.divide(*np.transpose(took))))
    print(json.dumps(ratios))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
