import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import WAV, cli, listed, speech, visible, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import melfeat
from melfeat.config import Config
from melfeat.formats import feature_lists
from melfeat.formats import scp as entries
from melfeat.formats.scp import Span
from melfeat.inputs.lists import any_list, pairs
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Naming, Planner

NAMES = ["in/café.wav", "in/two words.wav", "in/o'clock.wav"]
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "padding": lambda text: "\n\t" + text.replace("\n", " \t\n\n"),
    "no final newline": str.rstrip,
    "backslashes": lambda text: text.replace("/", "\\"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
}


@pytest.fixture
def files():
    for name in NAMES:
        write(name, WAV.read_bytes())


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize(
    "line",
    ["{0}", '"{0}"', '"{0}"\tu{1}.htk', "u{1}={0}[0,999]", '"u{1}={0}"', "u{1}\t{0}", 'u{1} "{0}"'],
)
def test_as_people_save_them(files, line, how):
    text = "".join(line.format(name, i) + "\n" for i, name in enumerate(NAMES))
    items = list(any_list.read(str(write("list", SAVED[how](text)))))
    assert [item.clip.name for item in items] == NAMES
    if "{1}" in line:
        assert [item.id or item.alias or item.target[:2] for item in items] == ["u0", "u1", "u2"]


def test_a_batch_jobs_ascii_locale_changes_nothing(files):
    write("list", "".join(f'"{name}"\n' for name in NAMES).encode("cp1252"))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    cli("extract", "-S", "list", "-o", "out", "--shard", "1/1", env=ascii_only)
    cli("merge", "out")
    assert "3 up to date" in cli("extract", "in", "-o", "out").stderr
    cli("verify", "out", env=ascii_only)


def same_as(path, samples):
    assert_array_equal(melfeat.read_htk(path).data, melfeat.extract(samples, 16000))


def test_sources_pairs_aliases_and_ranges(files):
    write("a=b[1].wav", WAV.read_bytes())
    write(
        "list",
        f"{WAV}\n{WAV} x/y.mfc\n{WAV} out/z.mfc\nid.1={WAV}[160,4159]\nd/e.mfc={WAV}\na=b[1].wav",
    )
    done = cli("extract", "-S", "list", "-o", "out", "--aliases")
    assert "HTK cannot open" in done.stderr and "a=b[1].htk" in done.stderr
    out = Path("out").resolve()
    assert Path("out/feats.scp").read_text().splitlines()[1:] == [
        f"d/e={out}/d/e.htk[0,97]",
        f"digits16000={out}/digits16000.htk[0,97]",
        f"id.1={out}/id.1.htk[0,22]",
        f"x/y={out}/x/y.mfc[0,97]",
        f"z={out}/z.mfc[0,97]",
    ]
    same_as("out/id.1.htk", speech()[160:4160])
    cli("verify", "out/feats.scp")


@pytest.mark.parametrize("source", ["a.wav", "a.flac", "a.ogg", "echo >> calls; cat a.wav |"])
def test_segments(source):
    for name in "a.wav", "a.flac", "a.ogg":
        write_wav(name, speech())
    x = soundfile.read("a.ogg", dtype="float32")[0] if "ogg" in source else speech()
    write("data/wav.scp", f"rec {source}\nunused missing.wav\n")
    write("data/segments", "b rec 0.5 -1\na rec 0.10004 0.40002\nc rec 0.7 1.3\nlate rec 0.9 1.6\n")
    done = cli("extract", "-S", "data/wav.scp", "-o", "out", "--allow-commands", "-j", 2, status=1)
    assert "[0.9s,1.6s]: the range passes the end, which is at 1 s" in done.stderr
    same_as("out/a.htk", x[1601:6400])
    same_as("out/b.htk", x[8000:])
    same_as("out/c.htk", x[11200:])
    assert "|" not in source or Path("calls").read_text() == "\n"

    for name in "a.wav", "a.flac", "a.ogg":
        write_wav(name, np.tile(speech(), 2))
    cli("extract", "-S", "out/failed.scp", "-o", "out", "--allow-commands")
    assert [path.stem for path in listed("out")] == ["a", "b", "c", "late"]
    assert len(melfeat.read_htk("out/b.htk").data) == 148  # made again, to the new end


