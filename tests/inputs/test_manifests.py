"""Manifests as their tools write them, and as people save them."""

import csv
import io
import json
import os
import warnings

import pytest
from helpers import WAV, cli, listed, speech, table, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import melfeat
from melfeat.config import Config
from melfeat.formats.scp import AT_MOST, Span
from melfeat.inputs.lists import any_list
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Naming, Planner

pytestmark = pytest.mark.filterwarnings("ignore:.*none of its first files")


def read(name, text, **options):
    """(id, file, span, channel, speaker) of each utterance."""
    planner = Planner("/out", Config(), Naming(), False)
    lines = any_list.read(str(write(name, text)), ListOptions(**options))
    here = os.getcwd() + "/"
    return [
        (u.id, u.clip.name.removeprefix(here), u.clip.trim, u.clip.channel, u.speaker)
        for u in map(planner.from_line, lines)
    ]


def test_common_voice():
    sentences = ['"He said', "plain", 'and left."', '"Quoted," she said', '5" \x1c disk', '"']
    rows = ["client_id\tpath\tsentence_id\tsentence\tup_votes\tdown_votes\tage\tlocale\tsegment"]
    for number, sentence in enumerate(sentences):
        write(f"cv/en/clips/common_voice_en_{number}.mp3", WAV.read_bytes())
        rows.append(f"c{number % 2}\tcommon_voice_en_{number}.mp3\tf0\t{sentence}\t2\t0\t\ten\t")
    cli("extract", "-S", write("cv/en/train.tsv", "\n".join(rows) + "\n"), "-o", "out")
    assert table("out/utt2spk") == {f"common_voice_en_{n}": f"c{n % 2}" for n in range(6)}


def test_nemo():
    write("data/wavs/talk.wav", WAV.read_bytes())
    write("data/wavs/whole.wav", WAV.read_bytes())
    rows = [
        {"audio_filepath": "wavs/talk.wav", "offset": 0.1, "duration": 0.2, "text": 'a "b"'},
        {"audio_filepath": "wavs/talk.wav", "offset": 0.5, "duration": None, "text": ""},
        {"audio_filepath": "wavs/whole.wav", "duration": 0.9, "text": "a rounded duration"},
    ]
    cli("extract", "-S", write("data/train.json", "\n".join(map(json.dumps, rows))), "-o", "out")
    expected = {
        "talk-00000100-00000300": speech()[1600:4800],
        "talk-00000500-end": speech()[8000:],
        "whole": speech(),
    }
    for path, (id, samples) in zip(listed("out"), expected.items(), strict=True):
        assert path.stem == id
        assert_array_equal(melfeat.read_htk(path).data, melfeat.extract(samples, 16000))


SAMPLES = [
    ("u1", "a.wav", Span(0, 8000, mark=AT_MOST), None, "ann"),
    ("u2", "b.wav", Span(99, 48099, mark=AT_MOST), None, "bo"),
]
SECONDS = [
    ("u1", "a.wav", Span(0, 0.5, True), None, "ann"),
    ("u2", "b.wav", Span(1.25, 62, True), None, "bo"),
]
BY_ID = {
    "u1": {"wav": {"file": "{data_root}/a.wav", "start": 0, "stop": 8000}, "spk_id": "ann"},
    "u2": {"wav": {"file": "{data_root}/b.wav", "start": 99, "stop": 48099}, "spk_id": "bo"},
}
ARRAY = [
    {"id": "u1", "audio": {"path": "a.wav"}, "start": 0, "end": 0.5, "speaker": "ann"},
    {"id": "u2", "audio": {"path": "b.wav"}, "start": "1.25", "end": 62, "speaker": "bo"},
]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "speechbrain.csv",  # whose duration is the whole file's
            "ID,duration,wav,start,stop,spk_id\n"
            "u1,8.1,$data_root/a.wav,0,8000,ann\nu2,4.0,b.wav,99,48099,bo\n",
            SAMPLES,
        ),
        ("speechbrain.json", json.dumps(BY_ID, indent=2), SAMPLES),
        ("array.json", json.dumps(ARRAY, indent=2), SECONDS),
        ("wrapped.json", json.dumps({"version": 1, "data": ARRAY}), SECONDS),
        (
            "excel.csv",
            "sep=;\r\nRecordings of May;;;;\r\n;;;;\r\nID;File Name;Start;End;Speaker\r\n"
            "u1;a.wav;0;0,5;ann\r\n;;;;\r\nu2;b.wav;1,250;62;bo\r\n".encode("utf-8-sig"),
            SECONDS,
        ),
        (
            "unicode.txt",
            "Utt ID\tPATH\tStart time (ms)\tDuration [s]\tspk\n"
            "u1\ta.wav\t0\t0.5\tann\nu2\tb.wav\t1250\t60.75\tbo".encode("utf-16"),
            SECONDS,
        ),
        (
            "clock.csv",
            'id, text, audio, onset, offset, speaker\nu1, "one,\ntwo, ""three""", a.wav, 0:00, '
            '"0,5", ann\nu2, x, b.wav, 0:00:01.25, 1:02, bo',
            SECONDS,
        ),
    ],
)
def test_dialects(name, text, expected):
    assert read(name, text) == expected


