"""Shards of a long list, each of which parses only its own lines."""

import json
import os
from pathlib import Path

import pytest
from helpers import cli, speech, table, visible, write, write_wav
from hypothesis import given
from hypothesis import strategies as st
from processes import forked

from melfeat.inputs.lists import any_list, long_lists
from melfeat.inputs.options import ListOptions
from melfeat.text import read_lines, stream_lines


@pytest.fixture
def short_is_long(monkeypatch):
    monkeypatch.setattr(long_lists, "LONG", 3)


@pytest.fixture
def audio():
    return [write_wav(f"c/{i}.wav", speech()[i * 100 :]).resolve() for i in range(9)]


def shards(total, *arguments):
    return [
        forked("extract", "-o", "out", *arguments, "--shard", f"{n}/{total}")[0]
        for n in range(1, total + 1)
    ]


def kaldi_folder(audio):
    write("data/wav.scp", "".join(f"r{i} {path}\n" for i, path in enumerate(audio)))
    write("data/segments", "".join(f"u{i} r{i % 9} 0.{i % 5} 0.6\n" for i in range(30)))
    write("data/utt2spk", "".join(f"u{i} s{i % 4}\n" for i in range(30)))
    return "data/wav.scp"


SHAPES = {
    "paths": lambda audio: write("list", "# all\n\n" + "".join(f"{p}\r\n" for p in audio)),
    "pairs": lambda audio: write("list", "".join(f"{p} a/{p.stem}.mfc\n" for p in audio)),
    "ranges": lambda audio: write(
        "list", "".join(f"u{p.stem}-{n}={p}[{n},7999]\n" for n in (0, 50) for p in audio)
    ),
    "ids": lambda audio: write("wav.scp", "".join(f"é{p.stem} {p}\n" for p in audio)),
    "fairseq": lambda audio: write("a.tsv", "c\n" + "".join(f"{p.name}\t99\n" for p in audio)),
    "utf-16": lambda audio: write("list", "\n".join(map(str, audio)).encode("utf-16")),
    "segments": kaldi_folder,
    "csv": lambda audio: write(
        "m.csv",
        "path,start,end,text\n"
        + "".join(f'{p},0.{n},0.6,"two\nlines, ""quoted"""\n' for n in (0, 1) for p in audio),
    ),
    "json lines": lambda audio: write(
        "m.json", "".join(f'{{"audio_filepath": "c/{p.name}", "speaker": "x"}}\n' for p in audio)
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_merged_shards_equal_one_run(short_is_long, audio, shape):
    path = str(SHAPES[shape](audio))
    assert long_lists.read_part(path, ListOptions(), 1, 12)
    assert shards(12, "-S", path) == [0] * 12  # some of which get nothing
    assert forked("merge", "out")[0] == forked("extract", "-S", path, "-o", "clean")[0] == 0
    assert visible("out") == visible("clean")


@given(st.lists(st.integers(0, 40), min_size=5, max_size=80), st.integers(1, 9))
def test_parts_are_even_and_hold_whole_recordings(short_is_long, recordings, total):
    write("list", "".join(f"u{i}=r{r}.wav[0,{i}]\n" for i, r in enumerate(recordings)))
    parts = [long_lists.read_part("list", ListOptions(), n + 1, total).lines for n in range(total)]
    assert sorted(line for part in parts for line in part) == sorted(any_list.read("list"))
    assert sum(len({line.clip.recording for line in part}) for part in parts) == len(
        set(recordings)
    )
    largest = max(map(recordings.count, recordings))
    assert all(abs(len(part) - len(recordings) / total) <= largest for part in parts)


@given(st.lists(st.sampled_from([b"a b", b"\n", b"\r\n", b"\r", b"\xe9", "é".encode()])))
def test_streamed_lines_are_those_of_the_whole_file(pieces):
    write("list", b"x" * (2**18 - 3) + b"".join(pieces) + b"\nlast")
    assert list(stream_lines("list")) == read_lines("list")


def test_the_merge_refuses_a_target_that_two_shards_wrote(short_is_long, audio):
    write("list", "".join(f"{path} same.htk\n" for path in audio[:4]))
    assert shards(4, "-S", "list") == [0] * 4
    status, message = forked("merge", "out")
    assert status == 2 and "would both become same.htk" in message
    assert not Path("out/feats.scp").exists()


def test_an_utterance_that_two_shards_made_is_listed_once(short_is_long, audio):
    write("list", "c/0.wav\n./c/0.wav\nc//0.wav\nc/1.wav\n")
    assert shards(4, "-S", "list") == [0] * 4 and forked("merge", "out")[0] == 0
    assert sorted(table("out/utt2num_frames")) == ["0", "1"]


def test_the_merge_notices_another_list_or_other_naming(short_is_long, audio):
    write("list", "".join(f"{path}\n" for path in audio))
    for change in ["--root", "."], []:
        assert shards(2, "-S", "list") == [0, 0]
        if not change:
            write("list", "".join(f"{path}\n" for path in audio[:-1]))
        forked("extract", "-S", "list", "-o", "out", "--shard", "1/2", *change)
        status, message = forked("merge", "out")
        assert status == 1 and "missing shards: 2/2" in message


def test_nested_json_and_lists_of_features_are_read_whole(short_is_long, audio):
    cli("extract", "c", "-o", "feats")
    write("rows.json", json.dumps([{"path": str(path)} for path in audio], indent=1))
    for path in "rows.json", "feats/feats.scp":
        assert long_lists.read_part(path, ListOptions(), 1, 2) is None


@pytest.mark.parametrize(
    ("name", "header", "usual", "last"),
    [
        ("m.csv", "path,channel\n", "r{}.wav,1\n", "z.wav,0\n"),
        ("m.tsv", "path\tstart\tend\n", "r{}.wav\t1,500\t2,500\n", "z.wav\t1,5\t2\n"),
        ("m.json", "", '{{"wav": "r{}.wav"}}\n', '{"wav": "z.wav", "offset": 1, "duration": 2}\n'),
    ],
)
@pytest.mark.filterwarnings("ignore:.*none of its first files")
def test_a_manifests_last_row_counts_for_every_shard(short_is_long, name, header, usual, last):
    write(name, header + "".join(map(usual.format, range(long_lists.HEAD + 9))) + last)
    parts = [long_lists.read_part(name, ListOptions(), number, 3).lines for number in (1, 2, 3)]
    assert {line for part in parts for line in part} == set(any_list.read(name))
    assert {len(part) for part in parts} <= {336, 337}


def test_a_merged_shard_looks_only_at_its_own_files(audio):
    def watch():
        def stat(path, *arguments, real=os.stat, **options):
            if str(path).endswith((".wav", ".htk")):
                with open("seen", "a") as seen:
                    print(Path(path).stem, file=seen)
            return real(path, *arguments, **options)

        os.stat = stat

    write("list", "".join(f"{path}\n" for path in audio))
    shard = "extract", "-S", "list", "--list-type", "htk", "-o", "out", "--shard", "1/3"
    assert shards(3, "-S", "list") == [0] * 3 and forked("merge", "out")[0] == 0
    assert forked(*shard, prepare=watch)[0] == 0
    assert len(set(Path("seen").read_text().split())) == 3 and Path("out/feats.scp").exists()


def test_a_list_that_is_really_long(audio):
    count = 2 * long_lists.LONG
    write("wav.scp", "".join(f"utterance{i} {audio[0]}\n" for i in range(count)))
    write("utt2spk", "".join(f"utterance{i} speaker{i}\n" for i in range(count)) + "odd line here")
    arguments = "-S", "wav.scp", "-o", "out", "--shard", f"7/{count // 5}"
    assert "5 files" in cli("extract", *arguments).stderr
    made = [name.removesuffix(".htk") for name in os.listdir("out") if name.endswith(".htk")]
    shown = cli("extract", *arguments, "--dry-run").stdout
    assert all(f"{id} (speaker {id.replace('utterance', 'speaker')})" in shown for id in made)
