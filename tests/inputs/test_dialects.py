"""Each tool's manifests by that tool's own rules, and the encodings and packings of any list."""

import gzip
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import WAV, cli, speech, table, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import melfeat
from melfeat import text
from melfeat.inputs.lists import any_list, long_lists
from melfeat.inputs.options import ListOptions

LONG = np.tile(speech(), 4)  # four seconds


def extract(manifest, *more, status=0, **options):
    return cli("extract", "-S", manifest, "-o", "out", *more, status=status, **options).stderr


def assert_made_of(samples, config="mlpc"):
    features = melfeat.open_features("out")
    assert sorted(features) == sorted(samples)
    for id in samples:
        assert_array_equal(features[id], melfeat.extract(samples[id], 16000, config))


def json_lines(name, *rows):
    return write(name, "".join(f"{json.dumps(row)}\n" for row in rows))


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("metadata.csv", "file_name,text\n1.wav,x\n", None),
        ("metadata.jsonl", '{"file_name": "1.wav"}\n', None),
        ("m.json", '{"audio_filepath": "1.wav"}\n', None),
        ("m.csv", "path,text\n1.wav,x\n", "1.wav is in .*test too, but is read from .*train"),
    ],
)
def test_a_file_of_the_same_name_in_the_working_folder(
    name, content, warning, monkeypatch, recwarn
):
    write_wav("train/1.wav", speech()), write_wav("test/1.wav", speech())
    write(f"test/{name}", content)
    monkeypatch.chdir("train")
    if warning:
        with pytest.warns(melfeat.MelfeatWarning, match=warning):
            any_list.read(f"../test/{name}")
    else:
        (line,) = any_list.read(f"../test/{name}")
        assert line.clip.name.endswith("/test/1.wav") and not recwarn


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("metadata.csv", "path,file_name,start,end,channel\nb.wav,a.wav,0.5,1,BBC\n"),
        ("m.json", '{"audio_filepath": "a.wav", "duration": 4, "start": 0.5, "end": 1}'),
    ],
)
def test_columns_that_the_tool_ignores_cut_nothing_unasked(name, content):
    write_wav("a.wav", LONG), write_wav("b.wav", speech())
    assert "--column start='start' --column end='end'" in extract(write(name, content))
    assert_made_of({"a": LONG})
    extract(name, "--column", "start=start", "--column", "end=end")
    assert_made_of({"a": LONG[8000:16000]})


def test_rows_that_share_a_file_keep_their_times():
    write_wav("a.wav", LONG)
    extract(write("metadata.csv", "id,file_name,start,end\nu,a.wav,0,1\nv,a.wav,1,2\n"))
    assert_made_of({"u": LONG[:16000], "v": LONG[16000:32000]})


def test_several_files_or_several_placeholders_are_pointed_out():
    write_wav("a.wav", LONG)
    files = {"u": "{data}/a.wav", "v": "{noise}/a.wav", "w": ["a.wav", "a.wav"]}
    rows = {id: {"wav": {"files": value}} for id, value in files.items()}
    message = extract(write("m.json", json.dumps(rows)), status=1)
    assert "{data} and {noise} are both" in message and "several audio files" in message


def test_nemo_tries_the_working_folder_and_the_home_folder():
    write_wav("set/a.wav", LONG), write_wav("b.wav", speech()), write_wav("home/c.wav", LONG[:9000])
    rows = ({"audio_filepath": path} for path in ("a.wav", "b.wav", "~/c.wav"))
    home = {**os.environ, "HOME": os.path.abspath("home")}
    assert "are read from" in extract(json_lines("set/m.json", *rows), env=home)
    assert_made_of({"a": LONG, "b": speech(), "c": LONG[:9000]})


