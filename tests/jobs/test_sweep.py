"""`--sweep`, and the warnings about settings that come to nothing."""

import os
import resource
from pathlib import Path

import pytest
from helpers import DEMO, MELFEAT, WAV, cli, run, times, visible, write
from hypothesis import given
from hypothesis import strategies as st

import melfeat
from melfeat.config import sweep
from melfeat.config.layers import presets

GRID = "--sweep", "alpha=0.3,-0.50", "--sweep", "order,num_ceps=10,14"
NAMES = ["alpha--0.50_order-10", "alpha--0.50_order-14", "alpha-0.3_order-10", "alpha-0.3_order-14"]


def test_each_folder_has_the_bytes_of_a_separate_run():
    assert "warning" not in cli("extract", DEMO, "-C", "mlpc", *GRID, "-j", 2, "-o", "grid").stderr
    assert sorted(os.listdir("grid")) == NAMES
    for name, alpha, order in (NAMES[0], -0.5, 10), (NAMES[3], 0.3, 14):
        keys = f"--set=alpha={alpha}", f"--set=order={order}", f"--set=num_ceps={order}"
        cli("extract", DEMO, *keys, "-o", name)
        assert visible(name) == visible(f"grid/{name}")
    assert "24 files checked, 0 faulty" in cli("verify", "grid").stderr


def test_the_audio_is_read_once():
    write("wav.scp", f"a echo >> reads; cat {WAV} |\n")
    cli("extract", "-S", "wav.scp", "--allow-commands", *GRID, "-o", "grid")
    assert Path("reads").read_text() == "\n"


def test_a_further_value_adds_only_its_own_folders():
    cli("extract", DEMO, *GRID, "-o", "grid")
    before = times("grid")
    said = cli("extract", DEMO, *GRID, "--sweep", "alpha=0.4", "-o", "grid").stderr
    assert said.startswith("12 files, ") and "24 up to date" in said
    assert before.items() < times("grid").items() and len(os.listdir("grid")) == 6


def test_with_each_shards_and_packs():
    levels = "[{order: 4, num_ceps: 2}],[{order: 10, num_ceps: 6}, {order: 8, num_ceps: 3}]"
    write("two.yaml", "base: hslpc\ndeltas: 1\n")
    command = "extract", DEMO, "--each", "hslpc", "--each", "two.yaml", "--pack", "-o", "grid"
    for shard in "1/2", "2/2":
        cli(*command, "--sweep", f"levels={levels}", "--shard", shard, "--tag", "first")
    assert "24 files listed" in cli("merge", "grid", "--tag", "first").stderr
    sizes = {
        n: melfeat.open_features(f"grid/{n}")["low/one-two-three"].shape[1]
        for n in os.listdir("grid")
    }
    names = "hslpc_levels-4.2", "hslpc_levels-10.6+8.3", "two_levels-4.2", "two_levels-10.6+8.3"
    assert sizes == dict(zip(names, (2, 12, 4, 24), strict=True))

    cli(*command, "--sweep", "lifter=22", "--shard", "1/1", "--tag", "second")
    said = cli("merge", "grid", "--tag", "second").stderr
    assert "12 files listed" in said and said.count("its list stands") == 4
    assert "no shard with --tag third" in cli("merge", "grid", "--tag", "third", status=1).stderr
    cli("verify", "grid")


@pytest.mark.parametrize(
    ("sweeps", "said"),
    [
        (["order=10,30", "lag_window=off,50"], "order=30 lag_window=50: lag_window is 50, but"),
        (["order=10,100", "frame_ms=25,5"], "order-100_frame_ms-5: order is 100, but a frame has"),
        (["frame_ms=25,1"], "frame_ms-1: frame_ms 1 is 16 samples"),
        (["alpha=0.3,2"], "--sweep: alpha is '2'"),
        (["alfa=1,2"], "did you mean alpha?"),
        (["alpha=0.3,"], "expected KEY=VALUE"),
        (["alpha"], "expected KEY=VALUE"),
        (["order=1,2", "num_ceps,order=3"], "order is swept twice"),
        (["window=hann,HANN"], "is named twice"),
        ([f"alpha=0.{'0' * 300}"], "too long"),
        (
            [
                f"{k}={','.join(map(str, range(1, 99)))}"
                for k in ("order", "lifter", "dither", "num_ceps")
            ],
            "limit is 1000",
        ),
    ],
)
def test_what_is_impossible_is_refused_before_anything_is_written(sweeps, said):
    options = (f"--sweep={text}" for text in sweeps)
    assert said in cli("extract", DEMO, *options, "-o", "grid", status=2).stderr
    assert not Path("grid").exists()


@given(st.text(min_size=1), st.text(min_size=1))
def test_a_folders_name_is_one_plain_name_whatever_the_value(first, second):
    try:
        grid = sweep.grid([f"mean_dir={first}", f"extension={second}"])
    except melfeat.MelfeatError:
        return
    for name in (point.folder() for point in grid):
        assert name.startswith("mean_dir-") and name.isprintable() and not set(name) & set("/ '\"$")


