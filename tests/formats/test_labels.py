"""Label files and MLFs."""

import re
from pathlib import Path

import pytest
from helpers import write
from hypothesis import given
from hypothesis import strategies as st

from melfeat import MelfeatError, MelfeatWarning
from melfeat.errors import collected_warnings
from melfeat.formats import labels, mlf
from melfeat.formats.labels import Label, Name

TEXTS = st.text("ab1.-/ \t\"'\\\xe9\n", max_size=5) | st.sampled_from(["///", ".", "1e3", "-2"])
NAMES = st.lists(st.builds(Name, TEXTS, st.sampled_from([0, 0, -1.5])), min_size=1, max_size=3)
TIMES = st.sampled_from([(None, None), (0, None), (0, 1250), (10**12, 10**13)])
LABELS = st.builds(lambda times, names: Label(*times, tuple(names)), TIMES, NAMES)
TRANSCRIPTIONS = st.lists(st.lists(LABELS, max_size=4), min_size=1, max_size=3)


def parsed(text, format_="HTK"):
    data = text.encode("latin-1") if isinstance(text, str) else text
    return labels.parse(labels.decode_lines(data), format_, "a.lab")


@given(TRANSCRIPTIONS, st.booleans())
def test_what_is_written_comes_back(transcription, octal_escapes):
    assert parsed(labels.to_htk(transcription, octal_escapes)) == transcription


@given(st.lists(st.tuples(st.text('ab"\\ /é', min_size=1, max_size=4), TRANSCRIPTIONS), max_size=3))
def test_an_mlf_that_is_written_comes_back(entries):
    written = b"".join(mlf.entry(name, labels.to_htk(content)) for name, content in entries)
    masters = mlf.MasterLabelFiles([str(write("m", b"#!MLF!#\n" + written))])
    for name, content in dict(reversed(entries)).items():
        assert parsed(masters.find(name).lines) == content


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: (text + "\n\n").encode("utf-16"),
    ],
)
def test_as_people_save_them(save):
    transcription = parsed(save("0 1.5e3 café -1.5 1st\ndon't\n"))
    assert labels.to_htk(transcription) == "0 1500 caf\\303\\251 -1.500000 1st\ndon't 0.000000\n"


@pytest.mark.parametrize("line", ["1 2 3 a", "0 100", "a 1 2", "'em", "a\\"])
def test_a_faulty_line_is_named(line):
    with pytest.raises(MelfeatError, match=r"^a\.lab:2: "):
        parsed(f"ok\n{line}")


@given(st.text("01 .-e\"'\\/a*\n", max_size=30), st.sampled_from(["HTK", "TIMIT"]))
def test_any_text_gives_labels_or_a_message(text, format_):
    write("m", f"#!MLF!#\n{text}")
    for read in lambda: parsed(text, format_), lambda: mlf.MasterLabelFiles(["m"]).find("a"):
        try:
            assert read()
        except MelfeatError as error:
            assert re.match(r"(a\.lab|m):\d+: ", str(error))


@given(st.lists(st.text("ab/*?[", min_size=1, max_size=5), max_size=8), st.text("ab/[", max_size=5))
def test_the_index_finds_what_a_scan_would(patterns, name):
    def matches(pattern):
        if re.fullmatch(r"\*/[^*?]*", pattern):  # HTK then compares only the base name
            return name.rpartition("/")[2] == pattern[2:]
        wild = "".join({"*": ".*", "?": "."}.get(c) or re.escape(c) for c in pattern)
        return re.fullmatch(wild, name)

    write("m", "#!MLF!#\n" + "".join(f'"{p}"\nw{n}\n.\n' for n, p in enumerate(patterns)))
    expected = next((f"w{n}" for n, pattern in enumerate(patterns) if matches(pattern)), None)
    with collected_warnings() as warnings:
        found = mlf.MasterLabelFiles(["m"]).find(name).lines
    assert found == expected or (warnings and not expected)


def test_a_pattern_with_a_folder_counts_only_where_htk_would_find_no_labels():
    write("both", '#!MLF!#\n"*/q/a.lab"\nfirst\n.\n"*/a.lab"\nsecond\n.\n')
    write("one", '#!MLF!#\n"*/q/a.lab"\nfirst\n.\n')
    assert mlf.MasterLabelFiles(["both"]).find("./q/a.lab").lines == "second"
    with pytest.warns(MelfeatWarning, match="only the base name"):
        assert mlf.MasterLabelFiles(["one"]).find("./q/a.lab").lines == "first"
    write("q/a.lab", "own")
    assert mlf.MasterLabelFiles(["one"]).find("./q/a.lab").lines is None


@pytest.mark.parametrize("pattern", ["*/u{}.lab", "*u{}.*", "/data/corpus/*/u{}.lab"])
def test_a_look_up_tries_few_patterns(pattern, monkeypatch):
    entries = "".join(f'"{pattern.format(n)}"\nw{n}\n.\n' for n in range(5000))
    masters, tried, matches = (
        mlf.MasterLabelFiles([write("m", f"#!MLF!#\n{entries}")]),
        [],
        mlf._matches,
    )
    monkeypatch.setattr(mlf, "_matches", lambda *both: tried.append(both) or matches(*both))
    assert masters.find("/data/corpus/x/u4321.lab").lines == "w4321" and len(tried) == 1


def test_entries_that_point_to_folders():
    write("deep/y/q.lab", "")
    write("m", '#!MLF!#\n"*" -> "deep"\n"*/q.lab" => "deep"\n"*"\nlast\n.\n')
    masters = mlf.MasterLabelFiles(["m"])
    assert Path(masters.find("x/y/q.lab").path) == Path("deep/y/q.lab")
    assert masters.find("x/z/q.lab").lines == "last"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"*/a.lab"\nw\n.', "not an MLF"),
        ('#!MLF!#\n"*/a.lab"\nw\n', "m:2: cut off"),
        ('#!MLF!#\n"*/a.lab"\nw\n"*/b.lab"\nw\n.', 'ends this entry before "./b.lab"'),
    ],
)
def test_a_faulty_mlf(text, message):
    with pytest.raises(MelfeatError, match=message):
        mlf.MasterLabelFiles([str(write("m", text))])
