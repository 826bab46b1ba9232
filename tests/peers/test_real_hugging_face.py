"""Through `datasets`, `webdataset` and Whisper itself, which `make lhotse` installs too."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import DEMO, ROOT, cli, needs, recipe, run_example, table
from numpy.testing import assert_array_equal

import melfeat

pytestmark = [pytest.mark.peers, needs("lhotse")]
FILES = sorted(DEMO.rglob("*.flac"))
FETCH = "import transformers as t; t.WhisperConfig.from_pretrained('openai/whisper-tiny')"


def python(*arguments, skip_because=None):
    """Run the Python of those libraries, with this checkout's melfeat."""
    program = Path(shutil.which("lhotse")).resolve().with_name("python")
    variables = os.environ | {
        "PYTHONPATH": str(ROOT),
        "HF_DATASETS_CACHE": os.path.abspath("cache"),
    }
    done = subprocess.run(
        [program, *arguments], env=variables, capture_output=True, text=True, timeout=600
    )
    if done.returncode and skip_because:
        pytest.skip(skip_because)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hugging_face(*arguments):
    return python(Path(__file__).with_name("with_hugging_face.py"), *arguments)


def test_what_their_libraries_write():
    hugging_face("publish", *FILES)
    want = {f"{path.parent.name}-{path.stem}": melfeat.extract_file(path) for path in FILES}
    for folder in "hub", "saved", "web":
        cli("extract", folder, "-o", f"out/{folder}")
        found = melfeat.open_features(f"out/{folder}")
        assert list(found) == list(want)
        for id in want:
            assert_array_equal(found[id], want[id])
    assert table("out/hub/utt2spk") == {id: id.partition("-")[0] for id in want}


def test_whisper_is_tuned_on_our_features_and_hears_the_same_in_them():
    python("-c", FETCH, skip_because="openai/whisper-tiny cannot be downloaded")
    hugging_face("publish", *FILES)
    extract, (_, train) = recipe("Fine-tuning Whisper on a Hugging Face corpus")
    run_example(*extract)
    for_whisper = recipe("Whisper's 30 seconds")[1][1].partition("\nfeatures =")[0]
    printed = hugging_face("transcribe", for_whisper + train, *FILES)
    ours, its_own, loss_before, loss_after = json.loads(printed)
    assert ours == its_own and len(set(ours)) >= 3
    assert loss_after < loss_before
