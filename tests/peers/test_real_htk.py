"""The manual's recipe for HTK, and what it says of HTK, run through HTK's own programs."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import miniatures
import numpy as np
import pytest
from helpers import WAV, cli, needs, recipe, run, run_example, speech, write, write_wav
from numpy.testing import assert_allclose
from processes import forked

import melfeat
from melfeat.formats import mlf

pytestmark = [
    pytest.mark.peers,
    needs("HCopy", "HList", "HCompV", "HERest", "HBuild", "HVite", "HResults"),
]
PUNCTUATION = [c for c in map(chr, range(32, 127)) if not c.isalnum() and c != "/"] + ["\t", "é"]
LAYOUTS = [[], ["--aliases"], ["--pack"]]


def train_on_timit(*options):
    """Returns what HResults prints."""
    miniatures.timit()
    for language, code in recipe("TIMIT"):
        run_example(language, code.replace(" -o ", f" {' '.join(options)} -o "))
    labels, training, testing = recipe("From features to HTK's training tools")
    run_example("sh", labels[1].rpartition("melfeat show")[0])
    run_example(*training)
    return run_example(*testing)


def test_the_timit_recipe_recognises_every_phone_from_files_or_packs(monkeypatch):
    for folder, options in {"files": [], "packs": ["--pack"]}.items():
        with monkeypatch.context() as patch:
            Path(folder).mkdir()
            patch.chdir(folder)
            assert re.search(r"WORD: %Corr=100.00, .*N=10\]", train_on_timit(*options))
    assert Path("files/hmm4/hmmdefs").read_bytes() == Path("packs/hmm4/hmmdefs").read_bytes()


def frames_in_htk(listed):
    """Of each line. None if HTK stops."""
    done = subprocess.run(["HList", "-h", "-z", "-S", listed], capture_output=True, timeout=60)
    return None if done.returncode else [*map(int, re.findall(rb"Samples: +(\d+)", done.stdout))]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_htk_reads_any_name_unless_a_warning_says_otherwise(layout):
    names = [f"{c}{n}{c}1{c}" for n, c in enumerate(PUNCTUATION) if c != "."]
    for name in [*names, "both ' and \"", "x" * 240]:
        write(f"in/{name}.wav", WAV.read_bytes())
    said = cli("extract", "in", "-o", "out", *layout).stderr
    lines = Path("out/feats.scp").read_text().splitlines()
    unreadable = [line for line in lines if frames_in_htk(write("one", f"{line}\n")) != [98]]
    warned = re.findall(r"HTK cannot open .* \((\d+) such lines?\)", said)
    assert len(unreadable) == sum(map(int, warned)), unreadable
    assert len(unreadable) == {(): 4, ("--aliases",): 3, ("--pack",): 1}[*layout]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_htk_reads_any_folder_unless_a_warning_says_otherwise(layout):
    for character in PUNCTUATION:
        status, said = forked("extract", WAV, "-o", out := f"a{character}b", *layout)
        is_read = frames_in_htk(f"{out}/feats.scp") == [98]
        assert status == 0 and is_read == ("HTK cannot open" not in said), character


def test_single_pass_retraining_needs_other_aliases_for_the_second_packs():
    train_on_timit("--pack")
    extract = ["extract", "TIMIT/TRAIN", "--pattern=S[IX]*.WAV", "--ids=flat", "-C", "htk-mfcc"]
    extract += ["--set", "lifter=0"]
    write("config", "HPARM1: TARGETKIND = MFCC_0_D_A\nHPARM2: TARGETKIND = MFCC_0_D_A\n")

    def retrained(out, *options):
        cli(*extract, "-o", out, *options)
        write("pairs", run("paste", "timit-mfcc/feats.scp", f"{out}/feats.scp"))
        models = "-H", "hmm4/macros", "-H", "hmm4/hmmdefs", "-M", out
        run(
            "HERest", "-r", "-C", "config", "-I", "phones.mlf", "-S", "pairs", *models, "monophones"
        )
        return Path(out, "hmmdefs").read_text()

    right = retrained("files")
    assert retrained("same-aliases", "--pack") != right
    assert retrained("other-aliases", "--pack", "--ext", "new") == right


def test_masks_see_a_packed_utterances_alias():
    for speaker in "ann", "bob":
        write(f"in/{speaker}/1.wav", WAV.read_bytes())
    cli("extract", "in", "--pack", "-o", "out")
    Path("means").mkdir()
    run("HCompV", "-c", "means", "-k", "%%%/*", "-q", "m", "-S", "out/feats.scp")
    assert sorted(os.listdir("means")) == ["ann", "bob"]
    by_path = ["HCompV", "-c", "means", "-k", "*/out/%%%/*", "-q", "m", "-S", "out/feats.scp"]
    assert subprocess.run(by_path, capture_output=True).returncode


@pytest.mark.parametrize("mask", ["f/%%%/*", "*/%%%/*", "?/%??/*.htk", "*/%%%/%%htk", "*%.htk"])
def test_masks_give_hcompvs_files(mask):
    for number, name in enumerate(["ann/1", "ann/2", "bob/1"]):
        write_wav(f"in/{name}.wav", speech()[1000 * number :])
    cli("extract", "in", "-C", "mfcc", "-o", "f")
    write("list", "".join(f"{path}\n" for path in Path("f").rglob("*.htk")))
    Path("theirs").mkdir()
    run("HCompV", "-c", "theirs", "-k", mask, "-q", "nmv", "-S", "list")
    cli("cmvn", "stats", "list", "--mask", mask, "--format", "htk", "-o", "ours")
    assert sorted(os.listdir("ours")) == sorted(os.listdir("theirs"))
    for name in os.listdir("ours"):
        ours, theirs = (
            np.array(re.findall(r"\S+e[-+]\d+", Path(folder, name).read_text()), float)
            for folder in ("ours", "theirs")
        )
        assert_allclose(ours, theirs, atol=1e-4)


def test_mlf_patterns_match_as_in_hcopy():
    chance, names = random.Random(1), ["a", "ab", "q/a", "./q/a", "q/r/ab"]
    for name in names:
        write_wav(f"{name}.wav", speech()[:800])
        write(f"{name}.lab", "0 100 own\n")
    Path("o").mkdir()

    def pattern(name):
        for _ in range(chance.randrange(4)):
            at = chance.choice([0, chance.randrange(len(name) + 1)])
            name = name[:at] + chance.choice(["*", "*/", "?"]) + name[at + chance.randrange(4) :]
        return name

    for _ in range(300):
        name = chance.choice(names)
        patterns = [pattern(f"{chance.choice([name, *names])}.lab") for _ in range(3)]
        entries = (f'"{pattern}"\n0 100 L{number}\n.\n' for number, pattern in enumerate(patterns))
        write("p.mlf", "#!MLF!#\n" + "".join(entries))
        run("HCopy", "-F", "WAV", "-I", "p.mlf", "-l", "o", f"{name}.wav", "o/t")
        ours = mlf.MasterLabelFiles(["p.mlf"]).find(f"{name}.lab").lines or "0 100 own"
        assert ours == Path("o/t.lab").read_text().strip(), (name, patterns)


FBANK = "TARGETKIND = FBANK\nTARGETRATE = 100000\n"
RAW = "SOURCEFORMAT = NOHEAD\nSOURCERATE = 625\n"
HEADED = "SOURCEFORMAT = WAV\n"


@pytest.mark.parametrize(
    ("line", "rest", "source"),
    [
        ("SOURCERATE = 1250", FBANK + RAW, "a.raw"),
        ("SOURCERATE = 1250", RAW, "a.raw"),
        ("SOURCERATE = 1250", FBANK + HEADED, "a.wav"),
        ("SOURCERATE = 1250", HEADED, "a.wav"),
        ("SOURCEFORMAT = NOHEAD", HEADED + "SOURCERATE = 625\n", "a.wav"),
        ("BYTEORDER = SUN", RAW, "a.raw"),
        ("HEADERSIZE = 800", RAW + "SOURCEFORMAT = ALIEN\nHEADERSIZE = 2\n", "a.raw"),
        ("STEREOMODE = RIGHT", HEADED, "stereo.wav"),
        ('HWAVEFILTER = "cat $.filtered"', HEADED, "a.wav"),
        ("TARGETFORMAT = NOHEAD", HEADED, "a.wav"),
        ("NUMCHANS = 11", FBANK + HEADED, "a.wav"),
        ("SAVEWITHCRC = F", FBANK + HEADED, "a.wav"),
        ("TARGETLABEL = ESPS", HEADED, "a.wav"),
        ("TRANSALT = 2", HEADED, "a.wav"),
        ("STRIPTRIPHONES = T", HEADED, "a.wav"),
        ("NONUMESCAPES = T", HEADED, "a.wav"),
    ],
)
def test_a_key_acts_under_the_same_modules_as_in_hcopy(line, rest, source):
    write_wav("a.wav", speech())
    write_wav("stereo.wav", np.c_[speech(), speech()[::-1]])
    write_wav("a.wav.filtered", speech()[:999], format="WAV")
    write("a.raw", speech().tobytes())
    alternative = "///\n0 900000 other\n" if "TRANSALT" in line else ""
    for name in "a", "stereo":
        write(f"{name}.lab", f"0 100000 a-b+c\n100000 900000 é\n{alternative}")

    def result(program, text):
        shutil.rmtree("o", ignore_errors=True)
        Path("o").mkdir()
        program("-C", write("config", text), "-l", "o", source, "o/t")
        return {path.name: path.read_bytes() for path in Path("o").iterdir()}

    def modules_that_act(program):
        without = result(program, rest)
        modules = "", "HPARM:", "HWAVE:", "HAUDIO:", "HSHELL:", "HLABEL:", "HCOPY:"
        return [m for m in modules if result(program, f"{rest}{m} {line}\n") != without]

    def ours(*arguments):
        assert forked("hcopy", "--allow-commands", *arguments)[0] == 0

    theirs = modules_that_act(lambda *arguments: run("HCopy", *arguments))
    assert modules_that_act(ours) == theirs and len(theirs) > 1


@pytest.mark.parametrize("kind", ["MFCC_0_D_A", "MFCC_E_D_Z", "FBANK", "PLP_0_D"])
def test_the_numbers_are_hcopys(kind):
    write("config", f"{HEADED}TARGETKIND = {kind}\nTARGETRATE = 100000\n")
    run("HCopy", "-C", "config", WAV, "theirs")
    cli("hcopy", "-C", "config", WAV, "ours")
    ours, theirs = map(melfeat.read_htk, ["ours", "theirs"])
    assert ours[1:] == theirs[1:]
    assert (abs(ours.data - theirs.data) <= 2e-4 * np.maximum(abs(theirs.data).max(0), 1)).all()
