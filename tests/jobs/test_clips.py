"""Which audio an utterance is: in a list, in a rerun, in a retry and in memory."""

import json
import os
import re
import signal
import struct
from pathlib import Path

import cuts
import numpy as np
import pytest
from helpers import cli, needs, peak_mib, run, speech, table, write, write_wav
from numpy.testing import assert_array_equal
from processes import before_change, forked

import melfeat
from melfeat.store import journal

LHOTSE = "-C", "lhotse-fbank", "--format=npy"


def extract(*arguments, status=0, **options):
    found, said = forked("extract", *arguments, "-o", "out", **options)
    assert found == status, said
    return said


def retry(*arguments, status=0):
    return extract("-S", "out/failed.scp", *arguments, status=status)


def assert_holds(id, samples, config="mlpc"):
    assert_array_equal(melfeat.open_features("out")[id], melfeat.extract(samples, 16000, config))


def as_if_made_by_1_3(**summary):
    """Give the entries that release's revision. Its fingerprints were the same."""
    (path,) = Path("out/.melfeat").glob("*.done")
    entries = journal.entries_in(str(path))
    older = [e._replace(summary=e.summary._replace(revision=5, **summary)) for e in entries]
    write(path, b"".join(journal.chunks(older)))
    path.with_suffix(".idle").unlink()


@pytest.mark.parametrize("neighbours", [0, 30])
@pytest.mark.parametrize(
    ("span", "start", "stop"),
    [
        ("0.3s,~0.6s", 4800, 9600),
        ("0.5s,~1.0s", 8000, 16000),
        ("0.5s,~0.9s", 8000, 16000),
        ("0s,~0.6s", 0, 9600),
        ("0,~7999", 0, 8000),
        ("4000,~15500", 4000, 16000),
    ],
)
def test_a_range_with_an_approximate_end(span, start, stop, neighbours):
    others = [str(write_wav(f"v{n}.wav", speech())) for n in range(neighbours)]
    extract("-S", write("list", "\n".join([f"u={write_wav('a.wav', speech())}[{span}]", *others])))
    assert_holds("u", speech()[start:stop])


def test_the_whole_file_does_not_pass_for_a_range_that_only_ends_with_it():
    write_wav("a.wav", speech())
    for line in "u=a.wav", "u=a.wav[0.5s,~1.0s]":
        extract("-S", write("list", line))
    assert_holds("u", speech()[8000:])


def test_ranges_that_1_3_could_misread_are_made_again():
    write_wav("a.wav", speech())
    spans = "0.3s,~0.6s", "0,~7999", "0s,~1s", "0.3s,<0.6s"
    write("list", "".join(f"u{n}=a.wav[{span}]\n" for n, span in enumerate(spans)))
    extract("-S", "list")
    as_if_made_by_1_3()
    assert re.match("2 files.* 2 up to date", extract("-S", "list"))
    assert extract("-S", "list").startswith("0 files")


@pytest.fixture
def matrix():
    values = np.arange(50, dtype="<f4").reshape(5, 10)
    write("a.mat", b"\0BFM " + struct.pack("<bibi", 4, 5, 4, 10) + values.tobytes())
    return values


def convert(source, *options):
    return extract("-S", write("in.scp", source), "--set=method=user", "--format=npy", *options)


def test_a_rerun_notices_other_columns(matrix):
    for place, columns in (":0[:,0:3]", slice(4)), (":0[:,2:7]", slice(2, 8)), ("", slice(10)):
        convert(f"u a.mat{place}")
        assert_array_equal(np.load("out/u.npy"), matrix[:, columns])


def test_a_matrix_whose_columns_1_3_did_not_record_is_made_again_only_from_a_list(matrix):
    convert("u a.mat")
    as_if_made_by_1_3()
    assert convert("v a.mat", "--add").startswith("1 file")
    assert re.match("1 file.* 1 up to date", convert("u a.mat\nv a.mat"))


