import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import AUDIO, DATA, MELFEAT, OTHERS, WAV, cases, cli, needs_others, speech, write
from numpy.testing import assert_allclose, assert_array_equal

from melfeat import read_htk

HCOPY = DATA / "hcopy"
CONFIG = HCOPY / "mfcc_0_d_a.conf"


def assert_same(ours, theirs):
    ours, theirs = Path(ours), Path(theirs)
    assert ours.read_bytes()[:12] == theirs.read_bytes()[:12]
    assert ours.stat().st_size == theirs.stat().st_size
    got, (expected, _, kind) = read_htk(ours).data, read_htk(theirs)
    error = abs(got - expected.astype(float)) / np.maximum(abs(expected).max(axis=0), 1)
    assert error.max() <= (0 if kind == "WAVEFORM" else 5e-3 if kind.startswith("LP") else 2e-4)


@pytest.mark.parametrize(("config", "audio", "expected"), cases("hcopy"))
def test_against_hcopy(config, audio, expected, tmp_path):
    cli("hcopy", "-C", config, audio, "new/folder/x.htk")
    assert_same("new/folder/x.htk", expected)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["x.htk"]


@pytest.mark.parametrize("name", ["mfcc_compressed", "mfcc_e_d_a_z", "plp", "lprefc"])
@pytest.mark.parametrize("kernel", ["numpy", "baseline"])
def test_against_hcopy_on_other_kernels(name, kernel):
    environment = {**os.environ, "MELFEAT_KERNEL": kernel}
    cli("hcopy", "-C", HCOPY / f"{name}.conf", WAV, "x", env=environment)
    assert_same("x", HCOPY / f"{name}.htk")


@needs_others
@pytest.mark.parametrize(
    ("config", "result"),
    [(f"hcopy{i}", f"fea_htk.{i}") for i in range(1, 7)]
    + [(f"fbank{i}", f"fbank_htk.{i}") for i in range(1, 5)]
    + [("plp1", "plp_htk.1")],
)
def test_against_kaldis_htk_files(config, result):
    folder = OTHERS / "public/kaldi"
    assert not cli("hcopy", "-C", folder / f"{config}.conf", folder / "test.wav", "x").stderr
    assert_same("x", folder / f"test.wav.{result}")


def test_a_list_is_more_words_and_a_bad_file_fails_alone():
    write("my file.wav", WAV.read_bytes())
    write("list", f"'my file.wav'\n\"a b.mfc\" {WAV}\tc.mfc\r\nmissing.wav d.mfc")
    done = cli(
        "hcopy",
        "-A",
        "-D",
        "-V",
        "-T",
        1,
        "-j",
        2,
        "-C",
        CONFIG,
        "-S",
        "list",
        WAV,
        "e.mfc",
        status=1,
    )
    assert "missing.wav: no such file" in done.stderr and "3 files" in done.stderr
    assert "melfeat hcopy -A" in done.stdout and "num_filters: 26" in done.stdout
    for name in "a b.mfc", "c.mfc", "e.mfc":
        assert_same(name, HCOPY / "mfcc_0_d_a.htk")
    assert not Path("d.mfc").exists()


def test_cutting_and_joining():
    whole = read_htk(HCOPY / "mfcc_0_d_a.htk").data
    cli("hcopy", "-C", CONFIG, "-s", 1000000, "-e", -500000, WAV, "cut", WAV, "+", WAV, "both")
    assert_allclose(read_htk("cut").data, whole[10:-5], atol=1e-3)
    assert_allclose(read_htk("both").data, np.tile(whole[10:-5], (2, 1)), atol=1e-3)
    cli("hcopy", "-s", 625000, "-e", 1250000, WAV, "wave", f"x={WAV}[100,4099]", "range")
    assert_array_equal(read_htk("wave").data[:, 0], speech()[1000:2000])
    assert_array_equal(read_htk("range").data[:, 0], speech()[1100:2100])
    cli("hcopy", f"{HCOPY}/mfcc_0_d_a.htk[3,7]", "frames")
    assert_array_equal(read_htk("frames").data, whole[3:8])


def test_hconfig_and_standard_streams():
    with open("x", "wb") as out:
        environment = {"HCONFIG": str(CONFIG)}
        subprocess.run(
            [MELFEAT, "hcopy", "-", "-"],
            input=WAV.read_bytes(),
            stdout=out,
            env=environment,
            check=True,
        )
    assert_same("x", HCOPY / "mfcc_0_d_a.htk")
    assert_array_equal(
        np.loadtxt(cli("show", "-r", "-h", "x").stdout.splitlines(), "f4"), read_htk("x").data
    )


