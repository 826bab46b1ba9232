import os
import pty
import subprocess
import termios
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import (
    MELFEAT,
    OTHERS,
    PAPERS,
    WAV,
    cli,
    kaldi_table,
    listed,
    needs_others,
    speech,
    visible,
    write,
    write_wav,
)
from numpy.testing import assert_array_equal

import melfeat


@pytest.mark.parametrize("preset", PAPERS)
def test_a_corpus(corpus, preset):
    done = cli("extract", corpus, "-C", preset, "--set", "deltas=1", "-o", "out", "-j", 2)
    assert not done.stdout and done.stderr.count("\n") == 1
    assert done.stderr.startswith("6 files, 8.7 seconds of audio") and done.stderr.endswith(
        "real time), 0 failed\n"
    )
    sources = sorted(corpus.rglob("*.flac"))
    assert listed("out") == [
        Path("out").resolve() / p.relative_to(corpus).with_suffix(".htk") for p in sources
    ]
    for source, target in zip(sources, listed("out"), strict=True):
        data, period, kind = melfeat.read_htk(target)
        assert (period, kind) == (100000, "MFCC_D" if preset == "mfcc" else "USER_D")
        assert_array_equal(data, melfeat.extract(*soundfile.read(source), "out/melfeat.yaml"))


@needs_others
def test_the_real_corpus():
    cli("extract", OTHERS / "corpora/arabic-commands", "-C", "mlpc", "-o", "out")
    assert (
        len(listed("out")) == 3600
        and '/zoom in/00000001_NO_01.htk"\n' in Path("out/feats.scp").read_text()
    )
    cli("verify", "out")


def test_the_same_bytes_whatever_the_jobs(many):
    for jobs in 1, 3:
        cli(
            "extract",
            many,
            "-o",
            f"j{jobs}",
            "-j",
            jobs,
            "--set",
            "dither=1",
            "--set",
            "compress=true",
        )
    assert visible("j1") == visible("j3") and len(listed("j1")) == 400


def test_bad_files_fail_alone_and_can_be_retried(corpus):
    bad = {
        "empty": write(corpus / "empty.wav", b""),
        "not audio": write(corpus / "text.wav", "hello " * 99),
        "shorter than a frame": write_wav(corpus / "low/it's short.wav", speech()[:100]),
        "contains NaN": write_wav(
            corpus / "nan.wav", np.r_[np.zeros(999), np.nan], subtype="FLOAT"
        ),
        "cut off": write(corpus / "a=b.wav", WAV.read_bytes()[:9000]),
        "no such file": corpus / "dangling.wav",
    }
    bad["no such file"].symlink_to("nowhere")
    done = cli("extract", corpus, "-o", "out", "-j", 2, status=1)
    for reason, path in bad.items():
        assert f"{path}: {reason}" in done.stderr
        assert f"{path}: {reason}" in Path("out/failed.txt").read_text()
    assert len(listed("out")) == 6 == len(list(Path("out").rglob("*.htk")))
    cli("extract", "-S", "out/failed.scp", "-o", "out", status=1)
    for path in bad.values():
        path.write_bytes(WAV.read_bytes())
    (corpus / "nowhere").rename("elsewhere")
    bad["no such file"].unlink()
    Path("elsewhere").rename(bad["no such file"])
    cli("extract", "-S", "out/failed.scp", "-o", "out")
    cli("extract", corpus, "-o", "clean")
    assert visible("out") == visible("clean") and len(listed("out")) == 12


def test_a_walk(tmp_path):
    for name in "DR1/SA1.WAV", "DR1/no-ending", "a.b.flac", ".hidden/x.wav", "._x.wav", "out/x.wav":
        write(f"in/{name}", WAV.read_bytes())
    for name in "DR1/SA1.PHN", "DR1/SA1.TXT", "LICENSE", "wav":
        write(f"in/{name}", "0 3050 h#\n")
    melfeat.write_htk("in/old.htk", [[1.0]])
    write("outside/y.wav", WAV.read_bytes())
    write("beside.wav", WAV.read_bytes())
    for link, to in {
        "DR1/loop": "..",
        "self": "self",
        "A": "DR1",
        "up": "..",
        "far": "../outside",
    }.items():
        Path("in", link).symlink_to(to)
    os.mkfifo("in/pipe.wav")
    cli("extract", "in", "-o", "in/out", "--ext", ".mfc")
    found = [str(path.relative_to(tmp_path / "in/out")) for path in listed("in/out")]
    assert found == ["DR1/SA1.mfc", "DR1/no-ending.mfc", "a.b.mfc", "far/y.mfc"]