@pytest.mark.parametrize("ending", ["wav", "flac", "ogg"])
def test_nemos_durations(ending):
    samples = {"cut": 16000, "cut-finely": 59200, "rounded": None, "floored": None, "over": None}
    durations = 1, 3.7, 4.0, 3.9, 9
    rows = [
        {"audio_filepath": str(write_wav(f"{name}.{ending}", LONG)), "duration": duration}
        for name, duration in zip(samples, durations, strict=True)
    ]
    rows.append({"id": "tail", "audio_filepath": f"over.{ending}", "offset": 3, "duration": 9})
    extract(json_lines("m.json", *rows))
    whole, features = melfeat.extract_file(f"cut.{ending}"), melfeat.open_features("out")
    for id, length in samples.items():
        assert_array_equal(features[id], whole[: length and (length - 400) // 160 + 1])
    assert_array_equal(features["tail"], whole[300:])


def test_only_a_duration_that_cuts_makes_features_again():
    names = [str(write_wav(f"{name}.wav", LONG)) for name in "ab"]
    extract(json_lines("m.json", *({"audio_filepath": name} for name in names)))  # as 1.2 read it
    rows = [{"audio_filepath": n, "duration": d} for n, d in zip(names, (4.0, 2.0), strict=True)]
    assert "1 up to date" in extract(json_lines("m.json", *rows), "--add")
    assert_made_of({"a": LONG, "b": LONG[:32000]})
    assert "2 up to date" in extract("m.json")
    extract(json_lines("m.json", rows[0] | {"duration": 1}, rows[1] | {"duration": 4}))
    assert_made_of({"a": LONG[:16000], "b": LONG})


def test_nemos_average_is_the_mean_under_any_preset():
    stereo = np.stack([speech(), speech()[::-1]], axis=1)
    row = {"audio_filepath": str(write_wav("a.wav", stereo)), "channel_selector": "average"}
    extract(json_lines("m.json", row), "--set", "channel=1")
    assert_made_of({"a": stereo})


SPEECHBRAIN = {
    "part": ({"start": 16000, "stop": 32000}, LONG[16000:32000]),
    "no-stop": ({"start": 8000}, LONG[8000:]),
    "no-start": ({"stop": 8000}, LONG[:8000]),
    "same": ({"start": 100, "stop": 100}, LONG[100:]),
    "past": ({"start": 0, "stop": 10**6}, LONG),
    "whole": ({}, LONG),
}


@pytest.mark.parametrize(
    ("entry", "other", "options"),
    [
        ("wav", {}, []),
        ("signal", {}, []),
        ("noisy", {"clean": {"file": "x"}}, ["--column=path=noisy"]),
    ],
)
def test_speechbrains_json(entry, other, options):
    write_wav("a.wav", LONG)
    rows = {
        id: {"length": 0.5, **other, entry: {"file": "{ROOT}/a.wav", **times}}
        for id, (times, _) in SPEECHBRAIN.items()
    }
    extract(write("m.json", json.dumps(rows, indent=1)), *options)
    assert_made_of({id: samples for id, (_, samples) in SPEECHBRAIN.items()})


def test_speechbrains_csv():
    write_wav("a.wav", LONG)
    cases = {id: case for id, case in SPEECHBRAIN.items() if "start" in case[0]}
    rows = (
        f"{id},1.0,$noise_folder/a.wav,{t['start']},{t.get('stop', '')}\n"
        for id, (t, _) in cases.items()
    )
    extract(write("m.csv", "ID,duration,wav,start,stop\n" + "".join(rows)))
    assert_made_of({id: samples for id, (_, samples) in cases.items()})


def test_speechbrains_older_options():
    write_wav("a.wav", LONG)
    rows = "u,1,a.wav,wav,start:100 stop:9000\nv,4,a.wav,wav,\nw,4,a.wav,wav,dtype:int16\n"
    assert "not dtype" in extract(write("m.csv", "ID,duration,wav,wav_format,wav_opts\n" + rows))
    assert_made_of({"u": LONG[100:9000], "v": LONG, "w": LONG})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "m.tsv",
            'id\taudio\tn_frames\ttext\nu\ta.wav:8000:16000\t1\t"x\nv\ta.wav:48000:99999\t1\ty"\n',
        ),
        ("wav.scp", "u a.wav,0.5,1.5\nv a.wav,3,9\n"),
        (
            "data.list",
            '{"key": "u", "wav": "a.wav", "txt": "", "start": 0.5, "end": 1.5}\n'
            '{"key": "v", "wav": "a.wav", "txt": "", "start": 3, "end": 900}\n',
        ),
    ],
)
def test_the_ranges_of_fairseq_and_wenet_survive_a_retry(name, content):
    extract(write(name, content), status=1)
    write_wav("a.wav", LONG)
    extract("out/failed.scp")
    assert_made_of({"u": LONG[8000:24000], "v": LONG[48000:]})
    assert "2 up to date" in extract(name)


