"""extract replaces features, and nothing else."""

import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import AUDIO, MELFEAT, WAV, cli, listed, speech, visible, write, write_wav
from processes import forked

import melfeat
from melfeat.inputs import clashes


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


PRECIOUS = {
    "labels": b"0 3050 h#\n3050 4559 sh\n",
    "a word": b"no",
    "a transcript in UTF-16": "she had your dark suit".encode("utf-16"),
    "WAV": WAV.read_bytes(),
    "an HTK waveform": (AUDIO / "digits.sig").read_bytes(),
    "headerless audio": speech().tobytes(),
    "an alignment": npy(np.arange(9)),
    "a picture": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
}


@pytest.mark.parametrize("what", PRECIOUS)
@pytest.mark.parametrize("is_used", [False, True])
def test_what_is_not_features_is_never_replaced(what, is_used):
    write("c/b.wav", WAV.read_bytes())
    if is_used:
        assert forked("extract", "c", "--ext", "lab", "-o", "c")[0] == 0
    write("c/a.wav", WAV.read_bytes())
    write("c/a.lab", PRECIOUS[what])
    write("list", "c/a.wav\tc/a.lab")
    before = visible(".")
    for inputs in ["c", "--pattern", "*.wav", "-o", "c"], ["-S", "list", "-o", "."]:
        status, text = forked("extract", *inputs, "--ext", "lab", "--force")
        assert status == 2 and "c/a.lab: this target" in text and "it would be lost" in text
    assert visible(".") == before


@pytest.mark.parametrize("then", [[], ["--force", "-C", "mfcc"], ["--force", "--ext", "mfc"]])
def test_a_transcript_in_the_place_of_our_file_is_neither_replaced_nor_deleted(corpus, then):
    cli("extract", corpus, "-o", "out")
    transcript = write(listed("out")[0], "four five six\n")
    cli("extract", corpus, "-o", "out", *then, status=0 if "--ext" in then else 2)
    assert transcript.read_text() == "four five six\n"


@pytest.mark.parametrize("damage", [b"", bytes(500), bytes(range(256))])
def test_what_a_crash_leaves_of_our_file_is_replaced(corpus, damage):
    cli("extract", corpus, "-o", "out")
    before = visible("out")
    write(listed("out")[0], damage)
    cli("extract", corpus, "-o", "out")
    assert visible("out") == before


@pytest.mark.parametrize("name", ["failed.txt", "failed.scp", "melfeat.yaml"])
def test_a_users_file_with_one_of_our_names(corpus, name):
    write(corpus / name, "order: 9\n")
    assert "not made by melfeat" in cli("extract", corpus, "-o", corpus, "--force", status=2).stderr
    assert (corpus / name).read_text() == "order: 9\n"


def test_a_users_warnings_file_stays(corpus):
    write(corpus / "warnings.txt", "mine")
    cli("extract", corpus, "-o", corpus)
    done = cli("extract", corpus, "-o", corpus, "--force", "--set", "sample_rate=17000")
    assert "left as it is" in done.stderr and (corpus / "warnings.txt").read_text() == "mine"


@pytest.fixture
def twins():
    write_wav("in/S.wav", speech())
    write_wav("in/s.wav", speech()[::-1])
    if len(os.listdir("in")) < 2:
        pytest.skip("this file system ignores case")


def test_names_that_differ_in_case_are_fine_where_case_counts(twins):
    cli("extract", "in", "-o", "out")
    assert len({path.read_bytes() for path in listed("out")}) == 2


@pytest.mark.parametrize(
    "commands",
    [
        ["extract in -o out"],
        ["extract in -o out --shard 1/2"],
        ["extract in/S.wav -o out", "extract in/s.wav -o out --add"],
        ["hcopy in/S.wav S.mfc in/s.wav s.mfc"],
    ],
)
def test_names_that_differ_in_case_are_refused_where_it_does_not(twins, commands):
    def ignore_case():
        clashes._are_one_file = lambda folder, first, second: first.lower() == second.lower()

    status, text = [forked(*command.split(), prepare=ignore_case) for command in commands][-1]
    assert status == 2 and "in/S.wav and " in text and "in/s.wav would both become" in text


def test_on_exfat(twins):
    """A real file system that ignores case, and has neither links nor exact times."""
    if os.geteuid() or not all(map(shutil.which, ["mkfs.exfat", "mount.exfat-fuse", "unshare"])):
        pytest.skip("needs root, exfatprogs and exfat-fuse")
    script = """truncate -s 16M disk; mkfs.exfat disk >/dev/null; mkdir stick
    mount -t exfat-fuse -o loop disk stick >/dev/null || exit 77
    for inputs in in in/S.wav in/S.wav 'in/s.wav --add'; do
        "$0" extract $inputs -o stick/out; echo $?
    done
    "$0" verify stick/out; echo $?; umount stick"""
    command = ["unshare", "--mount", "sh", "-c", script, MELFEAT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    if done.returncode == 77:
        pytest.skip("cannot mount a file system")
    assert done.stdout.split() == ["2", "0", "0", "2", "0"], done.stderr
    assert "S.htk and s.htk are one file" in done.stderr and "1 up to date" in done.stderr


def test_two_targets_that_a_link_makes_one(corpus):
    Path("out/low").mkdir(parents=True)
    Path("out/high").symlink_to("low")
    assert "through a link" in cli("extract", corpus, "-o", "out", status=2).stderr
    assert not os.listdir("out/low")


@pytest.mark.parametrize("name", ["failed.txt", "failed.scp", "utt2num_frames"])
def test_a_users_file_with_one_of_our_names_in_a_used_folder(corpus, name):
    cli("extract", corpus, "-o", corpus)
    write(corpus / name, "notes\n")
    assert "not made by melfeat" in cli("extract", corpus, "-o", corpus, status=2).stderr
    assert (corpus / name).read_text() == "notes\n"


def test_a_users_config_that_served_as_the_record_is_not_replaced(corpus):
    write("melfeat.yaml", "method: mfcc  # my notes\n")
    cli("extract", corpus, "-C", "melfeat.yaml", "-o", ".")
    for force in [], ["--force"]:
        assert "choose another -o" in cli("extract", corpus, "-o", ".", *force, status=2).stderr
    assert "my notes" in Path("melfeat.yaml").read_text()


def test_an_edited_record_is_other_settings(corpus):
    cli("extract", corpus, "-o", "out")
    write("out/melfeat.yaml", Path("out/melfeat.yaml").read_text().replace("order: 12", "order: 9"))
    again = ["extract", WAV, "-C", "out/melfeat.yaml", "-o", "out"]
    assert "has been edited" in cli(*again, "--add", status=2).stderr
    assert all(path.exists() for path in listed("out"))
    cli(*again, "--force")


def test_force_spares_its_sources_and_what_a_user_has_put_there(corpus):
    cli("extract", corpus / "low", "-o", "out", "-C", "mfcc")
    source, replaced, old = listed("out")
    melfeat.write_htk(replaced, [[1.0]])
    Path("link").symlink_to("out")
    cli("extract", f"link/{source.name}", "-o", "out", "-C", "mfcc", "--ext", "mfc", "--force")
    assert source.exists() and replaced.exists() and not old.exists()
