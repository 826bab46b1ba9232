"""`melfeat evaluate`, on corpora of three synthetic words."""

import csv
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
import soundfile
import soxr
import tones
from helpers import (
    MELFEAT,
    OTHERS,
    ROOT,
    cli,
    needs,
    needs_amr,
    needs_others,
    run,
    write,
    write_wav,
)
from processes import wait_for

pytest.importorskip("kaldi_hmm_gmm", reason="needs the extra `eval`")
pytestmark = pytest.mark.slow
PATTERN = "{word}/{speaker}_*.wav"


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    folder = tones.isolated(tmp_path_factory.mktemp("words"))
    return "evaluate", folder, "--pattern", PATTERN, "-C", "mlpc", "--states", 3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tones.continuous(tmp_path_factory.mktemp("strings"))


@pytest.fixture(scope="module")
def strings(folder):
    texts = "--dictionary", folder / "dictionary", "--transcripts", folder / "transcription"
    return "evaluate", folder / "wav", *texts, "-C", "mfcc", "--mixtures", 1, "--iterations", 2


def accuracies(output, measure="Word accuracy"):
    """Of the last table of this measure."""
    table = output.rpartition(f"{measure} (%)")[2].split("\n\n")[1]
    heading, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    return {
        name: {c: float(cell.split()[0]) for c, cell in zip(heading[1:], cells, strict=True)}
        for name, *cells in rows
    }