def test_more_folders_than_the_soft_limit_of_open_files():
    command = (
        f"{MELFEAT} extract {DEMO} --sweep lifter={','.join(map(str, range(40)))} -j 4 -o grid"
    )
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 300:
        pytest.skip("the hard limit is too low")
    assert "too few for 40" in run("sh", "-c", f"ulimit -n 40; ! {command} 2>&1")
    assert not Path("grid").exists()
    assert "240 files, " in run("sh", "-c", f"ulimit -Sn 40; {command} 2>&1")


@pytest.fixture
def configs():
    write("p10.yaml", "method: mlpc\norder: 10\n")
    write("p18.yaml", "method: mlpc\norder: 18\nlifter: 22\n")
    write("shared.yaml", "order: 12\ndeltas: 2\n")
    write("start.yaml", "method: mlpc\norder: 14\n")
    write("liftered.yaml", "lifter: 22\n")
    write("h.conf", "TARGETKIND = LPCEPSTRA_D\nTARGETRATE = 100000\nLPCORDER = 14\n")
    write("k.conf", "--num-mel-bins=30\n--allow-downsample=true\n")
    write("printed.yaml", melfeat.config.flat_yaml.dump(melfeat.load_config(order=16)))


@pytest.mark.parametrize(
    ("options", "warnings"),
    [
        (
            "-C shared.yaml --each p10.yaml --each p18.yaml",
            ["p10.yaml:2: order", "p18.yaml:2: order"],
        ),
        ("--each p10.yaml --each start.yaml --set order=14", ["p10.yaml:2", "p10 and start have"]),
        ("-C p10.yaml -C shared.yaml", ["p10.yaml:2: order has no effect, since shared.yaml:1"]),
        ("--each h.conf --set order=9 --set deltas=2", ["LPCORDER"]),
        ("-C kaldi-mfcc -C k.conf --set num_filters=40 --set resampler=soxr", ["--num-mel-bins"]),
        ("--set order=9 --set order=8", ["--set order=9 has no effect"]),
        ("--set order=9 --sweep order=8,10", ["--set order=9 has no effect, since --sweep"]),
        ("--set output_format=npy --format kaldi", ["since --format"]),
        ("-C mfcc --sweep alpha=0.3,0.5", ["not use alpha", "alpha-0.3 and alpha-0.5 have"]),
        ("--sweep alpha=0.3,0.30", ["alpha-0.3 and alpha-0.30 have the same settings"]),
        ("--sweep delta_window=2,3", ["delta_window has no effect unless deltas"]),
        ("-C printed.yaml --set order=9 --set deltas=1 --set lag_window=99", ["order has no"]),
        ("-C matsumoto --set order=9 --sweep alpha=0.3,0.5", []),
        ("-C p10.yaml --sweep order=10,14", []),
        ("-C start.yaml --each shared.yaml --each liftered.yaml", []),
        ("--sweep delta_window=2,3 --sweep deltas=0,1", []),
    ],
)
def test_a_setting_that_reaches_no_output_is_warned_of(configs, options, warnings):
    lines = cli("extract", WAV, *options.split(), "-n", "-o", "out").stderr.splitlines()
    assert len(lines) == len(warnings), lines
    assert all(part in line for part, line in zip(warnings, lines, strict=True)), lines


def test_plot_and_config_warn_of_it_too(configs):
    assert "order has no effect" in cli("config", "p10.yaml", "--set", "order=9").stderr
    plot = "plot", WAV, "-C", "p10.yaml", "-C", "start.yaml", "--set", "order=9", "-o", "a.png"
    assert "have the same settings" in cli(*plot).stderr


def test_a_sweep_inside_a_folder_with_features_of_its_own_is_merged_and_verified():
    cli("extract", WAV, "-o", "out")
    cli("extract", WAV, "--sweep", "alpha=0.3,0.5", "--shard", "1/1", "--tag", "a", "-o", "out")
    assert "2 files listed" in cli("merge", "out", "--tag", "a").stderr
    Path("out/alpha-0.5/digits16000.htk").unlink()
    assert "3 files checked, 1 faulty" in cli("verify", "out", status=1).stderr


def test_a_sweep_that_repeats_an_earlier_one_under_other_names_is_warned_of():
    cli("extract", WAV, *GRID, "-o", "grid")
    said = cli("extract", WAV, *GRID[2:], *GRID[:2], "-o", "grid").stderr
    assert said.count("warning") == 1 and "same settings as" in said


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--sweep", "alpha=0.3", "0.4"], "with commas and no spaces"),
        (["--set", "alpha=0.3,0.4"], "give --sweep alpha=A,B"),
        (["-C", "list.yaml"], "give --sweep order=A,B"),
        (["-C", "list"], "did you mean list.yaml?"),
    ],
)
def test_other_ways_to_write_a_sweep_are_shown_the_right_one(options, said):
    write("list.yaml", "order: [10, 14]\n")
    assert said in cli("extract", WAV, *options, "-o", "out", status=2).stderr


@pytest.mark.parametrize("preset", presets())
def test_a_printed_preset_draws_no_warning(preset):
    write("printed.yaml", cli("config", preset).stdout)
    assert not cli("config", "printed.yaml").stderr