def test_a_failing_command_says_why():
    write("wav.scp", f"a head -c 9000 {WAV}; echo no luck >&2; exit 3 |\nb cat {WAV} |")
    done = cli("extract", "-S", "wav.scp", "-o", "out", "--allow-commands", status=1)
    assert "status 3: no luck" in done.stderr and len(listed("out")) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a touch ran |", "list:1: a command runs only with --allow-commands"),
        ('"touch ran |" a.htk', "--allow-commands"),
        ("../up=a.wav", "list:1: '../up' is no place inside"),
        ("..\\up=a.wav", "no place inside"),
        ("/abs=a.wav", "no place inside"),
        ("x/../../up a.wav", "no place inside"),
        ("a.wav ../up.htk", "no place inside"),
        ("a.wav feats.scp", "no place inside"),
        (".melfeat/x=a.wav", "no place inside"),
        ("u a.wav\nu a.wav", "list:2: the id 'u' is already at list:1"),
        ("u=a.wav[0,999]\nu=a.wav[1,999]", "would both become u.htk"),
        ("a.wav[9,1]", "list:1: [9,1] is not"),
        ("a.wav[1;9]", "does not end in a range"),
        ("a.wav x y", "list:1: expected a source"),
        ('"a.wav', "not closed"),
        ("\n\n", "the list is empty"),
    ],
)
def test_refusals(text, message, tmp_path):
    write("a.wav", WAV.read_bytes())
    write("list", text)
    assert message in cli("extract", "-S", "list", "-o", "deep/out", status=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.wav", "list"]


@pytest.mark.parametrize("line", ["u rec 1,5 2", "u rec 0", "u rec nan 1", "u rec 0 1 left"])
def test_bad_segments(line):
    write("wav.scp", f"rec {WAV}")
    with pytest.raises(melfeat.MelfeatError, match=r"^s:2: "):
        list(any_list.read("wav.scp", ListOptions(segments=str(write("s", "ok rec 0 1\n" + line)))))


def test_root_keeps_paths_apart(corpus):
    write("list", "\n".join(map(str, corpus.rglob("*.flac"))))
    assert "--root" in cli("extract", "-S", "list", "-o", "a", status=2).stderr
    cli("extract", "-S", "-", "--root", corpus, "-o", "a", input=Path("list").read_text())
    cli("extract", corpus, "-o", "b")
    assert visible("a") == visible("b")


AWKWARD = st.text(" \t\"'=[],./\\|+#-019sé", min_size=1, max_size=14)


@given(st.lists(AWKWARD, max_size=4))
def test_quoted_words_come_back(words):
    assert entries.words(" ".join(map(entries.quote, words)), "") == words


@given(st.integers(0, 10**12), st.integers(1, 10**6), st.booleans())
def test_ranges_come_back(start, length, seconds):
    span = (
        Span(start / 1e7, (start + length) / 1e7, True) if seconds else Span(start, start + length)
    )
    assert entries.parse(f"id=a.wav{span}", "") == ("id", "a.wav", span)


@given(
    st.lists(AWKWARD, max_size=3).map("\n".join).map(str.encode) | st.binary(max_size=30),
    st.sampled_from(["auto", "kaldi"]),
)
def test_any_list_stays_inside_the_folder_or_gives_a_message(data, syntax):
    write("list", data)
    planner = Planner("/out", Config(), Naming(), False)
    readers = (
        lambda: [
            planner.from_line(item).target for item in any_list.read("list", ListOptions(syntax))
        ],
        lambda: ["x" for _ in pairs.pairs(pairs.list_words("list"))],
        lambda: ["x" for _ in feature_lists.read("list")],
    )
    for read in readers:
        try:
            assert all(Path("/out", target).resolve().is_relative_to("/out") for target in read())
        except melfeat.MelfeatError as error:
            assert str(error).startswith("list")


def test_a_segment_that_makes_no_sense_fails_alone():
    write("wav.scp", f"rec {WAV}")
    write("segments", "ok rec 0 1\nback rec 0.9 0.2\nminus rec -0.5 0.2\norphan other 0 1\n")
    messages = cli("extract", "-S", "wav.scp", "-o", "out", status=1).stderr.splitlines()
    assert "back.htk from segments:2: its span, 0.9 to 0.2, ends before it starts" in messages[0]
    assert "segments:3" in messages[1] and "negative" in messages[1]
    assert "segments:4: the recording 'other' is not in the list" in messages[2]
    assert [path.stem for path in listed("out")] == ["ok"]


def test_segments_with_a_channel_column():
    write_wav("call.sph", np.c_[speech(), speech()[::-1]], format="NIST")
    write("wav.scp", "call call.sph")
    write("segments", "a call 0 0.5 0\nb call 0 0.5 1\nc call 0.5 1 B\nd call 0 1 2\ne call 0 1 A")
    assert "only 2" in cli("extract", "-S", "wav.scp", "-o", "out", status=1).stderr
    backwards = speech()[::-1]
    for id, x in {"a": speech()[:8000], "b": backwards[:8000], "c": backwards[8000:]}.items():
        same_as(f"out/{id}.htk", x)


def test_recordings_inside_an_archive():
    flac = write_wav("x.flac", speech()[::-1]).read_bytes()
    archive = b"a " + WAV.read_bytes() + b"b AUDIO\2" + len(flac).to_bytes(2, "little") + flac
    write("wav.ark", archive + b"c " + WAV.read_bytes()[:-2])
    offsets = 2, archive.index(b"b AUDIO") + 2, len(archive) + 2, 7
    write(
        "wav.scp", "".join(f"{id} wav.ark:{at}\n" for id, at in zip("abcd", offsets, strict=True))
    )
    for listed_in in "wav.scp", "out/failed.scp":
        messages = cli("extract", "-S", listed_in, "-o", "out", status=1).stderr
        assert f"wav.ark:{offsets[2]}: cut off" in messages and "no audio starts at" in messages
    same_as("out/a.htk", speech())
    same_as("out/b.htk", speech()[::-1])


@pytest.mark.parametrize("name", ["list", "list.tsv", "list.csv"])
@pytest.mark.parametrize("number", ["\t16000", " 1.5", ",16000", '\t"16,000"'])
def test_a_length_beside_each_path_is_no_name(files, name, number):
    cli("extract", "-S", write(name, "".join(f"{path}{number}\n" for path in NAMES)), "-o", "out")
    assert [path.stem for path in listed("out")] == ["café", "o'clock", "two words"]


@pytest.mark.parametrize(
    "text", ["a/1.wav", "1 a/1.wav", "1=a\\1.wav", "1 cat a/1.wav |", "elsewhere\na/1.wav\t16000"]
)
def test_audio_dir(text):
    write("audio/a/1.wav", WAV.read_bytes())
    cli(
        "extract",
        "-S",
        write("list", text),
        "--audio-dir",
        "audio",
        "--allow-commands",
        "-o",
        "out",
    )
    same_as("out/1.htk", speech())


def test_a_list_that_starts_with_its_folder():
    write("audio/a/1.wav", WAV.read_bytes())
    cli("extract", "-S", write("train.tsv", "audio\na/1.wav\t16000\n"), "-o", "out")
    same_as("out/1.htk", speech())


@pytest.mark.parametrize(
    ("files", "more", "advice"),
    [
        (["a/x.wv1", "a/x.wv2"], [], "--pattern '*.wv1'"),
        (["a/x.wav", "b/x.wav"], ["--ids", "stem"], "without --ids stem"),
    ],
)
def test_advice_on_a_clash(files, more, advice):
    for name in files:
        write(f"in/{name}", WAV.read_bytes())
    message = cli("extract", "in", "-o", "out", *more, status=2).stderr
    assert advice in message and "--root" not in message
