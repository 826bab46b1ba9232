"""What the tests do with `datasets`, `webdataset` and `transformers`, in the Python that has them:
`python with_hugging_face.py FUNCTION [ARGUMENT]...`"""

import json
import sys
from pathlib import Path

import soundfile


def publish(*paths):
    """Store the files as the Hub does, as `save_to_disk` does, and as WebDataset does."""
    import webdataset
    from datasets import Audio, Dataset

    files = {"-".join(path.with_suffix("").parts[-2:]): path for path in map(Path, paths)}
    columns = {
        "id": list(files),
        "audio": [{"bytes": path.read_bytes(), "path": path.name} for path in files.values()],
        "text": [path.stem.replace("-", " ") for path in files.values()],
        "speaker_id": [path.parent.name for path in files.values()],
    }
    rows = Dataset.from_dict(columns).cast_column("audio", Audio())
    for n in 0, 1:
        rows.shard(2, n).to_parquet(f"hub/data/train-0000{n}-of-00002.parquet")
    rows.save_to_disk("saved", num_shards=2)
    Path("web").mkdir()
    with webdataset.ShardWriter("web/%03d.tar", maxcount=4) as shards:
        for id, path in files.items():
            shards.write({"__key__": id, "flac": path.read_bytes(), "json": {"text": path.stem}})


def transcribe(recipe, *paths):
    """Run the recipe, and print what the original model hears in our features and in its own."""
    import torch
    from transformers import WhisperFeatureExtractor, WhisperForConditionalGeneration

    exec(recipe, made := {})
    model = WhisperForConditionalGeneration.from_pretrained(made["name"])
    batch = made["batch_of"](list(made["rows"]["train"]))
    own = WhisperFeatureExtractor.from_pretrained(made["name"])(
        [soundfile.read(path)[0] for path in paths], sampling_rate=16000, return_tensors="pt"
    )
    heard = [
        made["tokenizer"].batch_decode(
            model.generate(mels, language="english", max_new_tokens=20), skip_special_tokens=True
        )
        for mels in (batch["input_features"], own.input_features)
    ]
    with torch.no_grad():
        losses = [float(each.eval()(**batch).loss) for each in (model, made["model"])]
    print(json.dumps([*heard, *losses]))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