def test_fairseqs_zip_files():
    samples = {"u": LONG, "v": speech()}
    with zipfile.ZipFile("all.zip", "w") as archive:
        for id in samples:
            archive.write(write_wav(f"{id}.flac", samples[id]))
        places = [
            f"all.zip:{file.header_offset + 30 + len(file.filename)}:{file.file_size}"
            for file in archive.infolist()
        ]
    extract(write("m.tsv", f"id\taudio\tn_frames\nu\t{places[0]}\t1\nv\t{places[1]}\t1\n"))
    assert_made_of(samples)
    extract(write("train.tsv", f".\n{places[0]}\t1\n{places[1]}\t1\n"))
    assert len(table("out/utt2num_frames")) == 2


@given(st.lists(st.text('ab "\t\n', max_size=5), min_size=1, max_size=5))
@pytest.mark.filterwarnings("ignore:.*none of its first files")
def test_no_sentence_of_common_voice_costs_a_row(sentences):
    tail = "\t1\t0\t\t\t\ten"
    rows = [f"c{n}\t{n}.mp3\t{sentence}{tail}" for n, sentence in enumerate(sentences)]
    header = "client_id\tpath\tsentence\tup_votes\tdown_votes\tage\tgender\taccent\tlocale"
    lines = any_list.read(str(write("train.tsv", "\n".join([header, *rows]))))
    found = [(line.speaker, os.path.relpath(line.clip.name)) for line in lines]
    assert found == [(f"c{n}", f"clips/{n}.mp3") for n in range(len(sentences))]


@pytest.mark.parametrize("row", ["a.wav,,", "a.wav,,0.5", "a.wav"])
def test_a_blank_start_among_segments_fails(row):
    write_wav("a.wav", speech())
    rows = f"id,path,start,duration\nu,a.wav,0,0.5\nv,{row}\n"
    assert "m.csv:3: the row has no start" in extract(write("m.csv", rows), status=1)


def test_thirty_lines_may_stand_above_the_header():
    write_wav("a.wav", speech())
    extract(write("m.csv", "a title\n" * 30 + "path,speaker\na.wav,ann\n"))
    assert "at most 30 lines" in extract(write("m.csv", "a,b,c\n" * 31 + "path\na.wav\n"), status=2)


def test_a_dry_run_says_how_a_manifest_is_understood():
    write_wav("set/a.wav", LONG)
    write("set/m.csv", "ID,duration,wav,start,stop\nu,1.0,$data_root/a.wav,0,16000\n")
    shown = cli("extract", "-S", "set/m.csv", "-o", "out", "-n").stdout
    assert f"SpeechBrain's manifest; times in samples; paths start at {os.getcwd()}/set\n" in shown


def packed(name, content):
    return write(name, gzip.compress(content.encode()))


def test_any_list_or_table_may_be_gzipped(monkeypatch):
    write_wav("a.wav", LONG)
    packed("data/segments.gz", "".join(f"u{n} r {n} {n + 1}\n" for n in range(4)))
    packed("data/utt2spk.gz", "".join(f"u{n} ann\n" for n in range(4)))
    extract(packed("data/wav.scp.gz", "r a.wav\n"))
    assert table("out/utt2spk") == {f"u{n}": "ann" for n in range(4)}
    monkeypatch.setattr(long_lists, "LONG", 3)
    packed("m.tsv.gz", "path\tstart\tend\n" + "".join(f"a.wav\t{n}\t4\n" for n in range(4)))
    for path in "data/wav.scp.gz", "m.tsv.gz":
        assert long_lists.read_part(path, ListOptions(), 1, 1).lines == list(any_list.read(path))


def test_a_gzipped_list_that_is_damaged_or_too_large():
    whole = packed("list.gz", "a.wav\n" * 400_000).read_bytes()
    with pytest.raises(melfeat.MelfeatError, match="larger than the limit of 1 MiB"):
        text.read_lines("list.gz", limit=1 << 20)
    for damaged in whole[:-20], whole[:-8] + bytes(8):
        assert "cut off or damaged" in extract(write("list.gz", damaged), status=2)


