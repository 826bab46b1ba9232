"""Whatever its utterances are called, a run that ends with status 0 leaves a readable folder."""

import json
import os
import shutil
import tarfile
from pathlib import Path

import cuts
import pytest
from helpers import WAV, cli, write
from hypothesis import example, given, settings
from hypothesis import strategies as st
from processes import forked

import melfeat
from melfeat.errors import collected_warnings

PIECES = [
    *"ab1 \t\n\r\v\f\x1b\x1c\x1a\x7f\x85\xa0\u2028\u3000\ufeff\u200bé\udcff\udce9#=[],:|\\\"'/.-~"
]
PIECES += ["e\u0301", ":12", "[0,9]", ".htk"]
odd_names = st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join)
LAYOUTS = "", "--aliases", "--pack", "--format npy", "--format kaldi", "--format kaldi --pack"


def from_a_folder(name):
    write(f"in/{name.replace('/', '')}x/{name.replace('/', '')}.wav", WAV.read_bytes())
    return "in", "--speaker-folder", "1"


def from_an_archive(name):
    with tarfile.open("in.tar", "w") as archive:
        archive.add(WAV, f"{name}/a{name}.wav")
    return "in.tar", "--speaker-folder", "-1"


def from_json(name):
    rows = [
        {"id": name, "path": str(WAV), "speaker": "s"},
        {"id": "z", "path": str(WAV), "speaker": name},
    ]
    return "-S", write("in.jsonl", "\n".join(map(json.dumps, rows)))


def from_cuts(name):
    said = [{"id": "s", "recording_id": "r", "start": 0, "duration": 0.5, "speaker": name}]
    return "-S", write(
        "in.jsonl", json.dumps(cuts.cut(name, cuts.recording(WAV), supervisions=said))
    )


def from_kaldis_tables(name):
    write("in/utt2spk", os.fsencode(f"{name} {name}\n"))
    return "-S", write("in/wav.scp", os.fsencode(f"{name} {WAV}\n"))


@settings(max_examples=int(os.environ.get("MELFEAT_NAMES", 80)))
@given(
    odd_names,
    st.sampled_from([from_a_folder, from_an_archive, from_json, from_cuts, from_kaldis_tables]),
    st.sampled_from(LAYOUTS),
)
@example("#", from_json, "--format kaldi")
@example("\udcff\\", from_a_folder, "")
@example("\udce9=", from_json, "--pack")
@example("\udce9[0,9]", from_an_archive, "--aliases")
def test_whatever_is_listed_can_be_read(name, source, layout):
    for folder in "in", "out":
        shutil.rmtree(folder, ignore_errors=True)
    status, said = forked(
        "extract", *source(name), "-C", "lhotse-fbank", *layout.split(), "-o", "out"
    )
    assert status in (0, 1, 2)
    if status == 0:
        assert forked("verify", "out")[0] == 0, said
        with collected_warnings():
            features = melfeat.open_features("out")
        ids = [
            line.split(b" ")[0]
            for line in Path("out/utt2num_frames").read_bytes().split(b"\n")[:-1]
        ]
        assert len(ids) == len(features) > 0
        assert all(len(features[id]) == features.num_frames(id) > 90 for id in features)


@pytest.mark.parametrize(
    ("name", "said"),
    [("\ufeffu", "byte-order mark"), ("u\x1b", "control character"), ("a/" * 1100 + "u", "limit")],
    ids=range(3),
)
def test_a_name_that_no_list_can_hold_fails_alone(name, said):
    rows = ({"id": id, "path": str(WAV)} for id in (name, "good"))
    stderr = cli(
        "extract", "-S", write("a.jsonl", "\n".join(map(json.dumps, rows))), "-o", "out", status=1
    ).stderr
    assert said in stderr and len(stderr) < 2000
    assert list(melfeat.open_features("out")) == ["good"]


@pytest.mark.parametrize("out", ["a\x1bb", "\ufeffa", "a/" * 200], ids=range(3))
def test_so_is_an_output_folder_refused(out):
    assert "choose a plainer" in cli("extract", WAV, "-o", out, status=2).stderr