def test_source_format_flag():
    write("c", (HCOPY / "mfcc_raw_le.conf").read_text().replace("NOHEAD", "WAV"))
    cli("hcopy", "-C", "c", "-F", "NOHEAD", "-O", "HTK", AUDIO / "digits8000.le.raw", "x")
    assert_same("x", HCOPY / "mfcc_raw_le.htk")


def test_qualifiers_are_added_to_and_dropped_from_parameter_files():
    def convert(kind, source, target, more="", status=0):
        write("c", f"TARGETKIND = {kind}\nSAVEWITHCRC = F\n{more}")
        return cli("hcopy", "-C", "c", source, target, status=status).stderr

    convert("MFCC_0", HCOPY / "mfcc_0_d_a.htk", "statics")
    convert("MFCC_0_D_A", "statics", "deltas")
    assert_same("deltas", HCOPY / "mfcc_0_d_a.htk")
    convert("MFCC_0_D", "statics", "small", "SAVECOMPRESSED = T\nSAVEWITHCRC = T")
    assert_same("small", HCOPY / "mfcc_compressed.htk")
    windows = "DELTAWINDOW = 3\nACCWINDOW = 1"
    convert("MFCC_0_D_A_T_Z", HCOPY / "mfcc_little_endian.htk", "third", windows)
    assert_same("third", HCOPY / "mfcc_0_z_third.htk")
    convert("MFCC_E_Z", HCOPY / "mfcc_0_e.htk", "energy")
    x = read_htk(HCOPY / "mfcc_0_e.htk").data
    assert_allclose(
        read_htk("energy").data, np.c_[x[:, :12] - x[:, :12].mean(0), x[:, 13]], atol=1e-4
    )
    assert "cannot supply" in convert("MFCC_E", "statics", "x", status=1)
    assert "cannot be put back" in convert("MFCC_0", "third", "x", status=1)
    assert "cannot make plp" in convert("PLP", "statics", "x", status=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-I", "all.mlf", "a.wav", "x"], "-I is one of HCopy's label options"),
        (["-l", "labels", "a.wav", "x"], "label options"),
        (["-O", "WAV", "a.wav", "x"], "not supported"),
        (["a.wav"], "has no target"),
        (["a.wav", "+", "+", "x"], "expected a file"),
        (["a.wav", "./a.wav"], "would overwrite a source"),
        (["a.wav", "link"], "would overwrite a source"),
        (["a.wav", "x", "x", "y"], "would overwrite a source"),
        (["a.wav", "x", "b c.wav", "x"], "would both become"),
        (["a.wav", "b c.wav"], "it would be lost"),
        (
            ["--set", "source_format=raw", "--set", "source_rate=8000", "unquoted", "filter"],
            "it would be lost",
        ),
        (["-C", "norate", "a.wav", "norate"], "would overwrite a source"),
        (["-S", "unquoted"], "unquoted:1: put quotes round 'b c.wav'"),
        (["-C", "norate", "a.wav", "x"], "TARGETRATE"),
        (["-C", "filter", "a.wav", "x"], "--allow-commands"),
    ],
)
def test_refusals(arguments, message, tmp_path):
    for name in "a.wav", "b c.wav":
        write(name, WAV.read_bytes())
    Path("link").symlink_to("a.wav")
    write("unquoted", "b c.wav x\nb c.wav y")
    write("norate", "TARGETKIND = MFCC\nTARGETRATE = 0")
    write("filter", "HWAVEFILTER = 'cat $'")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in cli("hcopy", "-C", CONFIG, *arguments, status=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("template", ["cat $", 'cat "$"', "cat '$' | cat", "cat < $"])
def test_a_file_name_reaches_the_shell_as_text(template):
    name = 'it\'s "$(touch owned)" `touch owned`; touch owned *.wav'
    write(name, WAV.read_bytes())
    cli("hcopy", "-C", CONFIG, "--set", f"source_command={template}", "--allow-commands", name, "x")
    assert_same("x", HCOPY / "mfcc_0_d_a.htk")
    assert not Path("owned").exists()


def test_pipes_and_links_stay_what_they_are():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    Path("link").symlink_to("real")
    cli("hcopy", "-C", CONFIG, WAV, "pipe", WAV, "link")
    assert os.read(reader, 1 << 16) == Path("real").read_bytes() and Path("link").is_symlink()
    cli(
        "hcopy",
        "-C",
        CONFIG,
        "/dev/stdin",
        "x",
        input=WAV.read_bytes().decode("latin-1"),
        encoding="latin-1",
    )
    assert_same("x", "real")