@pytest.mark.parametrize(
    "header",
    ["segment_start,segment_end", "tmin,tmax", "Begin Time - ss.msec,End Time - ss.msec"],
)
def test_other_tools_names_for_times(header):
    assert read("m.csv", f"file,{header}\na.wav,1,2.5")[0][2] == Span(1, 2.5, True)


@pytest.mark.parametrize("header", ["t0,t1", "start,t1"])
def test_times_that_we_may_have_missed_draw_a_warning(header):
    with pytest.warns(melfeat.MelfeatWarning, match="m.csv:3: .* t1 hold times"):
        read("m.csv", f"id,file,{header}\nu,a.wav,1,2.5\nv,a.wav,3,4")


def test_naming_columns():
    text = "who,take,t0,t1,end\nann,a.wav,0,500,x\n"
    columns = "path=take", "speaker=WHO", "start=t0", "end=t1"
    found = read("m.csv", text, columns=columns, time_unit="ms")
    assert found == [("a", "a.wav", Span(0, 0.5, True), None, "ann")]
    assert read("m.csv", "id,path\nx,a.wav", columns=("id=",))[0][0] == "a"


@pytest.mark.parametrize(
    ("name", "cells", "channels"),
    [
        ("channel", "1 2", [1, 2]),
        ("channel", "0 1", [1, 2]),
        ("Channel", "B a", [2, 1]),
        ("channel_selector", "1 1", [2, 2]),
    ],
)
def test_channels(name, cells, channels):
    rows = [f"{number}.wav,{cell}" for number, cell in enumerate(cells.split())]
    assert [row[3] for row in read("m.csv", "\n".join([f"path,{name}", *rows]))] == channels