def test_features_beside_their_audio(corpus):
    for _ in range(2):
        cli("extract", corpus, "-o", corpus)
    assert len(listed(corpus)) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["text", "-o", "out"], "text: no audio found"),
        (["missing", "-o", "out"], "missing: no such file"),
        (["-o", "out"], "no input"),
        (["both", "-o", "out"], "would both become a.htk"),
        (["both/a.wav", "-o", "both", "--ext", "wav"], "would overwrite a source"),
        (["both/a.wav", "-o", "link", "--ext", "wav"], "would overwrite a source"),
        (["both/a.wav", "-o", "text/a.txt"], "not a folder"),
        (["both/a.flac", "-o", "both", "--ext", "wav", "--force"], "this target is audio"),
        (["both/a.wav", "-o", "theirs"], "a.htk was not made by melfeat"),
        (["both/a.wav", "-o", "kaldi"], "feats.scp was not made by melfeat"),
        (["kaldi/feats.scp", "-o", "out"], "give a list with -S"),
        (["both/a.wav", "-o", "text/a.txt/x"], "cannot write"),
    ],
)
def test_refusals(arguments, message):
    write("text/a.txt", "hello")
    write("both/a.wav", WAV.read_bytes())
    write("both/a.flac", WAV.read_bytes())
    melfeat.write_htk("theirs/a.htk", [[1.0]])
    write("kaldi/feats.scp", "a a.ark:2")
    Path("link").symlink_to("both")
    before = visible(".")
    assert message in cli("extract", *arguments, status=2).stderr
    assert visible(".") == before


def test_mixed_rates(corpus):
    odd = write_wav(corpus / "a.wav", speech(), 8000)
    done = cli("extract", corpus, "-o", "out", status=1)
    assert (
        f"{odd}: sample rate 8000 Hz, but {corpus}/high/four-five-six.flac and 5 more have 16000"
        in done.stderr
    )
    assert len(listed("out")) == 6 and not Path("out/a.htk").exists()
    cli("extract", "-S", "out/failed.scp", "-o", "out", status=1)
    retry = ["-S", "out/failed.scp", "-o", "out", "--set", "sample_rate=16000", "--force"]
    assert "whole corpus" in cli("extract", *retry, status=2).stderr
    assert "upsampling" in cli("extract", corpus, "-o", "up", "--set", "sample_rate=16000").stderr
    assert len(listed("up")) == 7


def test_odd_names(corpus):
    names = [
        os.fsdecode(b"caf\xe9.wav"),
        'say "hi".wav',
        "tab\there.wav",
        "x" * 250 + ".wav",
        "-a.wav",
    ]
    for name in [*names, "line\nbreak.wav"]:
        write(corpus / name, WAV.read_bytes())
    assert (
        "line\\nbreak.wav: its name has a line break"
        in cli("extract", corpus, "-o", "out", status=1).stderr
    )
    assert "11 files checked" in cli("verify", "out").stderr
    assert "11 up to date" in cli("extract", corpus, "-o", "out", status=1).stderr


def test_kaldi_and_npy(corpus):
    (corpus / "low").rename(corpus / "lo w")
    for name in "htk", "kaldi", "npy":
        cli("extract", corpus, "-o", name, "--format", name)
        cli("verify", name)
    table = kaldi_table("scp:kaldi/feats.scp")
    assert list(table) == sorted(table) and "lo_w/one-two-three" in table
    for htk, npy, key in zip(listed("htk"), listed("npy"), table, strict=True):
        assert_array_equal(np.load(npy), melfeat.read_htk(htk).data)
        assert_array_equal(table[key], np.load(npy))
    assert list(kaldi_table("ark:kaldi/high/one-two-three.ark")) == ["high/one-two-three"]


def test_a_long_recording_equals_the_result_in_memory():
    x = np.tile(speech(), 400)
    write_wav("long.flac", x)
    keys = {
        "deltas": 2,
        "energy": True,
        "normalise_mean": True,
        "sample_rate": 8000,
        "checksum": True,
    }
    cli("extract", "long.flac", "-o", "out", *(f"--set={k}={v}" for k, v in keys.items()))
    expected = melfeat.extract(x, 16000, keys)
    assert_array_equal(melfeat.read_htk("out/long.htk").data, expected)
    cli("hcopy", "-C", "out/melfeat.yaml", "--set", "compress=true", "long.flac", "streamed")
    melfeat.write_htk("whole", expected, kind="USER_E_D_A_Z_C_K")
    assert Path("streamed").read_bytes() == Path("whole").read_bytes()


