"""Any clip reads back from its spelling unchanged: from a journal, and from failed.scp."""

import os
import shlex

import pytest
from helpers import write
from hypothesis import given, settings
from hypothesis import strategies as st

from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Failure, Utterance
from melfeat.config import Config
from melfeat.errors import UsageError
from melfeat.formats.scp import Span
from melfeat.inputs import speeds
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.lists import any_list, failed
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Naming, Planner
from melfeat.sources.command import Command
from melfeat.sources.file import File, member_at
from melfeat.sources.interface import Member
from melfeat.sources.pipe import without_running
from melfeat.sources.table import Table
from melfeat.sources.tar import Tar
from melfeat.sources.zip import Zip
from melfeat.store import journal
from melfeat.store.entry import Entry, Place, StoredFile, Summary
from melfeat.transforms import cuts

# Whatever has a meaning in some list, and bytes that are no UTF-8.
PIECES = [*"ab1 \t\n\r\\=[],:|#%\"'~é\u201c\ufeff\xa0\x1a\udcff", "%41", ":12", "[0,9]", ".zip"]
PIECES += [".opus", " source=file", " channel=2"]


def texts(without=""):
    pieces = st.sampled_from([piece for piece in PIECES if not set(piece) & set(without)])
    odd = st.lists(pieces, min_size=1, max_size=5).map("".join)
    return st.just("a") | odd


paths = texts().map("/data/{}".format) | texts().map("/data/{}.wav".format)
members = st.none() | st.builds(
    member_at, st.sampled_from([0, 12]), st.sampled_from([0, 900]), st.sampled_from(["", "0:3"])
)
recordings = st.one_of(
    st.tuples(paths.map(File), members),
    st.tuples(st.builds(Command, texts(), st.sampled_from(["/data", "/a b", None])), st.none()),
    texts("[").map(
        lambda name: without_running(f"sox {shlex.quote('x' + name)} -t wav -", "/data")
    ),
    st.tuples(
        st.builds(Tar, paths) | st.builds(Zip, paths) | st.builds(Table, paths, texts()),
        st.builds(
            lambda offset, path: Member(offset, path=path), st.sampled_from([0, 12]), texts()
        ),
    ),
    st.just(without_running("wav-copy a.ark:7 - | sox -t wav - -t wav - speed 1.1", "/data")),
)
marks, times = st.sampled_from(["", "<", "~"]), st.floats(0, 1e9)
trims = st.one_of(
    st.none(),
    st.builds(
        lambda a, n, m: Span(a, a + n, False, m), st.integers(0, 9), st.integers(0, 9), marks
    ),
    st.builds(lambda a, n, m: Span(a, a + n, True, m), times, times, marks),
    st.sampled_from([Span(5, -1), Span(0.5, -1.0, True, "<")]),
)
steps = st.one_of(
    st.tuples(st.just("Speed"), st.floats(0.4, 3)),
    st.tuples(st.just("Volume"), st.floats(1e-9, 1000)),
    st.tuples(st.just("Resample"), st.integers(1000, 96000)),
)
cut_parts = st.tuples(st.integers(1000, 96000), st.lists(steps, max_size=4), st.integers(1, 10**12))


@st.composite
def clips(draw):
    source, member = draw(recordings)
    if source.is_command and not source.folder:
        source = Command(source.script, os.getcwd())
    parts = draw(st.none() | cut_parts)
    cut = cuts.transforms_of(source.name(member), *parts) if parts else ()
    channel = draw(st.sampled_from([None, 1, 10_000, "mean"]))
    return Clip.of(source, member, draw(trims), channel, cut, draw(st.sampled_from([None, 0.9])))


@st.composite
def utterances(draw):
    clip, words = draw(clips()), texts(" \t\n\r")
    prefix = speeds.prefix_of(clip.speed)
    target, speaker = draw(texts("\n\r")), draw(st.none() | words)
    warp = draw(st.sampled_from([None, 0.93]))
    return Utterance(prefix + draw(words), clip, target, speaker and prefix + speaker, warp)


def planned(path, allow_commands):
    planner = Planner("/out", Config(channel=1), Naming(), allow_commands)
    (line,) = any_list.read(str(path), ListOptions("htk"))
    (utterance,) = speeds.copies(planner.from_line(line), ())
    return utterance


@settings(max_examples=300)
@given(utterances(), st.lists(texts(), max_size=2), texts())
def test_a_journal_gives_back_the_same_utterance(utterance, warnings, name):
    utterance = utterance._replace(name=name)
    place = Place(StoredFile(utterance.target, 4, 5, 6))
    entry = Entry(utterance, Fingerprint(1, 2, 3), Summary(7, 8, warnings=tuple(warnings)), place)
    path = write("journal", b"".join(journal.chunks([entry])))
    assert list(journal.entries_in(str(path))) == [entry]
    assert failed.from_json(failed.as_json(failure := Failure(utterance, name))) == failure


@settings(max_examples=600)
@given(utterances())
def test_a_line_of_failed_scp_gives_back_the_same_utterance_wherever_the_list_is(utterance):
    path = write("copy", os.fsencode(failed.line_of(utterance) + "\n"))
    assert planned(path, utterance.clip.source.is_command) == utterance


@settings(max_examples=200)
@given(clips(), clips())
def test_clips_with_one_key_have_one_fingerprint_and_others_do_not(clip, other):
    """Only a command's folder is not in its name; the files that it finds there stand for it."""
    for each in other, other._replace(source=clip.source, member=clip.member):
        if not (clip.source.is_command or each.source.is_command):
            assert (clip.key == each.key) == (str(clip) == str(each))


def test_ordinary_lines_are_those_of_release_1_3():
    lines = {
        "/d/a.wav a.htk": Utterance("a", Clip(File("/d/a.wav")), "a.htk"),
        '"/d/é a.wav[0.5s,<2.0s]" u.htk id=v channel=2 speaker=ann': Utterance(
            "v", Clip.of(File("/d/é a.wav"), None, Span(0.5, 2.0, True, "<"), 2), "u.htk", "ann"
        ),
        '"cat a.wav |" a.htk': Utterance("a", Clip(Command("cat a.wav ", os.getcwd())), "a.htk"),
        '"cat a.wav |" a.htk folder=/d source=command': Utterance(
            "a", Clip(Command("cat a.wav ", "/d")), "a.htk"
        ),
    }
    assert list(map(failed.line_of, lines.values())) == list(lines)


@pytest.mark.parametrize(
    "details",
    [
        "source=tape",
        "folder=/d source=file",
        "source=command",
        "source=pipe",
        "trim=nans:1s source=file",
        "trim=9:1 source=file",
        "trim=1:2:3 source=file",
        "offset=-1 source=file",
        "speed=99 source=file",
        "speaker=%00 source=file",
        "cut=16000Hz,Tempo:2,5samples source=file",
    ],
)
def test_an_exact_line_that_was_spoilt_is_refused(details):
    with pytest.raises(UsageError, match="list:1: "):
        planned(write("list", f"/a.wav a.htk {details}"), True)