@needs("sox")
@pytest.mark.parametrize(("made_with", "made_again"), [("", 1), ("melfeat 1.3.0", 0)])
def test_what_1_3_passed_inside_an_archive_is_corrected(made_with, made_again):
    """1.2 decoded the byte that pads an odd number of GSM's blocks."""
    archive, lines = b"", []
    for name, blocks in ("odd", 25), ("even", 24):
        plain = write_wav("plain.wav", speech()[: 320 * blocks], 8000)
        run("sox", plain, "-e", "gsm-full-rate", "gsm.wav")
        lines.append(f"{name} wav.ark:{len(archive) + 2}\n")
        archive += b"k " + Path("gsm.wav").read_bytes()
    write("wav.ark", archive)
    extract("-S", write("wav.scp", "".join(lines)))
    as_if_made_by_1_3(made_with=made_with)
    assert extract("-S", "wav.scp").startswith(f"{made_again} file")


def as_1_3_wrote_failures(line, recording):
    details = [recording, None, None, None, "", None, None, None]
    record = {"format_version": 1, "failures": [["u", "u.htk", details, "it failed"]]}
    write("out/.melfeat/failures.json", json.dumps(record))
    write("out/failed.scp", line + "\n")


@pytest.mark.parametrize("is_old", [False, True])
def test_a_retry_runs_a_command_in_its_own_folder(is_old):
    write_wav("a.wav", speech())
    write("train/a.wav", "junk")
    extract(
        "-S", write("wav.scp", "u cat a.wav |"), "--audio-dir=train", "--allow-commands", status=1
    )
    if is_old:
        as_1_3_wrote_failures(
            '"cat a.wav |" u.htk', ["command", "cat a.wav ", os.path.abspath("train")]
        )
    write_wav("train/a.wav", speech()[:9000])
    retry("--allow-commands")
    assert_holds("u", speech()[:9000])


def test_a_retry_from_another_folder_finds_the_same_audio(monkeypatch):
    extract("-S", write("wav.scp", "u cat a.wav |"), "--allow-commands", status=1)
    write_wav("a.wav", speech()[:9000])
    write_wav("other/a.wav", speech())
    monkeypatch.chdir("other")
    cli("extract", "-S", "../out/failed.scp", "--allow-commands", "-o", "../out")
    assert table("../out/utt2num_frames") == {"u": "54"}


@pytest.mark.parametrize("is_old", [False, True])
def test_a_retry_does_not_run_a_manifests_cell(is_old):
    cell = "x.wav; touch was-run |"
    extract("-S", write("m.csv", f"id,path\nu,{cell}\n"), "--allow-commands", status=1)
    if is_old:
        as_1_3_wrote_failures(
            f'"{os.path.abspath(cell)}" u.htk', ["file", os.path.abspath(cell), 0]
        )
    assert "no such file" in retry("--allow-commands", status=1)
    write_wav(cell, speech(), format="WAV")
    retry("--allow-commands")
    assert not Path("was-run").exists()
    assert_holds("u", speech())


def test_a_retry_keeps_backslashes():
    write("my take.wav", "junk")
    write("in/a\\b.wav", "junk")
    extract("in", "-S", write("wav.scp", "u cat my\\ take.wav |"), "--allow-commands", status=1)
    for path in "my take.wav", "in/a\\b.wav":
        write_wav(path, speech())
    retry("--allow-commands")
    assert Path("out/a\\b.htk").exists() and len(melfeat.open_features("out")) == 2


def a_cut(id, path, text="", speaker="ann", speeds=()):
    said = {"id": "s", "recording_id": "r", "start": 0, "duration": 1, "text": text}
    transforms = [{"name": "Speed", "kwargs": {"factor": speed}} for speed in speeds]
    recording = cuts.recording(path, transforms=transforms)
    return cuts.cut(id, recording, supervisions=[said | {"speaker": speaker}])