def test_a_terminal_gets_a_bar(many):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([MELFEAT, "extract", many, "-o", "out"], stderr=theirs, check=True)
    assert b"0/400" in os.read(ours, 1 << 16)


def test_verify_names_each_fault(many):
    cli("extract", many / "s0", "-o", "out")
    a, b, c, d, e = listed("out")[:5]
    a.unlink()
    b.write_bytes(b.read_bytes()[:-4])
    c.write_bytes(c.read_bytes()[:-4] + b"\x7f\xc0\0\0")
    d.write_bytes(d.read_bytes()[:-4] + bytes(4))
    melfeat.write_htk(e, np.ones((9, 12)), 50000)
    faults = {a: "no such file", b: "cut off", c: "holds values that are not finite"}
    report = cli("verify", "out", status=1).stderr
    assert all(f"{p}: {why}" in report for p, why in {**faults, d: "its checksum"}.items())
    report = cli("verify", write("copy.scp", Path("out/feats.scp").read_text()), status=1).stderr
    assert all(
        f"{p}: {why}" in report for p, why in {**faults, e: "USER, 12 values every 5 ms"}.items()
    )
    assert "5 files" in cli("extract", many / "s0", "-o", "out").stderr
    cli("verify", "out")


IDS = ["a_b", "o'brien-001", "o_brien-001", 'say"x', "sp=0.9-u1", "u[1]"]


@pytest.mark.parametrize("format_", ["kaldi", "htk"])
def test_a_lists_ids_are_kept(format_):
    write("a.wav", b"")
    write("wav.scp", "".join(f"{id} {'a.wav' if '=' in id else WAV}\n" for id in IDS))
    write("spk", "".join(f"{id} s{number}\n" for number, id in enumerate(IDS)))
    cli("extract", "-S", "wav.scp", "-o", "out", "--format", format_, status=1)
    write("a.wav", WAV.read_bytes())
    cli("extract", "-S", "out/failed.scp", "-o", "out", "--format", format_)
    assert "6 speakers" in cli("cmvn", "stats", "out", "--utt2spk", "spk", "-o", "stats").stderr
    cli("cmvn", "apply", "out", "--utt2spk", "spk", "--stats", "stats", "-o", "cmvn")
    for out in "out", "cmvn":
        assert "6 files checked" in cli("verify", out).stderr
        if format_ == "kaldi":
            table = [line.split() for line in Path(out, "feats.scp").read_text().splitlines()]
            assert [id for id, _ in table] == IDS
            for id, place in table:
                path, offset = place.rsplit(":", 1)
                assert Path(path).read_bytes()[: int(offset) + 2] == f"{id} \0B".encode()


@pytest.mark.parametrize("jobs", [1, 2])
def test_warnings_are_counted_and_kept(corpus, jobs):
    slow = [write_wav(corpus / f"slow{number}.wav", speech(), 8000) for number in range(3)]
    command = ["extract", corpus, "-o", "out", "--set", "sample_rate=16000", "-j", jobs]
    assert '3 files have the warning "upsampling from 8000' in cli(*command).stderr
    write_wav(slow.pop(), speech())
    cli(*command)
    lines = Path("out/warnings.txt").read_text().splitlines()
    assert [line.partition(": upsampling")[0] for line in lines] == list(map(str, slow))
    for path in slow:
        path.unlink()
    cli(*command)
    assert not Path("out/warnings.txt").exists()


def test_the_fallback_is_warned_of_unless_asked_for(corpus):
    hiding = write("hiding/sitecustomize.py", "import sys; sys.modules['melfeat.dsp._core'] = None")
    lacking = {"PYTHONPATH": str(hiding.parent)}
    assert cli("extract", corpus, "-o", "a", env=lacking).stderr.count("NumPy fallback") == 1
    asked = {**lacking, "MELFEAT_KERNEL": "numpy"}
    assert "warning" not in cli("extract", corpus, "-o", "b", env=asked).stderr


def test_a_second_method_is_warned_of():
    done = cli("extract", WAV, "-o", "a", "-C", "mlpc", "-C", "mfcc")
    assert done.stderr.count("mfcc replaces the method mlpc with mfcc") == 1
    assert "warning" not in cli("extract", WAV, "-o", "b", "-C", "mlpc", "-C", "matsumoto").stderr