def test_a_channel_that_could_be_the_first_or_the_second():
    with pytest.warns(melfeat.MelfeatWarning, match="channel0=channel"):
        assert read("m.csv", "path,channel\na.wav,1")[0][3] == 1
    assert read("m.csv", "path,channel\na.wav,1", columns=("channel0=channel",))[0][3] == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", "take,who\na.wav,ann", "no column of paths.*--column path=NAME"),
        ("m.jsonl", '{"take": "a.wav"}', "no column of paths"),
        ("m.jsonl", '{"path": "a.wav"}\n{"path": "b.w', "m.jsonl:2: not valid JSON"),
        ("m.json", "[" * 10**5, "nested too deeply"),
        ("m.csv", "path,start\na.wav,soon", "m.csv:2: start is 'soon', not a time"),
        ("m.csv", "path,start,end\na.wav,1500,4200", "say which with --time-unit"),
        ("m.csv", "path,start,stop,duration\na.wav,1500,4200,2.7", "say which with --time-unit"),
        ("m.csv", "ID,wav,start,stop,duration\nu,a.wav,0,16.000,1", "neither as samples nor"),
        ("m.csv", "ID,wav,start,stop,duration\nu,a.wav,0,2700,2.7", "say which with --time-unit"),
        ("m.csv", "file,start,stop\na.wav,1000,2500", "say which with --time-unit"),
        ("m.csv", b"PK\3\4" + bytes(9), "save it as CSV"),
        ("m.tsv", "path\tstart\na.wav\t1,250", "may mean 1.250 or 1250"),
        ("m.csv", "path,channel\na.wav,BBC", "--column channel="),
        ("m.csv", "id,path\n../up,a.wav", "no place inside"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_refusals(name, text, message):
    with pytest.raises(melfeat.MelfeatError, match=message):
        read(name, text)


def test_a_bad_row_fails_alone_and_no_cell_is_a_command():
    write("a.wav", WAV.read_bytes())
    text = "path,start,end\na.wav,0,1\na.wav,0.9,0.1\n,0,1\na.wav,0,1,5\n"
    text += "touch ran |,0,1\na.wav,,1\na.wav,0.5"
    done = cli("extract", "-S", write("m.csv", text), "-o", "out", "--allow-commands", status=1)
    for reason in (
        ":3: its span",
        "has no path",
        "has 4 cells",
        "no such",
        "has no start",
        "before its end",
    ):
        assert reason in done.stderr
    assert len(listed("out")) == 1 and not os.path.exists("ran")


@pytest.mark.parametrize("name", ["list.tsv", "list.csv", "wav.scp"])
@pytest.mark.parametrize("text", ["a.wav\tb.htk", "audio\ta.wav", "a.wav"])
def test_a_plain_list_is_no_manifest_whatever_its_name(name, text):
    write("a.wav", WAV.read_bytes())
    assert read(name, text)[0][1] == "a.wav"


SENTENCES = st.lists(st.text('ab ,;|"\t\né', max_size=8), min_size=1, max_size=5)


@given(SENTENCES, st.sampled_from(",;\t"), st.permutations(range(3)), st.booleans())
def test_whatever_a_spreadsheet_writes_comes_back(sentences, delimiter, order, quote_all):
    rows = [("path", "sentence", "speaker")]
    rows += [(f"{n} x.wav", sentence, f"s{n}") for n, sentence in enumerate(sentences)]
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows([row[place] for place in order] for row in rows)
    found = read("m.csv", text.getvalue())
    assert [(row[1], row[4]) for row in found] == [(row[0], row[2]) for row in rows[1:]]


@given(st.lists(st.text('ab ,"', max_size=6), min_size=1, max_size=5), st.permutations(range(3)))
def test_unquoted_quotes_swallow_no_row(sentences, order):
    rows = [("path", "sentence", "client_id")]
    rows += [(f"{n}.mp3", sentence, f"s{n}") for n, sentence in enumerate(sentences)]
    found = read("m.tsv", "\n".join("\t".join(row[place] for place in order) for row in rows))
    assert [(row[1].removeprefix("clips/"), row[4]) for row in found] == [
        (row[0], row[2]) for row in rows[1:]
    ]


WORDS = st.sampled_from(
    [
        "path",
        "id",
        "start",
        "stop",
        "duration",
        "channel",
        "a.wav",
        "../b",
        "1",
        "-1",
        "1e99",
        "0,5",
    ]
) | st.text(max_size=3)
VALUES = st.recursive(
    WORDS | st.floats() | st.none(), lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner)
)


@given(
    st.lists(st.lists(WORDS, max_size=4).map(",".join), max_size=4).map("\n".join)
    | st.lists(st.dictionaries(WORDS, VALUES, max_size=3), max_size=3).map(json.dumps),
    st.sampled_from(["", "path,start,stop,id\n", '{"path": "a.wav"}\n']),
)
def test_any_manifest_gives_utterances_or_a_message(text, start):
    with warnings.catch_warnings(action="ignore"):
        try:
            for id, *_ in read("m.csv", start + text):
                assert id.split() == [id]
        except melfeat.MelfeatError as error:
            assert str(error).startswith(("m.csv", "/"))
