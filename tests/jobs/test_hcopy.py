import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    AUDIO,
    DATA,
    MELFEAT,
    OTHERS,
    WAV,
    cases,
    cli,
    frames_of,
    needs_others,
    speech,
    write,
    write_wav,
)
from numpy.testing import assert_allclose, assert_array_equal
from processes import forked

from melfeat import extract, read_htk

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


MORE = DATA / "hcopy-more"


@pytest.mark.parametrize("case", sorted(path.parent.name for path in MORE.glob("*/args")))
def test_against_more_of_hcopy(case, monkeypatch):
    """Cuts, labels, stored means and conversions. Each folder has a command line and its result."""
    Path("hcopy").symlink_to(HCOPY)
    monkeypatch.chdir(shutil.copytree(MORE / case, f"cases/{case}"))
    status, messages = forked("hcopy", *shlex.split(Path("args").read_text()))
    assert status == 0, messages
    assert sorted(os.listdir("out")) == sorted(os.listdir("expected"))
    for expected in Path("expected").iterdir():
        if expected.suffix == ".htk":
            assert_same(f"out/{expected.name}", expected)
        else:
            assert Path("out", expected.name).read_bytes() == expected.read_bytes()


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
        (["-I", "all.mlf", "a.wav", "x"], "all.mlf: no such file"),
        (["-O", "NOHEAD", "a.wav", "x"], "only for waveforms"),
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


def test_a_cut_far_into_a_recording_at_44100_hz():
    samples = np.arange(44100 * 70).astype("i2")
    cli("hcopy", "-s", 600001000, "-e", -1e7, write_wav("long.wav", samples, 44100), "cut")
    got = read_htk("cut").data[:, 0]
    assert got[0] == samples[44100 * 60 + 4] and len(got) + 4 - 9 * 44100 in (0, -1)
    cli("hcopy", "-s", 1, "long.wav", "all")
    assert len(read_htk("all").data) == len(samples)


def test_keys_that_stored_features_do_not_need_are_not_checked():
    cli("hcopy", "-C", "fbank", WAV, "fbank")
    write("c", "TARGETKIND = MFCC\nNUMCHANS = 0\nWINDOWSIZE = 0\nWARPFREQ = 1.1")
    cli("hcopy", "-C", "c", "fbank", "mfcc")
    expected = extract(speech(), 16000, {"method": "mfcc", "lifter": 22})
    assert_allclose(read_htk("mfcc").data, expected, atol=1e-3)
    assert "NUMCHANS" in cli("hcopy", "-C", "c", "fbank", "x", WAV, "y", status=2).stderr


@pytest.mark.parametrize("lifter", [0, 9])
@pytest.mark.parametrize("command", ["hcopy", "extract"])
def test_predictors_come_back_from_cepstra(lifter, command):
    cli("hcopy", "-C", "lpcc", "--set", f"lifter={lifter}", WAV, "a.htk")
    write("c", f"TARGETKIND = LPREFC\nCEPLIFTER = {lifter}")
    cli(command, "-C", "c", "a.htk", *(["out/a.htk"] if command == "hcopy" else ["-o", "out"]))
    assert_allclose(read_htk("out/a.htk").data, extract(speech(), 16000, "lprefc"), atol=2e-3)


@pytest.mark.parametrize("factor", np.arange(80, 121, 4) / 100)
@pytest.mark.parametrize("cut_offs", [(300, 3700), (100, 3900), (50, 100), (3900, 3950)])
@pytest.mark.filterwarnings("ignore:.*cover no FFT bin")
def test_vtln_sweeps_against_the_definition(factor, cut_offs):
    low, high, count = 125, 3800, 24
    mel = lambda hz: 1127 * np.log(1 + hz / 700)  # noqa: E731
    u, v = (cut * 2 / (1 + 1 / factor) for cut in cut_offs)
    edges = [mel(low)]
    for f in 700 * (np.exp(np.linspace(mel(low), mel(high), count + 2)[1:] / 1127) - 1):
        if f > v:
            edges.append(mel(v / factor + (f - v) * (high - v / factor) / (high - v)))
        else:
            edges.append(
                mel(low + (f - low) * (u / factor - low) / (u - low) if f < u else f / factor)
            )
    weights = np.zeros((count + 2, 129))
    for k in range(int(low / 31.25 + 1.5), int(high / 31.25 + 0.5)):
        if j := next((j for j in range(1, count + 2) if edges[j] >= mel(k * 31.25)), None):
            weights[j - 1, k] = (edges[j] - mel(k * 31.25)) / (edges[j] - edges[j - 1])
            weights[j, k] = 1 - weights[j - 1, k]
    expected = abs(np.fft.rfft(frames_of(speech()[:2000], 200, 80), 256)) @ weights[1:-1].T
    keys = {"method": "melspec", "num_filters": count, "low_hz": low, "high_hz": high}
    keys |= {"vtln_factor": factor, "vtln_low_hz": cut_offs[0], "vtln_high_hz": cut_offs[1]}
    assert_allclose(extract(speech()[:2000], 8000, keys), expected, rtol=1e-3, atol=0.05)
