"""Each recipe in the manual, run as it is printed, on a miniature of its corpus."""

from pathlib import Path

import miniatures
import numpy as np
import pytest
import soundfile
from helpers import (
    RECIPE_PAGE,
    cli,
    kaldi_table,
    listed,
    recipe,
    run_example,
    speech,
    table,
    write_wav,
)
from log_mel_cases import TORCHAUDIO
from numpy.testing import assert_allclose, assert_array_equal

import melfeat
from melfeat.formats import mlf

# A recipe's corpus and output folder, the speaker of each id, and the shape of its features.
RECIPES = {
    "TIMIT": (
        miniatures.timit,
        "timit-mfcc",
        {f"{f}_{n}": f[4:] for f in ("DR1_FCJF0", "DR2_MARC0") for n in ("SI648", "SX127")},
        (98, 39),
    ),
    "WSJ": (miniatures.wsj, "wsj", {"011c0201": "011", "01ac0201": "01a"}, (97, 39)),
    "LibriSpeech": (
        miniatures.librispeech,
        "libri",
        {"19-198-0000": "19", "26-495-0000": "26"},
        (98, 80),
    ),
    "Common Voice": (
        miniatures.common_voice,
        "cv-train",
        {"common_voice_en_0": "a1f", "common_voice_en_1": "9c2"},
        (98, 80),
    ),
    "VoxCeleb": (
        miniatures.voxceleb,
        "vox",
        {"id00012/21Uxsk56VDQ/00001": "id00012", "id00015/0fijmz4vTVU/00001": "id00015"},
        (97, 80),
    ),
    "Switchboard": (
        miniatures.switchboard,
        "swb",
        {"sw2001A-ms98-a-0002": "sw2001A", "sw2001B-ms98-a-0002": "sw2001B"},
        (58, 12),
    ),
    "Aurora-2": (miniatures.aurora2, "aurora", {"FAC_13A": None, "MBD_7OA": None}, (99, 28)),
    "A Kaldi data folder": (
        miniatures.kaldi_folder,
        "mfcc/train",
        {"ann-1": "ann", "bob-1": "bob"},
        (48, 13),
    ),
}


def follow(*titles):
    """Returns what the last one prints."""
    RECIPES[titles[0]][0]()
    return [run_example(*block) for title in titles for block in recipe(title)][-1]


# These have tests of their own, below or in tests/peers.
OTHER_RECIPES = (
    "From features",
    "Three speeds",
    "An icefall",
    "Fine-tuning",
    "torchaudio's",
    "Whisper's",
)


@pytest.mark.parametrize("title", [t for t in RECIPE_PAGE if not t.startswith(OTHER_RECIPES)])
def test_a_corpus(title):
    follow(title)
    _, out, speakers, shape = RECIPES[title]
    cli("verify", out)
    assert {id: x.shape for id, x in melfeat.open_features(out).items()} == dict.fromkeys(
        speakers, shape
    )
    if all(speakers.values()):
        assert table(f"{out}/utt2spk") == speakers


def test_librispeechs_transcripts_have_the_ids_of_the_features():
    follow("LibriSpeech")
    assert table("libri/text") == dict.fromkeys(melfeat.open_features("libri"), "AH")


def test_switchboards_sides_and_times():
    follow("Switchboard")
    side = soundfile.read("swb1/sw02001.sph", dtype="int16")[0][:, 1]
    whole, cut = (melfeat.extract(x, 8000, "plp") for x in (side, side[3200:]))
    assert_array_equal(melfeat.open_features("swb-sides")["sw02001-2"], whole)
    assert_array_equal(melfeat.open_features("swb")["sw2001B-ms98-a-0002"], cut)


def test_kaldi_reads_the_data_folder():
    follow("A Kaldi data folder")
    assert list(kaldi_table("scp:data/train/feats.scp")) == ["ann-1", "bob-1"]
    kaldi_native_io = pytest.importorskip("kaldi_native_io")
    with kaldi_native_io.RandomAccessDoubleMatrixReader("scp:data/train/cmvn.scp") as statistics:
        assert statistics["bob"][0, -1] == 48


def test_the_copies_at_three_speeds_get_their_transcripts():
    miniatures.kaldi_folder()
    run_example(*recipe("Three speeds for Kaldi")[0])
    said = {"ann-1": "ONE", "bob-1": "TWO"}
    expected = [(f"{prefix}{id}", said[id]) for prefix in ("", "sp0.9-", "sp1.1-") for id in said]
    assert list(table("data/train_sp/text").items()) == expected


def test_every_listed_file_has_labels_for_htk():
    """tests/peers goes on with HTK itself."""
    follow("TIMIT")
    assert "MFCC_D_A_0" in run_example(*recipe("From features to HTK's training tools")[0])
    assert Path("monophones").read_text() == "ah\nax-h\nh#\ns\n"
    labels = mlf.MasterLabelFiles(["phones.mlf"])
    for path in listed("timit-mfcc"):
        found = labels.find(str(path.with_suffix(".lab"))).lines
        said = Path("TIMIT/TRAIN", path.stem.replace("_", "/") + ".PHN").read_text()
        assert found.split()[2::3] == said.split()[2::3] and found.startswith("0 2000000 h#\n")


def test_torchaudios_mel_spectrogram():
    """tests/methods holds these keys against torchaudio's own result."""
    miniatures.librispeech()
    run_example(*recipe("torchaudio's MelSpectrogram")[0])
    keys = TORCHAUDIO | {"num_filters": 80}
    assert melfeat.load_config("mel/melfeat.yaml", output_format="htk") == melfeat.load_config(
        "librosa-mel", **keys
    )
    assert melfeat.open_features("mel")["19-198-0000"].shape == (81, 80)


@pytest.mark.parametrize("gain", [1, 0.002])
def test_whispers_padding_is_restored_exactly(gain):
    """The silence lies on the floor below the peak; in a faint clip, on the logarithm's own."""
    clips = {f"{n}": (speech()[:n] * gain).astype("i2") for n in (9000, 9050, 9119, 9120, 9121)}
    clips["longest"] = np.resize(clips["9000"], 479_680)
    for id, x in clips.items():
        write_wav(f"LibriSpeech/train-clean-100/{id}.flac", x)
    extract, (_, loader) = recipe("Whisper's 30 seconds")
    run_example(*extract)
    exec(loader, found := {})
    for id, x in clips.items():
        whole = melfeat.extract(np.pad(x, (0, 480_000 - len(x))), 16000, "whisper")
        assert_allclose(found["for_whisper"](found["features"][id]), whole.T, rtol=0, atol=2e-7)


def test_the_data_loader():
    assert follow("LibriSpeech", "From features to a Python data loader") == "(2, 98, 80)\n"