def test_words_are_recognised_alike_with_any_number_of_jobs(words):
    options = *words, "-C", "mfcc", "--noise", "white", "--noise", "babble", "--snr", "-5,-30"
    done = cli(*options, "--plot", "snr.png")
    assert not done.stderr
    assert cli(*options, "-j", 2).stdout == done.stdout != cli(*options, "--seed", 1).stdout
    assert "Test speakers: c, f; 12 words." in done.stdout and "Gain over mlpc" in done.stdout
    for row in accuracies(done.stdout).values():
        assert row["clean"] == 100 and row["white -30 dB"] < 70
    assert Path("snr.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_worker_is_reported_as_such(words):
    command = [MELFEAT, *map(str, words), "-C", "mfcc", "--rotate", "-j", "2"]
    run = psutil.Popen(command, stderr=subprocess.PIPE, text=True)

    def workers():
        return [p for p in psutil.Process(run.pid).children() if "LokyProcess" in str(p.cmdline())]

    wait_for(workers)
    workers()[0].kill()
    assert "a worker died" in run.communicate(timeout=60)[1] and run.returncode == 1


def test_the_script_of_release_1_0_still_works(words):
    script = [sys.executable, ROOT / "scripts/evaluate.py", *map(str, words[1:])]
    assert subprocess.check_output(script, text=True) == cli(*words).stdout
    for wrong, status in (["-C", "nothing"], 1), (["--snr", "loud"], 2):
        assert subprocess.run([*script, *wrong], capture_output=True).returncode == status


def test_sweep_bias_removal_and_string_error_training_make_rows(words):
    rows = accuracies(cli(*words, "--sweep", "order,num_ceps=4,8", "--hsbr", "--mse").stdout)
    endings = "", " + MSE", " + HSBR", " + HSBR + MSE"
    names = [f"mlpc order,num_ceps={n}{ending}" for n in (4, 8) for ending in endings]
    assert rows == {name: {"clean": 100} for name in names}


def test_the_cache_changes_nothing_and_is_never_stale(words):
    for order in 12, 1:
        options = *words, "--noise", "white", "--snr", "0", "--set", f"order={order}"
        expected = cli(*options).stdout
        assert cli(*options, "--cache", "cache").stdout == expected
    models = list(Path("cache").glob("*.train-*"))
    assert len(models) == 2
    for path in models:  # as a full disk leaves them
        os.truncate(path, 100)
    assert cli(*options, "--cache", "cache").stdout == expected


def test_develop_leaves_the_test_speakers_out(words):
    assert "Test speakers: a, b, d, e;" in cli(*words, "--develop", "--rotate").stdout


@needs_amr
def test_amr_is_tested_matched_and_mismatched(words):
    write("stream.yaml", "method: lpcc\nbitstream: true\n")
    rows = accuracies(cli(*words, "-C", "stream.yaml", "--amr").stdout)
    expected = {"clean": 100, "clean, AMR matched": 100, "clean, AMR mismatched": 100}
    assert rows == {"mlpc": expected, "stream.yaml": expected}


def test_continuous_speech_by_groups(strings):
    done = cli(*strings, "--groups", "%*", "--noise", "white", "--snr", "-30")
    assert not done.stderr and "All groups" in done.stdout
    assert "Group f. Test speakers: fc; 12 words." in done.stdout
    for measure in "Phone accuracy", "Phones correct", "Word accuracy", "String accuracy":
        row = accuracies(done.stdout, measure)["mfcc"]
        assert row["clean"] >= (95 if "Phone" in measure else 100) and row["white -30 dB"] < 50
    write("spk2gender", "".join(f"{speaker} {speaker[0]}\n" for speaker in tones.SPEAKERS))
    assert (
        cli(*strings, "--groups", "spk2gender", "--noise=white", "--snr=-30").stdout == done.stdout
    )


def test_a_wrong_transcript_lowers_the_scores_by_what_it_should(strings, folder):
    """The test speaker fc has 6 strings of 12 words, and one of the words is now missing."""
    text = (folder / "transcription").read_text().replace("</s> (fc2)", "DIP </s> (fc2)")
    options = [write("changed", text) if o == folder / "transcription" else o for o in strings]
    output = cli(*options).stdout
    for measure, wrong in ("Phone", 3 / 39), ("Word", 1 / 13), ("String", 1 / 6):
        assert accuracies(output, f"{measure} accuracy")["mfcc"]["clean"] == round(
            100 - 50 * wrong, 1
        )


def test_a_kaldi_folder_gives_what_sphinxs_files_give(strings, folder):
    lines = [line.split() for line in (folder / "transcription").read_text().splitlines()]
    said = {line[-1].strip("()"): " ".join(line[1:-2]) for line in lines}
    write("data/wav.scp", "".join(f"{id} cat {folder}/wav/{id[:2]}/{id}.wav |\n" for id in said))
    write("data/utt2spk", "".join(f"{id} {id[:2]}\n" for id in said))
    write("data/text", "".join(f"{id} {words}\n" for id, words in said.items()))
    kaldis = "evaluate", "data", "--allow-commands", *strings[2:4], *strings[6:]
    assert cli(*kaldis).stdout == cli(*strings).stdout


def test_what_would_spoil_the_figures_draws_a_warning(words):
    shutil.copytree(words[1], "words")
    Path("words/DIP/a_0.wav").rename("words/DIP/a_0.WAV")
    write_wav("words/DIP/b_0.wav", tones.tone(500), 7000)
    write_wav("words/DIP/d_0.wav", tones.tone(500, 300), 8000)
    done = cli("evaluate", "words", "words", *words[2:], "--states", 5, "--snr", 5)
    assert "c, f; 12 words. Training speakers: 4; 23 words." in done.stdout
    for message in (
        "does not fit --pattern is left out: DIP/a_0.WAV",
        "7000 Hz, which is the rate of DIP/b_0.wav",
        "a test of them fails: DIP/d_0.wav",
        "--snr has no effect",
    ):
        assert message in done.stderr


def test_files_of_one_name_share_a_transcript_only_with_a_warning(strings, folder):
    for path in (folder / "wav").rglob("*0.wav"):
        write(f"wav/{path.parent.name}/first.wav", path.read_bytes())
    command = "evaluate", "wav", *strings[2:4], *strings[6:], "--transcripts", "text"
    write("text", "first RISE\n")
    assert "6 files share the transcript 'first'" in cli(*command).stderr
    write("text", "".join(f"{speaker}/first RISE\n" for speaker in tones.SPEAKERS))
    assert "share" not in cli(*command).stderr


@needs_amr
def test_amr_is_compared_with_speech_of_its_own_bandwidth(words):
    for path in words[1].rglob("*.wav"):
        samples = soxr.resample(soundfile.read(path)[0], 8000, 16000)
        hiss = 0.2 * (-1.0) ** np.arange(len(samples))  # at 8 kHz, which AMR cannot carry
        write_wav(f"wide/{path.parent.name}/{path.name}", samples + hiss)
    row = accuracies(cli("evaluate", "wide", *words[2:], "--amr").stdout)["mlpc"]
    assert row["clean, AMR mismatched"] == 100


@needs_others
def test_an4_is_recognised():
    """With only 7 speakers to train on, and one Gaussian for each state."""
    texts = OTHERS / "corpora/an4-text"
    options = "--dictionary", texts / "an4.dic", "--transcripts", texts / "an4_test.transcription"
    done = cli("evaluate", OTHERS / "corpora/an4", *options, "-C", "matsumoto", "--mixtures", 1)
    assert accuracies(done.stdout, "Phone accuracy")["matsumoto"]["clean"] > 40


@needs_amr
@needs("cc")
def test_the_experiments_run_and_resume(words):
    for path in words[1].rglob("*_0.wav"):
        word, speaker = path.parent.name, path.name[0]
        write(f"arabic/{word}/{speaker}_NO_1.wav", path.read_bytes())
        write(f"fsdd/{word}_{speaker}_0.wav", path.read_bytes())
    for path in tones.continuous(Path("an4")).rglob("*.wav"):
        path.rename(path.with_name(f"an1-{path.stem}-b.wav"))
    text = Path("an4/transcription").read_text().replace("(", "(an1-").replace(")", "-b)")
    write("an4/an4_train.transcription", text)
    shutil.copy("an4/dictionary", "an4/an4.dic")
    tables = [f"--only={name}" for name in ("phones-alpha", "bitstream-matched", "strings")]
    command = [sys.executable, ROOT / "scripts/experiments.py", "arabic", "fsdd", "--an4", "an4"]

    def run(page):
        subprocess.run([*command, *tables, "--cache=cache", "--page", page], check=True)
        return Path(page).read_text(), {
            path: path.stat().st_ino for path in Path("cache").iterdir()
        }

    page, _ = first = run("first.md")
    assert run("second.md") == first
    assert all(row in page for row in ("↳ alpha 0.37", "SPS-LP encoder", "↳ (6,3,3), MSE"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pattern", "{word}/*.wav"], "needs {word} and {speaker}"),
        (["--pattern", "{word}_{speaker}.wav"], "fits no file"),
        (["--pattern", "*/{word}_{speaker}.wav"], "one speaker in 3 needs as many speakers"),
        (["--sweep", "order"], "--sweep 'order': expected KEY=VALUE"),
        (["--sweep", "ordre=1,2"], "--sweep: unknown key 'ordre'"),
        (["-C", "nothing"], "nothing: no such config file or preset"),
        (["--snr", "loud"], "'--snr'"),
        (["--trim", "-3"], "--trim is -3"),
        (["--plot", "snr.png"], "needs --noise"),
        (["--transcripts", "text"], "needs --dictionary"),
        (["--groups", "%%%"], "gives no group for the speaker a"),
    ],
)
def test_bad_options_give_a_message(words, options, message):
    assert message in cli(*words, *options, status=2).stderr


def test_a_file_that_cannot_be_used_is_named(words):
    done = cli(*words, "--set", "frame_ms=1000", status=1)
    assert "DIP/a_0.wav: shorter than a frame" in done.stderr
    write("broken/yes/a_0.wav", "not audio")
    assert "a_0.wav: " in cli("evaluate", "broken", *words[2:], status=1).stderr


def test_repeated_sweeps_and_snrs_all_count_and_go_into_the_csv(words):
    options = "--sweep", "alpha=0.1,0.5", "--sweep", "order,num_ceps=8,9", "--noise", "white"
    done = cli(*words, *options, "--snr", "23", "--snr", "-7,23", "--csv", "all.csv")
    table = accuracies(done.stdout)
    assert [*table] == [f"mlpc alpha={a} order,num_ceps={p}" for a in (0.1, 0.5) for p in (8, 9)]
    with open("all.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 * 3 * 2 and {row["snr_db"] for row in rows} == {"", "23", "-7"}
    for name, conditions in table.items():
        assert [*conditions] == ["clean", "white 23 dB", "white -7 dB"]
        for condition, mean in conditions.items():
            own = [row for row in rows if (row["config"], row["condition"]) == (name, condition)]
            assert [row["speaker"] for row in own] == ["c", "f"]
            assert abs(np.mean([float(row["word_accuracy"]) for row in own]) - mean) < 0.06


def test_the_csv_replaces_no_other_kind_of_file(words):
    write("notes.txt", "mine")
    assert "no earlier result" in cli(*words, "--csv", "notes.txt", status=2).stderr
    assert "no folder gone" in cli(*words, "--csv", "gone/a.csv", status=2).stderr


@needs("ssconvert")
def test_names_stay_text_in_a_real_spreadsheet():
    from melfeat.evaluation import spreadsheet
    from melfeat.evaluation.conditions import Condition

    names = [
        "=1+1",
        "+1",
        "-2",
        "@a",
        "007",
        "1e5",
        "1-2",
        "12:30",
        "mar1",
        "TRUE",
        "'a",
        'é,"',
        "./a.yaml",
        "01a",
    ]
    scores = {(name, Condition(), "Word accuracy"): {name: 50.0} for name in names}
    write("a.csv", spreadsheet.encode({"": scores}))
    run("ssconvert", "a.csv", "a.xml", "--export-type=Gnumeric_XmlIO:sax:0")
    cells = [cell for cell in ElementTree.parse("a.xml").iter() if cell.get("Col") in ("0", "6")]
    text_type = "60"  # Gnumeric's number for it
    found = [(cell.get("ValueType"), cell.text) for cell in cells if cell.get("Row") != "0"]
    assert found == [(text_type, name) for name in names for _ in range(2)]


def test_a_log_gets_lines_and_a_terminal_a_bar(words):
    hasty = "import melfeat.cli.report as report; report.PROGRESS_INTERVAL = 0.02"
    environment = {"PYTHONPATH": str(write("hasty/sitecustomize.py", hasty).parent)}
    log = cli(*words, "--rotate", env=environment).stderr
    assert re.search(r"melfeat: [12] of 3 trainings done in 0:00:\d\d, about \S+ left", log)
    assert not cli(*words, "-q", env=environment).stderr
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(
        [MELFEAT, *map(str, words)], stderr=theirs, stdout=subprocess.DEVNULL, check=True
    )
    assert b"0/1" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)


def test_an_impossible_row_of_a_sweep_is_named(words):
    assert "mlpc frame_ms=1: frame_ms 1 is" in cli(*words, "--sweep=frame_ms=25,1", status=2).stderr