@pytest.mark.parametrize(
    "options", [[], ["--pack"], ["--pack", "--format=kaldi"], ["--format=kaldi"]]
)
def test_kaldis_tables_split_only_at_ascii_spaces(options):
    id, speaker = "u\u3000one", "a\xa0b"
    write("data/segments", f"{id} r\u2003s 0 0.5\n")
    write("data/utt2spk", f"{id} {speaker}\n")
    extract(write("data/wav.scp", f"r\u2003s {WAV}\n"), *options)
    assert Path("out/utt2spk").read_text() == f"{id} {speaker}\n"
    assert melfeat.open_features("out").num_frames(id) == 48
    cli("verify", "out")
    cli("cmvn", "stats", "out", "--format", "kaldi", "-o", "out")
    assert Path("out/cmvn.scp").read_text().startswith(f"{speaker} ")


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Мария"), ("gbk", "张伟"), ("cp932", "表示")]
)
def test_other_code_pages(encoding, name):
    write_wav(f"{name}.wav", speech()), write_wav("a.wav", speech())
    write("m.csv", f"path,text\na.wav,{name}\n".encode(encoding))
    assert "warning" not in extract("m.csv")
    write("m.csv", f"path,speaker\na.wav,{name}\n".encode(encoding))
    assert "--encoding" in extract("m.csv")
    write("data/utt2spk", f"{name}-1 {name}\n".encode(encoding))
    write("data/wav.scp", f"{name}-1 {name}.wav\n".encode(encoding))
    assert "--encoding" not in extract("data/wav.scp", "--encoding", encoding)
    assert table("out/utt2spk") == {f"{name}-1": name}


def test_a_wrong_encoding_is_refused():
    write("list", "é.wav\n".encode("cp1252"))
    assert "is not known" in extract("list", "--encoding", "rot13", status=2)
    assert "check --encoding" in extract("list", "--encoding", "utf-8", status=2)


@pytest.mark.parametrize(
    ("first", "second", "speakers"),
    [
        ("The kettle is on.", '"Two cups, 1|2', None),
        ("", "Yes", None),
        ("7|The kettle is on.", "12|Two|cups.", ["7", "12"]),
        ("ann|EN|The kettle is on.|dh ax", "bob|EN|Two cups.|t uw", ["ann", "bob"]),
        ("Yes|0", "No|1", ["0", "1"]),
        ("yes|ann", "no|ann", ["ann", "ann"]),
        ("1984|3", "2001|3", ["3", "3"]),
        ("Mary Ann|Hello there.", "Mary Ann|Good day.", ["Mary_Ann", "Mary_Ann"]),
        ("Hello there.|0.93", "Good day.|1.2", None),
        ("one|one", "two|two", None),
        ("Dr. No.|Doctor No.", "2 cups.|Two cups.", None),
        ("\u4f60\u597d|ni3 hao3", "\u518d\u89c1|zai4 jian4", None),
    ],
)
@pytest.mark.parametrize("name", ["train.txt", "metadata.csv"])
def test_the_lists_of_speech_synthesisers(first, second, speakers, name):
    for file in "wavs/a b.wav", "wavs/c.wav":
        write_wav(f"data/{file}", speech())
    write(f"data/{name}", f"wavs/c.wav|{first}\nwavs/a b.wav|{second}\n")
    assert "warning" not in cli("extract", "-S", f"data/{name}", "-o", "out").stderr
    assert list(melfeat.open_features("out")) == ["a_b", "c"]
    found = Path("out/utt2spk").exists() and table("out/utt2spk")
    assert found == (dict(zip(["c", "a_b"], speakers, strict=True)) if speakers else False)


def test_a_synthesisers_list_whose_speakers_are_in_doubt():
    for name in "ab":
        write_wav(f"{name}.wav", speech())
    command = "extract", "-S", write("list", "a.wav|yes|ann\nb.wav|no|bob\n"), "-o", "out"
    assert "--column 'speaker=column 3'" in cli(*command).stderr
    assert "a speech synthesiser's list" in cli(*command, "--dry-run").stdout
    cli(*command, "--column", "speaker=column 3")
    assert table("out/utt2spk") == {"a": "ann", "b": "bob"}


def test_ljspeechs_list():
    write_wav("lj/wavs/LJ001-0001.wav", speech())
    listed = write("lj/metadata.csv", 'LJ001-0001|"Printing, in 1469|"Printing, in fourteen\n')
    assert "warning" not in cli("extract", "-S", listed, "-o", "out").stderr
    assert list(melfeat.open_features("out")) == ["LJ001-0001"]
