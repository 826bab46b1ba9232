"""Ids and speakers that come from paths and tables."""

from pathlib import Path

import pytest
from helpers import WAV, cli, listed, table, write
from processes import forked

import melfeat
from melfeat.inputs.lists import long_lists


def corpus_of(*names):
    for name in names:
        write(f"c/{name}.wav", WAV.read_bytes())
    return write("list", "".join(f"c/{name}.wav\n" for name in names))


@pytest.mark.parametrize("inputs", [["c"], ["-S", "list", "--root", "c"]])
def test_flat_ids(inputs):
    corpus_of("DR1/FCJF0/SX37", "DR2/MABC0/SX37", "top")
    cli("extract", *inputs, "--ids", "flat", "-o", "out")
    ids = ["DR1_FCJF0_SX37", "DR2_MABC0_SX37", "top"]
    assert list(melfeat.open_features("out")) == ids
    assert listed("out") == [Path(f"out/{id}.htk").resolve() for id in ids]


def test_flat_ids_that_clash():
    corpus_of("a/b_c", "a_b/c")
    said = cli("extract", "c", "--ids", "flat", "-o", "out", status=2).stderr
    assert "would both become a_b_c.htk; rename one" in said


@pytest.mark.parametrize(
    ("pattern", "name", "speaker"),
    [
        ("*_{speaker}_*", "7_theo_12", "theo"),
        ("*_{speaker}_*", "x_y_z/7_theo_12", "theo"),
        ("{word}_{speaker}_*.wav", "7_theo_12", "theo"),
        ("{speaker}_*", "ann lee_1_2", "ann_lee"),
        ("*-{speaker}", "1-ann", "ann"),
        ("{speaker}/*.wav", "ann/day/1", "day"),
        ("{speaker}/**/*.wav", "ann/day/1", "ann"),
        ("(+{speaker}).*", "(+ann)", "ann"),
    ],
)
def test_speakers_by_pattern(pattern, name, speaker):
    corpus_of(name)
    assert forked("extract", "c", "--speaker-pattern", pattern, "-o", "out")[0] == 0
    assert [*table("out/utt2spk").values()] == [speaker]


def test_a_pattern_for_the_ids_of_commands():
    write("wav.scp", f"7_theo_12 cat {WAV} |")
    cli(
        "extract", "-S", "wav.scp", "--allow-commands", "--speaker-pattern=*_{speaker}_*", "-o", "o"
    )
    assert table("o/utt2spk") == {"7_theo_12": "theo"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["*_{speaker}_*"], "does not fit"),
        (["*"], "needs one {speaker}"),
        (["{speaker}.wav", "--speaker-folder=-1"], "only one of"),
    ],
)
def test_a_faulty_pattern(options, message):
    corpus_of("plain")
    said = cli("extract", "c", "-o", "out", "--speaker-pattern", *options, status=2).stderr
    assert message in said and not Path("out").exists()


@pytest.mark.parametrize("names", [("1", "bob/1"), ("ann/1", "bob/1")])
@pytest.mark.parametrize(("option", "value"), [("--utt2spk", "ann"), ("--utt2warp", "0.9")])
def test_a_tables_line_is_not_lent_to_a_namesake(names, option, value):
    corpus_of(*names)
    write("table", f"1 {value}\n")
    said = cli("extract", "c", "-C", "kaldi-mfcc", option, "table", "-o", "out", status=2).stderr
    assert "table: has no" in said and "/1;" in said


def test_a_bare_name_that_only_one_utterance_would_take():
    corpus_of("ann/1", "bob/1", "bob/2")
    cli("extract", "c", "--utt2spk", write("table", "ann/1 ann\n1 bob\n2 bob\n"), "-o", "out")
    assert table("out/utt2spk") == {"ann/1": "ann", "bob/1": "bob", "bob/2": "bob"}


def test_a_namesake_in_another_shard_of_a_long_list():
    corpus_of("ann/1", "bob/1")
    options = "-S", "list", "--root", "c", "--utt2spk", write("table", "1 ann\n"), "-o", "out"
    for shard in "1/2", "2/2":
        as_long = lambda: setattr(long_lists, "LONG", 1)  # noqa: E731
        assert forked("extract", *options, "--shard", shard, prepare=as_long)[0] == 2


@pytest.mark.parametrize(
    ("layout", "name", "line"),
    [
        ("--pack", "a,b", "a_b.htk={}/packs/"),
        ("--pack", "-a", "_a.htk={}/packs/"),
        ("--aliases", "-a", "_a={}/-a.htk[0,97]\n"),
        ("--aliases", "a,b", "a_b={}/a,b.htk\n"),
    ],
)
def test_names_that_htk_would_misread_keep_their_ids(layout, name, line):
    """tests/peers tries every character in HTK itself."""
    corpus_of(name)
    cli("extract", "c", layout, "-o", "out")
    assert Path("out/feats.scp").read_text().startswith(line.format(Path("out").resolve()))
    cli("extract", WAV, layout, "--add", "-o", "out")
    assert list(melfeat.open_features("out")) == [name, WAV.stem]


def test_a_folder_that_htk_cannot_read_draws_a_warning():
    assert "it has the character ," in cli("extract", WAV, "--pack", "-o", "a,b").stderr
    assert "longer than 255" in cli("extract", WAV, "-o", "x" * 250).stderr
    assert "HTK" not in cli("extract", WAV, "--format", "npy", "-o", "a=b").stderr
