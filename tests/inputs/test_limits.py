"""Input past any sensible size is refused with a short message, and never hangs a run."""

import gzip
import io
import json
import os
import re
import resource
import tarfile

import cuts
import pytest
from helpers import WAV, cli, listed, speech, write, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import forked

from melfeat import text
from melfeat.formats import binary
from melfeat.inputs import masks, path_patterns


def refusal(*arguments, status=2):
    def under_a_gibibyte():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    said = cli(*arguments, status=status, preexec_fn=under_a_gibibyte).stderr
    assert len(said) < 2000 and "out of memory" not in said
    return said


def bomb(name, start, filler):
    """Two GiB of the filler, in gzip's members of 16 MiB."""
    part = gzip.compress(filler * ((16 << 20) // len(filler)), 1)
    return write(name, gzip.compress(start.encode()) + part * 128)


CUT = json.dumps(cuts.cut("u", cuts.recording(WAV))) + "\n"


@pytest.mark.parametrize(
    ("start", "filler", "said"),
    [
        (f"{WAV}\n", b"x", "list.gz:2: the line is longer than the limit of 1 MiB"),
        (f"{WAV}\n", b"\n", "blank lines"),
        ("", b"x" * 999 + b"\n", "larger than the limit of 1024 MiB"),
        ('{"path": "', b"x", "limit of 128 MiB"),
        (CUT * 2 + '{"id": "', b"x", "list.gz:3: the line is longer than the limit of 128 MiB"),
        (f"[{CUT}", b"," * 999 + b"\n", "larger than the limit of 1024 MiB"),
    ],
    ids=range(6),
)
def test_an_endless_list(start, filler, said):
    assert said in refusal(
        "extract",
        "-S",
        bomb("list.gz", start, filler),
        "--format",
        "npy",
        "-C",
        "lhotse-fbank",
        "-o",
        "out",
    )


@pytest.mark.parametrize("line", ["{} b c d", "u {}.wav", "u sox {} -t wav - |", "{}|x"])
def test_a_long_line_is_not_printed_whole(line):
    listing = write("list", line.format("x" * 900_000))
    status, said = forked("extract", "-S", listing, "-o", "out")
    assert status in (1, 2) and len(said) < 2000


@given(st.lists(st.sampled_from([b"a", b"bc", b"\n", b"\r", b"\r\n"])), st.integers(1, 5))
def test_blocks_end_where_lines_do(monkeypatch, pieces, size):
    monkeypatch.setattr(text, "_READ_AT_ONCE", size)
    monkeypatch.setattr(text, "_HELD_UNCHECKED", 7)
    data = b"".join(pieces)
    blocks = text.whole_lines("list", io.BytesIO(data))
    assert [line for block in blocks for line in block.splitlines()] == data.splitlines()
    assert text.read_whole(str(write("list", data))) == data
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    assert text.read_whole(f"/dev/fd/{reading}") == data
    os.close(reading)


def test_named_pipes_and_devices_that_nobody_asked_for():
    write_wav("in/a.wav", speech())
    write("in/wav.scp", "a in/a.wav\n")
    os.mkdir("blocked")
    for name in "pipe", "in/segments", "in/utt2spk", "blocked/melfeat.yaml":
        os.mkfifo(name)
    os.symlink("../pipe", "in/b.wav")
    os.symlink("/dev/zero", "in/c.wav")
    for inputs in ["in"], ["-S", "in/wav.scp"]:
        cli("extract", *inputs, "-o", "out")
        assert len(listed("out")) == 1
    assert "not a regular file" in refusal("extract", "in", "-o", "blocked", status=1)


def test_a_command_that_never_ends():
    def lower_the_limit():
        from melfeat.sources import shell

        shell.MOST_SPOOLED = binary.MOST_SPOOLED >> 10

    command = "extract", "-S", write("wav.scp", "u yes |\n"), "--allow-commands", "-o", "out"
    status, said = forked(*command, prepare=lower_the_limit)
    assert status == 1 and "more than the limit" in said


def test_a_tar_that_expands_without_end():
    member = tarfile.TarInfo("a.txt")
    member.size = 1 << 40
    write("a.tar.gz", gzip.compress(member.tobuf()))
    assert "expands to more than the limit" in refusal("extract", "a.tar.gz", "-o", "out", status=1)


def test_many_stars():
    write_wav(f"in/{'a_' * 120}x.wav", speech())
    command = "extract", "in", "-o", "out", "--speaker-pattern"
    assert "does not fit" in refusal(*command, "*_" * 60 + "{speaker}-*.wav")
    assert "limit of 100" in refusal(*command, "*_" * 101 + "{speaker}")
    assert masks.capture("*a*a*a*a*a*%b", ["a" * 4000]) is None


SIGNS = {"{speaker}": "(?P<speaker>[^/]+?)", "**/": "(?:.*/)?", "*": "[^/]*"}
paths = st.text("ab/", max_size=8)


@settings(max_examples=1000)
@given(*[st.lists(st.sampled_from(["a", "b", "/", "**/", "*a", "*"]), max_size=3)] * 2, paths)
def test_a_pattern_finds_what_a_regular_expression_does(before, after, path):
    pattern = "".join([*before, "{speaker}", *after])
    regex = re.sub(r"\{speaker\}|\*\*/|\*", lambda sign: SIGNS[sign[0]], pattern)
    match = re.fullmatch(regex, path)
    assert path_patterns.compiled(pattern)(path) == (match and match.groupdict())


@settings(max_examples=1000)
@given(st.text("a/*?%", min_size=1, max_size=5), paths)
def test_a_mask_finds_what_a_regular_expression_does(mask, path):
    match = re.fullmatch(mask.replace("*", ".*").replace("?", ".").replace("%", "(.)"), path)
    assert masks.capture(mask, [path]) == (match and "".join(match.groups()))


def test_a_deep_target_of_hcopy():
    assert "limit of 100 folders" in refusal("hcopy", "-C", "mfcc", WAV, "a/" * 1100 + "b")