@pytest.mark.slow
@pytest.mark.parametrize("new_folder", [".", "other"])
@pytest.mark.parametrize("how", ["killed", "shard"])
def test_an_old_cut_is_never_paired_with_the_features_of_other_audio(how, new_folder):
    new_name = "b.wav" if new_folder == "." else "a.wav"
    for path in "a.wav", "c.wav":
        write_wav(path, speech())
    write_wav(f"{new_folder}/{new_name}", speech()[::-1])
    new = "-S", cuts.save("new.jsonl", [a_cut("u", new_name, "backwards")]), *LHOTSE
    for moment in range(1, 30) if how == "killed" else [0]:
        extract("-S", cuts.save("old.jsonl", [a_cut("u", "a.wav", "forwards")]), *LHOTSE)
        before = np.load("out/u.npy")
        forked(
            *("extract", *new, "--audio-dir", new_folder, *["--shard=1/1"] * (how == "shard")),
            *("-o", "out"),
            prepare=lambda n=moment: before_change(n, lambda: os.kill(os.getpid(), signal.SIGKILL)),
        )
        for _ in "at once", "after --add":
            for cut in cuts.load(path) if (path := Path("out/cuts.jsonl.gz")).exists() else ():
                is_old = cut["supervisions"][0]["text"] == "forwards"
                assert cut["id"] == "v" or is_old == (cuts.features_of(cut) == before).all()
            extract("-S", cuts.save("more.jsonl", [a_cut("v", "c.wav")]), *LHOTSE, "--add")


def test_one_id_cannot_have_two_speakers():
    write_wav("a.wav", speech())
    both = cuts.save("cuts.jsonl", [a_cut("u", "a.wav", "yes"), a_cut("u", "a.wav", "no", "bob")])
    for manifest in both, write("m.csv", "id,path,speaker\nu,a.wav,ann\nu,a.wav,bob\n"):
        assert "u is listed twice, with the speakers ann and bob" in extract(
            "-S", manifest, status=2
        )
    same_speaker = cuts.save("cuts.jsonl", [a_cut("u", "a.wav", text) for text in ("yes", "no")])
    assert "several cuts have the id u" in extract("-S", same_speaker, *LHOTSE)


@pytest.mark.parametrize("layout", [[], ["--pack"]])
@pytest.mark.parametrize("opened", ["out", "out/feats.scp", "subset.scp"])
def test_a_loader_notices_other_settings(layout, opened):
    extract(write_wav("a.wav", speech()), *layout)
    write("subset.scp", Path("out/feats.scp").read_text())
    features = melfeat.open_features(opened)
    before = features["a"]
    os.utime("out/melfeat.yaml")
    assert_array_equal(features["a"], before)
    extract("a.wav", *layout, "--set=alpha=0.2", "--force")
    with pytest.raises(melfeat.MelfeatError):
        features["a"]


@pytest.mark.parametrize(
    ("speeds", "cause"),
    [
        ([0.1] * 7, "multiply to 0.001"),
        ([10] * 3 + [0.1] * 3, "multiply to 1000"),
        ([1] * 5000, "limit is 100"),
    ],
)
def test_chains_of_transforms_have_limits(speeds, cause):
    write_wav("a.wav", speech())
    manifest = cuts.save("cuts.jsonl", [a_cut("u", "a.wav", speeds=speeds), a_cut("v", "a.wav")])
    assert cause in extract("-S", manifest, *LHOTSE, status=1)
    assert list(melfeat.open_features("out")) == ["v"]
    pipe = "".join(f" sox -t wav - -t wav - speed {speed} |" for speed in speeds)
    assert cause in extract("-S", write("wav.scp", f"u cat a.wav |{pipe}"), *LHOTSE, status=2)
    cut = "".join(f"Speed:{speed}," for speed in speeds)
    line = f"a.wav u.npy cut=16000Hz,{cut}16000samples"
    assert cause in extract("-S", write("list", line), *LHOTSE, status=2)


def test_rates_that_a_pipe_states_count_as_changes_of_speed():
    slower = " sox -r 1000 -t wav - -r 16000 -t wav - |"
    assert "multiply to" in extract("-S", write("wav.scp", f"u cat a.wav |{slower * 9}"), status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "options"),
    [
        (20, ["-C", "lhotse-fbank"]),
        (20, ["--each=mfcc", "--each=lhotse-fbank"]),
        (1, ["-C", "lhotse-fbank", "--speeds=0.92,0.94,0.96,0.98,1,1.02,1.04,1.06,1.08"]),
    ],
)
def test_memory_goes_by_what_the_audio_decodes_to(files, options):
    """Each file is a few kilobytes, and holds a quarter of an hour."""
    data = write_wav("silence.flac", np.zeros(900 * 16000, np.int16)).read_bytes()
    for n in range(files):
        write(f"in/{n}.flac", data)
    stored = "--format=kaldi", "--set=compress=true", "-j1", "-o", "out"
    assert peak_mib("extract", "in", *options, *stored) < 300
