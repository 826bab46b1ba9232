"""A result follows every file that its command reads."""

import os
from pathlib import Path

import pytest
from helpers import speech, table, write, write_wav
from processes import forked


def extract(*arguments):
    status, said = forked("extract", *arguments, "--allow-commands", "-o", "out")
    assert status == 0, said
    return said


def frames():
    return [int(count) for count in table("out/utt2num_frames").values()]


def script(path, text):
    write(path, f"#!/bin/sh\n{text}\n").chmod(0o755)


@pytest.mark.parametrize(
    "command",
    [
        "/bin/sh -c 'cat d/a.wav'",
        "sh -c \"sh -c 'cat <d/a.wav | cat'\"",
        "sh -c 'cd d && cat a.wav'",
        "cd d; /bin/cat a.wav",
        "cat `echo d/a.wav`",
        "sh -c 'cat d/a.wav;true'",
        "echo again >> log; cat d/a.wav 2> log2",
    ],
)
def test_the_source_behind_a_shell(command):
    write("wav.scp", f"u {command} |")
    for length, expected in (16000, 98), (8000, 48):
        write_wav("d/a.wav", speech()[:length])
        assert "warning" not in extract("-S", "wav.scp") and frames() == [expected]
    assert extract("-S", "wav.scp").startswith("0 files written")


@pytest.mark.parametrize(
    "command",
    [
        "/bin/cat a.w*",
        "./get.sh",
        "sh get.sh",
        "cat a.wav b.w* | head -c 32044",
        "sh -c 'f=a; cat $f.wav b.wav' | head -c 32044",
        "cat $(echo a).wav b.wav | head -c 32044",
    ],
)
def test_a_program_or_script_does_not_pass_for_the_source(command):
    write_wav("a.wav", speech())
    write_wav("b.wav", speech())
    script("get.sh", "cat a.wav")
    write("wav.scp", f"u {command} |")
    extract("-S", "wav.scp")
    assert "changes to its audio go unnoticed" in extract("-S", "wav.scp")


@pytest.mark.parametrize(
    "inputs",
    [
        ["a.wav", "--set", "source_command=bin/get.sh $"],
        ["a.wav", "--set", "source_command=sh -c 'sh bin/get.sh \"$0\"' $"],
        ["a.wav", "--set", "source_command=get.sh $"],
        ["-S", "wav.scp"],
    ],
)
def test_a_script_that_changes(inputs, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")
    write_wav("a.wav", speech())
    write_wav("short.wav", speech()[:8000])
    write("wav.scp", "u get.sh a.wav |")
    script("bin/get.sh", 'cat "$1"')
    extract(*inputs)
    script("bin/get.sh", 'cat "$1"')
    assert extract(*inputs).startswith("0 files written") and frames() == [98]
    script("bin/get.sh", "cat short.wav")
    assert extract(*inputs).startswith("1 file") and frames() == [48]


def test_a_companion_of_the_source():
    write_wav("a.wav", speech())
    for length, expected in (16000, 98), (8000, 48):
        write_wav("a.wav.clean", speech()[:length], format="WAV")
        extract("a.wav", "--set", "source_command=cat $.clean")
        assert frames() == [expected]


def test_a_merge_notices_a_changed_script_but_need_not_see_it(monkeypatch):
    write_wav("a.wav", speech())
    script("get.sh", 'cat "$1"')
    extract("a.wav", "--set", "source_command=./get.sh $", "--shard", "1/1")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("out")
        assert forked("merge", ".")[0] == 0
    script("get.sh", "false")
    assert "out of date" in forked("merge", "out")[1]


def test_adding_keeps_the_features_of_a_command_whose_audio_is_gone():
    write_wav("a.wav", speech())
    extract("-S", write("wav.scp", "u /bin/cat a.wav |"))
    Path("a.wav").rename("b.wav")
    assert "1 file is kept unchecked" in extract("b.wav", "--add") and frames() == [98, 98]
