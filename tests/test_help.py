"""--help, its examples, and what a shell offers on Tab."""

import shlex
import subprocess
from pathlib import Path

import click
import miniatures
import pytest
from helpers import MELFEAT, ROOT, WAV, cli, needs, run_example, write

from melfeat.cli.commands import melfeat
from melfeat.errors import collected_warnings


def all_commands(command=melfeat, words=()):
    yield words, command
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from all_commands(command.get_command(None, name), (*words, name))


COMMANDS = dict(all_commands())


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_every_option_is_in_a_group_and_two_examples_follow(words):
    command = COMMANDS[words]
    text = command.get_help(click.Context(command))
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            assert option.help and text.count(f"\n  {option.opts[0]}") >= 1
            assert (
                sum(flag in " ".join(command.groups.values()).split() for flag in option.opts) == 1
            )
    assert text.partition("\nExamples:\n")[2].count(f"    melfeat {' '.join(words)}") == 2


@pytest.mark.slow
def test_the_examples_run():
    miniatures.for_the_examples()
    cli("extract", "corpus", "-C", "mfcc", "--set", "deltas=2", "-o", "test")
    cli("extract", "corpus", "--shard", "1/1", "--tag", "job42", "-o", "parts")
    cli("extract", "corpus", "--sweep", "order=12,14", "-o", "swept")
    for words, command in list(COMMANDS.items())[1:]:
        for line in command.examples.values():
            if words == ("evaluate",):  # whose own tests have corpora like these
                Path(line.split()[1]).mkdir()
                command.make_context("evaluate", shlex.split(line)[1:])
            else:
                run_example("sh", f"melfeat {line}")
    for name in "slurm.sh", "corpus.mk":
        assert Path(name).read_text() == (ROOT / "scripts" / name).read_text()


def offered(line):
    """What bash's completion function would offer at the end of the line."""
    script = f"""
        eval "$(_MELFEAT_COMPLETE=bash_source {MELFEAT})"
        compopt() {{ echo "the shell's own files"; }}
        COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _melfeat_completion {MELFEAT}
        for word in "${{COMPREPLY[@]}}"; do echo "$word"; done"""
    command = ["bash", "-c", script, "bash", *line.split(" ")]
    return subprocess.check_output(command, text=True).splitlines()


@needs("bash")
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("melfeat ext", ["extract"]),
        (
            "melfeat extract -C kaldi",
            ["kaldi-fbank", "kaldi-mfcc", "kaldi-pitch", "kaldi-plp", "kaldi.conf"],
        ),
        ("melfeat plot -C con", ["conf/a.yaml"]),
        ("melfeat extract --each hslpc-6", ["hslpc-6-3-3"]),
        ("melfeat hcopy --set num_", ["num_ceps=", "num_filters="]),
        ("melfeat config --set deltas", ["deltas=", "deltas=0"]),
        ("melfeat extract co", ["the shell's own files"]),
        ("melfeat cmvn apply --stats ", ["the shell's own files"]),
    ],
)
def test_completion(line, expected):
    write("kaldi.conf", "")
    write("conf/a.yaml", "")
    assert offered(line) == expected


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_no_option_drops_a_value_without_a_word(words):
    command = COMMANDS[words]
    for option in command.params:
        if isinstance(option, click.Option) and not (option.is_flag or option.multiple):
            flag, context = option.opts[0], click.Context(command)
            with collected_warnings() as warnings:
                command.warn_of_dropped_values(context, [flag, "7", flag, "7"])
                command.warn_of_dropped_values(context, [flag, "7", flag, "8"])
            assert len(warnings) == 1 and "keeps '8' and drops '7'" in warnings[0]


def test_the_last_value_still_counts():
    assert "--out takes one value" in cli("extract", WAV, "-o", "a", "--out=b").stderr
    assert Path("b/feats.scp").exists() and not Path("a").exists()
