"""Whatever stops a run, the next one ends with the bytes of one clean run."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest
from helpers import MELFEAT, WAV, cli, contents, listed, speech, times, visible, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from processes import SLOW, assert_gone, clean_run, outputs, start, wait_for

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_name
from melfeat.formats.scp import Span
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.sources.file import File
from melfeat.store import journal
from melfeat.store.entry import Entry, Place, StoredFile, Summary


def test_a_rerun_does_only_what_is_needed(corpus):
    cli("extract", corpus, "-o", "out")
    before = times("out")
    assert "6 up to date" in cli("extract", corpus, "-o", "out", "--force").stderr
    assert times("out") == before

    gone, short, changed, touched = listed("out")[:4]
    gone.unlink()
    os.truncate(short, 100)
    write_wav(corpus / "high" / changed.with_suffix(".flac").name, speech())
    os.utime(touched, (1, 1))
    before = times("out")
    assert cli("extract", corpus, "-o", "out").stderr.startswith("3 files")
    renewed = {path.resolve() for path, now in times("out").items() if before.get(path) != now}
    expected = {gone, short, changed, Path("out/utt2num_frames").resolve()}
    assert {path for path in renewed if path.parent.name != ".melfeat"} == expected
    cli("extract", corpus, "-o", "clean")
    assert contents("out") == contents("clean")


@pytest.mark.parametrize("name", ["feats.scp", "melfeat.yaml"])
def test_a_lost_list_or_record_comes_back(corpus, name):
    cli("extract", corpus, "-o", "out")
    before = contents("out")
    Path("out", name).unlink()
    cli("extract", corpus, "-o", "out", "--aliases")
    assert "6 up to date" in cli("extract", corpus, "-o", "out").stderr
    assert contents("out") == before


def test_a_source_that_goes_bad_or_away(corpus):
    write("list", "\n".join(map(str, sorted(corpus.glob("low/*")))))
    cli("extract", "-S", "list", "-o", "out")
    bad, away, _ = sorted(corpus.glob("low/*"))
    bad.write_bytes(b"")
    away.rename("parked")
    cli("extract", "-S", "list", "-o", "out", status=1)
    assert len(listed("out")) == 1
    assert not Path("out", bad.stem + ".htk").exists() and Path("out", away.stem + ".htk").exists()
    Path("parked").rename(away)
    assert "2 up to date" in cli("extract", "-S", "list", "-o", "out", status=1).stderr


def test_another_source_of_the_same_size_and_time_is_noticed():
    for name, samples in ("a.wav", speech()), ("b.wav", speech()[::-1]):
        os.utime(write_wav(name, samples), (9, 9))
    for name in "a.wav", "b.wav":
        assert cli("extract", "-S", write("list", f"x={name}"), "-o", "out").stderr.startswith(
            "1 file"
        )


def test_the_list_is_this_runs_unless_told_to_add(corpus):
    cli("extract", corpus, "-o", "out")
    cli("extract", WAV, "-o", "out", "--add")
    assert len(listed("out")) == 7
    assert "6 files from earlier runs" in cli("extract", WAV, "-o", "out").stderr
    assert len(listed("out")) == 1
    assert "6 up to date" in cli("extract", corpus, "-o", "out").stderr


def test_a_copied_folder_needs_only_a_new_list(corpus):
    cli("extract", corpus, "-o", "out")
    shutil.copytree("out", "copy", copy_function=shutil.copy)
    assert "after moving" in cli("verify", "copy", status=2).stderr
    assert "6 up to date" in cli("extract", corpus, "-o", "copy").stderr
    assert contents("copy") == contents("out")


def test_other_settings(corpus):
    cli("extract", corpus, "-o", "out")
    write("out/notes.htk", "mine")
    before, other = times("out"), [corpus / "low", "--set", "order=14", "--ext", "mfc"]
    message = cli("extract", *other, "-o", "out", status=2).stderr
    assert "order was 12, now 14; extension was null, now mfc" in message and times("out") == before
    cli("extract", *other, "-o", "out", "--force")
    cli("extract", *other, "-o", "clean")
    assert contents("out") == {**contents("clean"), "notes.htk": b"mine"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "group", "more"),
    [
        (signal.SIGKILL, False, ["-j", 2]),
        (signal.SIGKILL, True, ["-j", 2, "--format", "kaldi"]),
        (signal.SIGKILL, False, ["-j", 1, "--format", "npy"]),
        (signal.SIGTERM, False, ["-j", 2]),
        (signal.SIGTERM, True, ["-j", 2]),
        (signal.SIGINT, True, ["-j", 2]),
        (signal.SIGINT, True, ["-j", 1]),
    ],
)
def test_kills_at_random_moments(many, number, group, more):
    clean, chance, stopped = clean_run(many, *more[3:]), random.Random(number), 0
    for _ in range(2):
        goal = min(len(outputs("out")) + chance.randrange(1, 140), 400)
        with start(many, "-o", "out", *SLOW, *more) as run:
            wait_for(lambda goal=goal: len(outputs("out")) >= goal)
            workers = run.children()
            (os.killpg if group else os.kill)(run.pid, number)
            assert "Traceback" not in run.communicate()[1]
        stopped += run.returncode == -number
        assert_gone(workers)
        left = visible("out")
        litter = [name for name in left if name.endswith(".tmp")]
        assert number == signal.SIGKILL or not litter
        assert all(clean[name] == data for name, data in left.items() if name not in litter)
    assert stopped
    done = len(outputs("out"))
    assert f"{done} up to date" in cli("extract", many, "-o", "out", *SLOW, *more).stderr
    assert contents("out") == clean


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_forced_run_that_is_killed(many, force):
    cli("extract", many, "-o", "out")
    old = Path("out/melfeat.yaml").read_bytes()
    with start(many, "-o", "out", *SLOW, "--force", "-j", 2) as run:
        wait_for(lambda: Path("out/melfeat.yaml").read_bytes() != old)
        time.sleep(0.25 * len(force))
        os.killpg(run.pid, signal.SIGKILL)
    cli("extract", many, "-o", "out", status=2)
    cli("extract", many, "-o", "out", *SLOW, *force)
    assert contents("out") == clean_run(many)


def test_a_killed_worker_costs_nothing(many):
    with start(many, "-o", "out", *SLOW, "-j", 2) as run:
        wait_for(lambda: len(outputs("out")) > 20)
        run.children()[0].kill()
        assert "a worker died" in run.communicate()[1]
    assert run.returncode == 0
    assert contents("out") == clean_run(many)


def test_a_file_that_kills_its_worker_fails_alone():
    lines = [f"u{i:02} cat {WAV} {i * '|cat'} |" for i in range(4)] + [
        f"v{i} {WAV}" for i in range(40)
    ]
    write("wav.scp", "\n".join([*lines, "bad kill -9 $PPID |"]))
    done = cli("extract", "-S", "wav.scp", "-o", "out", "-j", 2, "--allow-commands", status=1)
    assert "the worker died on this file" in done.stderr and len(listed("out")) == 44


@pytest.mark.parametrize("jobs", [1, 2])
def test_commands_die_with_the_run(jobs):
    write("wav.scp", "a touch a; sleep 300 | cat |\nb sleep 300 |")
    with start("-S", "wav.scp", "-o", "out", "-j", jobs, "--allow-commands") as run:
        wait_for(lambda: any(child.name() == "sleep" for child in run.children(recursive=True)))
        family = run.children(recursive=True)
        run.kill()
    assert_gone(family)


def test_a_file_that_cannot_be_written_whole(corpus):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    done = cli("extract", corpus, "-o", "out", preexec_fn=limit, status=1)
    assert "file too large" in done.stderr and not list(Path("out").glob("*/*.htk"))
    cli("extract", corpus, "-o", "out")
    cli("extract", corpus, "-o", "clean")
    assert contents("out") == contents("clean")


def test_a_full_disk(many):
    """On a small tmpfs, which only this test's own mount namespace sees."""
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=600k none disk"
    if (
        not shutil.which("unshare")
        or subprocess.run([*private, mount], capture_output=True).returncode
    ):
        pytest.skip("cannot mount a small file system")
    run = '"$0" extract "$1" -o disk/out -j 2'
    grow = "mount -o remount,size=50m disk"
    script = f"{mount}; {run}; echo $?; cp -r disk/out full; {grow}; {run}; cp -r disk/out freed"
    done = subprocess.run([*private, script, MELFEAT, many], capture_output=True, text=True)
    assert (
        done.stdout == "1\n" and "no space left" in done.stderr and "Traceback" not in done.stderr
    )
    cli("extract", many, "-o", "disk/out")
    assert visible("full").items() < visible("disk/out").items()
    assert Path("freed/feats.scp").read_text() == Path("disk/out/feats.scp").read_text()
    assert contents("freed").keys() == contents("disk/out").keys()


