"""`base:` in a config, and an output folder as a config."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import soxr
from helpers import DATA, WAV, cli, speech, write, write_wav
from numpy.testing import assert_array_equal

import melfeat
from melfeat import MelfeatError, MelfeatWarning, load_config
from melfeat.config.layers import MOST_BASES, presets


@pytest.mark.parametrize("preset", presets())
def test_a_base_alone_is_that_preset(preset):
    assert load_config(write("a.yaml", f"base: {preset}\n")) == load_config(preset)


def test_a_file_changes_its_bases_wherever_it_names_them_and_from_any_folder(monkeypatch):
    write("conf/common/all.yaml", "base: matsumoto\norder: 10\ndeltas: 2\n")
    path = write("conf/mine.yaml", "order: 18\nmethod: lpmc\nbase: common/all.yaml\n").resolve()
    write("common/all.yaml", "base: mfcc\n")  # a namesake below the working folder
    expected = load_config("matsumoto-lpmc", order=18, deltas=2)
    assert load_config("conf/mine.yaml") == load_config({"base": "conf/mine.yaml"}) == expected
    monkeypatch.chdir("/")
    assert load_config(path) == expected
    assert cli("config", path).stderr == ""


def test_a_base_may_be_a_method_or_an_htk_config():
    write("h.conf", "TARGETKIND = MFCC_0\nTARGETRATE = 100000\n")
    assert load_config(write("a.yaml", "base: h.conf\ndeltas: 1")) == load_config(
        "h.conf", deltas=1
    )
    assert load_config(write("b.yaml", "base: lpcc")) == load_config("lpcc")


def test_hcopy_never_replaces_a_base():
    write("b.yaml", "order: 9\n")
    cli("hcopy", "-C", write("a.yaml", "base: b.yaml\n"), WAV, "b.yaml", status=2)
    assert Path("b.yaml").read_text() == "order: 9\n"


def test_a_config_names_a_method_through_its_base():
    write("start.yaml", "base: matsumoto\n")
    write("high.yaml", "order: 18\n")
    cli("extract", WAV, "-C", "start.yaml", "--each", "high.yaml", "-o", "out")
    assert load_config("out/high/melfeat.yaml") == load_config("matsumoto", order=18)
    assert "replaces the method mfcc" in cli("config", "mfcc", "start.yaml").stderr


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"a": "base: a.yaml"}, "a.yaml:1: the bases form a circle, a.yaml -> a.yaml"),
        (
            {"a": "base: b.yaml", "b": "\nbase: ./a.yaml"},
            "b.yaml:2: .* a.yaml -> b.yaml -> ./a.yaml",
        ),
        ({"a": "base: mlcp"}, "a.yaml:1: its base, mlcp, is no config file or preset; .* mlpc"),
        ({"a": "base: '-'"}, "its base, -, is no"),
        ({"a": "base:"}, "base is empty"),
        ({"a": "base: [mlpc, mfcc]"}, "must name one preset"),
        ({"a": "base: ."}, "is a folder, but has no melfeat.yaml"),
        (
            {"a": "base: 0.yaml"} | {n: f"base: {n + 1}.yaml" for n in range(MOST_BASES)},
            f"at most {MOST_BASES}",
        ),
    ],
)
def test_a_base_that_cannot_be_used_is_named(files, said):
    for name, text in files.items():
        write(f"{name}.yaml", f"{text}\n")
    with pytest.raises(MelfeatError, match=said):
        load_config("a.yaml")


@pytest.mark.parametrize(
    ("method", "keys"),
    [("plp", "num_filters and use_power"), ("mfcc", "num_filters"), ("sps-lpcc", "preemphasis")],
)
def test_a_method_that_is_not_its_preset_is_warned_of(method, keys):
    with pytest.warns(MelfeatWarning, match=f"a.yaml:1: .* set {keys}, .* `base: {method}`"):
        assert load_config(write("a.yaml", f"method: {method}\n")) == load_config(method=method)
    for option in f"--set=method={method}", f"--sweep=method=lpmc,{method}":
        assert cli("extract", WAV, option, "-n", "-o", "out").stderr.count("`base: ") == 1
    closed = "num_filters: 20\nuse_power: false" if "num" in keys else "preemphasis: 0.97"
    assert load_config(write("b.yaml", f"method: {method}\n{closed}\n")) == load_config(
        method=method
    )


@pytest.fixture
def other_rate():
    """Also makes the folder `train` from audio at 16 kHz."""
    cli("extract", WAV, "-C", "mlpc", "--set", "deltas=1", "-o", "train")
    return soxr.resample(speech(), 16000, 48000)


def test_a_folders_record_warns_of_audio_at_another_rate(other_rate):
    path, said = (
        write_wav("test.wav", other_rate, 48000),
        "48000 Hz, but train was made .* 16000 Hz",
    )
    config = load_config(load_config(write("mine.yaml", "base: train/melfeat.yaml")), order=14)
    for call in (
        lambda: melfeat.extract(other_rate, 48000, "train/melfeat.yaml"),
        lambda: melfeat.extract_file(path, pickle.loads(pickle.dumps(config))),
        lambda: melfeat.Stream(config, 48000),
    ):
        with pytest.warns(MelfeatWarning, match=said):
            call()
    record = "-C", "train/melfeat.yaml"
    for command in (
        ("extract", path, "-o", "a"),
        ("hcopy", path, "b"),
        ("plot", path, "-o", "c.png"),
    ):
        assert "16000 Hz" in cli(*command, *record).stderr
    assert "warning" not in cli("extract", WAV, *record, "-o", "train").stderr
    assert (
        "warning" not in cli("extract", path, *record, "--set=sample_rate=8000", "-o", "d").stderr
    )


def test_a_folder_gives_a_config_that_is_safe_elsewhere(other_rate):
    expected = load_config("mlpc", deltas=1, sample_rate=16000)
    printed = cli("config", "train").stdout
    assert "this is 0.41 at 16000 Hz" in next(x for x in printed.splitlines() if "alpha: mel" in x)
    assert load_config(write("taken.yaml", printed)) == load_config(Path("train")) == expected
    stored = melfeat.open_features("train")[WAV.stem]
    assert_array_equal(melfeat.extract_file(WAV, "train"), stored)
    assert np.median(abs(melfeat.extract(other_rate, 48000, "taken.yaml") - stored)) < 0.01


def test_a_folder_is_a_config_for_itself_and_for_another_method(other_rate):
    assert "1 up to date" in cli("extract", WAV, "-C", "train", "-o", "train").stderr
    write("printed.yaml", cli("config", "train").stdout)
    for config in "train", "printed.yaml":
        said = cli("config", config, "--set", "method=mfcc").stderr
        assert said.count("warning") == 1 and "num_filters is 20, not 26" in said


def test_which_folders_are_configs():
    cli("extract", WAV, "--each", "lpmc", "--each", "hslpc", "--shard", "1/1", "-o", "mfcc")
    assert load_config("mfcc").method == "mfcc"  # the preset wins over a folder of its name
    assert "mfcc/hslpc, mfcc/lpmc" in cli("config", "mfcc/", status=2).stderr.replace("//", "/")
    assert load_config("mfcc/lpmc") == load_config("lpmc", sample_rate=16000)
    os.mkdir("bare"), os.link("mfcc/lpmc/melfeat.yaml", "bare/melfeat.yaml")
    with pytest.warns(MelfeatWarning, match="is not on record"):
        assert load_config("bare") == load_config("lpmc")


@pytest.mark.filterwarnings("ignore:the config records")
def test_the_folders_of_earlier_releases_are_configs_too():
    folders = [path.parent for path in DATA.glob("format-*/**/melfeat.yaml")]
    assert len(folders) > 3 and all(load_config(folder).sample_rate for folder in folders)
