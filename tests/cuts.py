"""lhotse's manifests, made and read without lhotse."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile


def recording(path, **changes):
    info = soundfile.info(path)
    channels = list(range(info.channels))
    return {
        "id": Path(path).stem,
        "sources": [{"type": "file", "channels": channels, "source": str(path)}],
        "sampling_rate": info.samplerate,
        "num_samples": info.frames,
        "duration": info.duration,
        "channel_ids": channels,
    } | changes


def cut(id, recording, start=0.0, duration=None, **changes):
    return {
        "id": id,
        "start": start,
        "duration": duration or recording["duration"],
        "channel": 0,
        "supervisions": [],
        "recording": recording,
        "type": "MonoCut",
    } | changes


def at_speed(cut, factor):
    """As `perturb_speed`, but for the supervisions."""
    old, rate = cut["recording"], cut["recording"]["sampling_rate"]

    def later(seconds):
        return round(seconds * rate / factor) / rate

    transforms = [*old.get("transforms", []), {"name": "Speed", "kwargs": {"factor": factor}}]
    new = old | {"duration": later(old["duration"]), "transforms": transforms}
    times = {name: later(cut[name]) for name in ("start", "duration")}
    return cut | times | {"id": f"{cut['id']}_sp{factor}", "recording": new}


def save(path, items):
    data = "".join(json.dumps(item, ensure_ascii=False) + "\n" for item in items).encode()
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(gzip.compress(data) if str(path).endswith(".gz") else data)
    return path


def load(path):
    return [json.loads(line) for line in gzip.decompress(Path(path).read_bytes()).splitlines()]


def features_of(cut):
    """By the call that lhotse makes."""
    said = cut["features"]
    if said["storage_type"] == "numpy_files":
        x = np.load(Path(said["storage_path"], said["storage_key"]))
    else:
        kaldi_native_io = pytest.importorskip("kaldi_native_io")
        x = np.array(kaldi_native_io.FloatMatrix.read(said["storage_path"]).numpy())
    assert x.shape == (said["num_frames"], said["num_features"])
    return x


def without_features(cuts):
    return [{name: value for name, value in cut.items() if name != "features"} for cut in cuts]