@given(
    st.lists(st.text("ab /.\té", min_size=1, max_size=6), max_size=4),
    st.integers(0, 400),
    st.binary(max_size=20),
)
def test_a_torn_journal_keeps_its_whole_lines(names, cut, junk):
    entries = [
        Entry(
            Utterance(
                id_from_name(name),
                Clip.of(File(name), None, Span(1, 2.5, True), 2),
                f"x{name}x",
                name,
            ),
            Fingerprint(1, 2, 3),
            Summary(7, 8.5, 2, warnings=(name,)),
            Place(StoredFile(f"x{name}x", 4, 5, 6)),
        )
        for name in names
        if "/../" not in name
    ]
    data = (journal.HEADER + journal.encode(entries))[:cut]
    found = journal.read([str(write("log", data + junk.replace(b"\n", b"")))])
    whole_lines = max(0, data.count(b"\n") - 1)
    assert Counter(entry for row in found.values() for entry in row) == Counter(
        entries[:whole_lines]
    )


@pytest.mark.parametrize(
    "source",
    [
        ["-S", "u cat <a.gz |"],
        ["-S", "u dd status=none if=a.gz; true |"],
        ["-S", "u cat $HERE/a.gz |"],
        ["--set", "source_command=cat '$.gz'", "-S", "u=a"],
    ],
)
def test_a_change_behind_a_command_is_noticed(source, monkeypatch):
    monkeypatch.setenv("HERE", os.getcwd())
    command = ["extract", *source[:-1], write("list", source[-1]), "-o", "out", "--allow-commands"]
    for samples in speech(), speech()[:8000]:
        write_wav("a.gz", samples, format="WAV")
        assert cli(*command).stderr.startswith("1 file")
    assert "warning" not in cli(*command).stderr


def test_a_command_that_names_no_file_draws_a_warning():
    write_wav("a.wav", speech())
    command = ["extract", "-S", write("list", "u cat a.w* |"), "-o", "out", "--allow-commands"]
    assert "warning" not in cli(*command).stderr
    assert "changes to its audio go unnoticed" in cli(*command).stderr
