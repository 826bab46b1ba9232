"""hcopy's label options, beyond the cases that HCopy itself has answered."""

from pathlib import Path

import pytest
from helpers import WAV, cli, speech, visible, write
from numpy.testing import assert_array_equal
from processes import forked

from melfeat import read_htk

LABELS = "0 1000000 sil\n1000000 4000000 sil-a+b A\n4000000 9000000 a-b+sil\n"


@pytest.fixture(autouse=True)
def source(in_scratch_folder):
    write("a.wav", WAV.read_bytes())
    write("a.lab", LABELS)


@pytest.mark.parametrize(
    ("options", "config", "samples", "expected"),
    [
        ("-n 2", "", (1600, 6400), "0 3000000 sil-a+b A\n"),
        ("-n -1", "STRIPTRIPHONES = T", (6400, 14400), "0 5000000 b\n"),
        ("-x A", "TRANSLEV = 2", (1600, 14400), "0 8000000 A\n"),
        ("-n 1 2 -P ESPS", "", (0, 6400), "#\n0.100000 121 sil\n0.400000 121 sil-a+b\n"),
        ("-s 1000300 -X lab", "", (1600, 16000), "0 2999700 sil-a+b A\n2999700 7999700 a-b+sil\n"),
        ("-m 100000 -L .", "", (0, 15840), LABELS),
    ],
)
def test_selections(options, config, samples, expected):
    write("c", f"SOURCEFORMAT = WAV\n{config}")
    assert forked("hcopy", "-C", "c", *options.split(), "a.wav", "out/b.sig") == (0, "")
    assert_array_equal(read_htk("out/b.sig").data[:, 0], speech()[slice(*samples)])
    assert Path("out/b.lab").read_text() == expected


def test_a_cut_source_of_a_join_counts_as_long_as_it_is():
    cli("hcopy", "-C", "htk-mfcc", "-n", 1, "a.wav", "+", "a.wav", "out/b.mfc")
    assert Path("out/b.lab").read_text() == "0 1000000 sil\n1000000 2000000 sil\n"


def test_an_mlf_is_in_the_lists_order_and_lacks_only_what_failed():
    numbers = [(n * 37) % 60 for n in range(60)]
    for number in numbers:
        write(f"in/{number}.wav", WAV.read_bytes())
    write("in.mlf", "#!MLF!#\n" + "".join(f'"*/{n}.lab"\nw{n}\n.\n' for n in range(1, 60)))
    write("list", "".join(f"in/{n}.wav out/{n}.mfc\n" for n in numbers))
    options = ["-C", "mfcc", "-I", "in.mlf", "-i", "out.mlf", "-l", "*", "-j", 3, "-S", "list"]
    assert "its labels, in/0.lab: no such file" in cli("hcopy", *options, status=1).stderr
    entries = "".join(f'"*/{n}.lab"\nw{n}\n.\n' for n in numbers[1:])
    assert Path("out.mlf").read_text() == f"#!MLF!#\n{entries}" and not Path("out/0.mfc").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("-X lab a.wav a.mfc", 2, "a source's own labels"),
        ("-I in.mlf -i . a.wav x", 2, "is a folder"),
        ("-I in.mlf -X txt -i out.mlf a.wav x", 1, "no pattern of an MLF matches"),
        ("-X lab -l . b=a.wav x/a.mfc a.wav c.mfc", 2, "a source's own labels"),
        ("-X wav -L x a.wav a.mfc", 2, "another file that is needed"),
        ("-i out.mlf a.wav a.lab", 2, "would overwrite a source"),
        ("-I in.mlf -i in.mlf a.wav x", 2, "would overwrite an input"),
        ("-i a.lab a.wav x", 2, "would overwrite an input"),
        ("-l labels a.wav x/b.mfc a.wav y/b.mfc", 2, "would both be labels/b.lab"),
        ("-l * a.wav x", 2, "give -i"),
        ("-x sil -s 5 a.wav x", 2, "give only one"),
        ("-n 3 2 a.wav x", 2, "the first must come first"),
        ("-P TIMIT a.wav x", 2, "must be HTK or ESPS"),
        ("-x sil 2 a.wav x", 1, "number 2 of its 1 labels called 'sil'"),
        ("-n 2 -3 a.wav x", 1, "number 2 to -3 of its 3 labels"),
        ("-I in.mlf -n 1 a.wav x", 1, "has no times"),
        ("-G TIMIT a.wav x", 1, "a.lab:2: expected TIMIT's"),
    ],
)
def test_refusals_write_nothing(arguments, status, message):
    write("in.mlf", '#!MLF!#\n"*/a.lab"\nword\n.\n')
    before = visible(".")
    result = forked("hcopy", *arguments.split())
    assert result[0] == status and message in result[1] and visible(".") == before


def test_labels_from_an_mlf_can_be_written_again_but_not_over_others():
    write("in.mlf", '#!MLF!#\n"*/a.lab"\nword\n.\n')
    command = "hcopy", "-I", "in.mlf", "a.wav", "a.mfc"
    assert "a source's own labels" in cli(*command, status=1).stderr
    assert Path("a.lab").read_text() == LABELS
    Path("a.lab").unlink()
    for _ in range(2):
        cli(*command)
        assert Path("a.lab").read_text() == "word\n"
