"""Parquet and Arrow files, as pyarrow writes them. tests/peers has those of `datasets` itself."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import DEMO, cli, speech, table, visible, write, write_wav
from hypothesis import given
from hypothesis import strategies as st

import melfeat
from melfeat.errors import DataError
from melfeat.inputs.manifests import tables
from melfeat.inputs.options import ListOptions
from melfeat.sources.table import Table

FILES = sorted(DEMO.rglob("*.flac"))
AUDIO = [{"bytes": path.read_bytes(), "path": str(path.relative_to(DEMO))} for path in FILES]
FORMS = "parquet", "arrow", "feather"


def save(name, marked=True, **columns):
    """In groups of two rows. If it is `marked`, it says what `datasets` says of its audio."""
    data = pa.table(columns)
    if marked:
        features = {"info": {"features": {"audio": {"_type": "Audio"}}}}
        data = data.replace_schema_metadata({"huggingface": json.dumps(features)})
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".parquet"):
        pq.write_table(data, name, row_group_size=2, write_page_checksum=True)
        return name
    new = pa.ipc.new_stream if name.endswith(".arrow") else pa.ipc.new_file
    with new(name, data.schema) as writer:
        writer.write_table(data, max_chunksize=2)
    return name


def ids(*arguments, **options):
    cli("extract", *arguments, "-o", "out", **options)
    return list(melfeat.open_features("out"))


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gives_what_its_files_give(form):
    speakers = [path.parent.name for path in FILES]
    name = save(f"data/train.{form}", audio=AUDIO, speaker_id=speakers, text=["AH"] * 6)
    cli("extract", DEMO, "--speaker-folder", "1", "--speeds", "1,1.1", "-o", "want")
    for out, inputs in ("file", [name, "-j2"]), ("folder", ["data"]), ("list", ["-S", name]):
        cli("extract", *inputs, "--speeds", "1,1.1", "-o", out)
        assert visible(out) == visible("want")
    assert "12 up to date" in cli("extract", name, "--speeds", "1,1.1", "-o", "file").stderr


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["/home/x/a.flac", "zip://d/b.flac::https://x/y.zip"], ["a", "b"]),
        ([None, "../../b.flac"], ["b", "t-0"]),
        (["audio.flac", "audio.flac"], ["t-0", "t-1"]),
    ],
)
def test_how_a_row_without_an_id_is_named(paths, expected):
    audio = [row | {"path": path} for row, path in zip(AUDIO, paths, strict=False)]
    assert ids(save("t.parquet", audio=audio)) == expected


def test_columns_have_their_usual_roles():
    more = {"id": [7, 8], "voice": ["ann", "bob"], "start": [0.5, 0.25]}
    name = save("t.parquet", False, audio=[row["bytes"] for row in AUDIO[:2]], **more)
    assert ids(name, "--column", "speaker=voice") == ["7", "8"]
    assert table("out/utt2spk") == {"7": "ann", "8": "bob"}
    whole = len(melfeat.extract_file(FILES[0]))
    assert len(melfeat.open_features("out")["7"]) == whole - 50


def test_hugging_faces_times_only_say_where_a_clip_came_from():
    assert ids(save("t.arrow", audio=AUDIO[:1], id=["u"], begin_time=[90.0], end_time=[91.0]))
    assert (melfeat.open_features("out")["u"] == melfeat.extract_file(FILES[0])).all()


def test_two_columns_of_audio_need_a_choice():
    name = save("t.parquet", False, clean=AUDIO[:1], noisy=AUDIO[1:2], id=["u"])
    assert "--column path=NAME" in cli("extract", name, "-o", "out", status=2).stderr
    ids(name, "--column", "path=noisy")
    assert (melfeat.open_features("out")["u"] == melfeat.extract_file(FILES[1])).all()
    ids(name, "--column", "path=clean")
    assert (melfeat.open_features("out")["u"] == melfeat.extract_file(FILES[0])).all()


@pytest.mark.parametrize("form", FORMS)
def test_a_row_without_bytes_names_a_file(form):
    write_wav("data/clips/own.wav", speech())
    audio = [AUDIO[0], {"bytes": None, "path": "clips/own.wav"}]
    assert ids(save(f"data/t.{form}", audio=audio, id=["a", "b"])) == ["a", "b"]
    assert ids(save(f"data/t.{form}", False, path=["clips/own.wav"])) == ["own"]


@pytest.mark.parametrize("form", FORMS)
def test_a_bad_row_fails_alone_and_is_retried(form):
    audio = [AUDIO[0], None, AUDIO[2] | {"bytes": b"junk"}]
    assert ids(save(f"t.{form}", audio=audio, id=list("abc")), status=1) == ["a"]
    save(f"t.{form}", audio=[AUDIO[0], None, AUDIO[2]], id=list("abc"))
    assert ids("-S", "out/failed.scp") == ["a", "c"]
    assert "row 1" in Path("out/failed.txt").read_text()


def test_a_retry_does_not_take_a_row_that_now_holds_other_audio():
    ids(save("t.parquet", audio=[AUDIO[0], AUDIO[1] | {"bytes": b"junk"}]), status=1)
    save("t.parquet", audio=[AUDIO[0], AUDIO[2]])
    assert "no longer holds" in cli("extract", "-S", "out/failed.scp", "-o", "out", status=1).stderr


def test_shards_and_additions():
    names = [save(f"{n}.parquet", audio=AUDIO[2 * n : 2 * n + 2]) for n in range(3)]
    for n in 1, 2:
        cli("extract", *names[:2], "--shard", f"{n}/2", "-o", "out")
    cli("merge", "out")
    cli("extract", names[2], "--add", "-o", "out")
    cli("extract", DEMO, "-o", "want")
    assert visible("out") == visible("want")


@given(st.sampled_from(FORMS), st.floats(0, 1, exclude_max=True), st.booleans())
def test_no_part_of_a_table_passes_for_a_whole_one(form, share, is_at_an_edge):
    data = Path(save(f"t.{form}", audio=[{"bytes": bytes(64), "path": "a"}] * 6)).read_bytes()
    end = int(share * len(data))
    write(f"t.{form}", data[: max(data.find(b"\xff" * 4, end), 0) if is_at_an_edge else end])
    with pytest.raises(DataError, match="cut off"):
        tables.read(Table(f"t.{form}"), ListOptions(), must_hold_audio=False)


@pytest.mark.parametrize("form", FORMS)
def test_a_download_that_was_cut_off_is_named(form):
    os.truncate(save(f"t.{form}", audio=AUDIO), 50000)
    said = cli("extract", f"t.{form}", "-o", "out", status=1).stderr
    assert f"t.{form}: the table is cut off" in said


def test_without_pyarrow_the_message_gives_the_pip_command():
    code = "import sys; sys.modules['pyarrow'] = None; from melfeat.cli import main; exit(main())"
    command = sys.executable, "-c", code, "extract", save("t.arrow", audio=AUDIO), "-o", "out"
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "-m pip install 'pyarrow>=" in done.stderr


def test_another_table_under_the_same_name_never_lends_its_rows_to_earlier_ids():
    for n, id in enumerate("ab"):
        ids(save("part.parquet", False, audio=[AUDIO[n]["bytes"]], id=[id]), "--add")
    for path, found in zip(FILES[:2], melfeat.open_features("out").values(), strict=True):
        assert (found == melfeat.extract_file(path)).all()


def test_ways_out_of_repeated_ids_and_a_pattern():
    names = [save(f"{name}.parquet", audio=AUDIO[:2], id=[1, 1]) for name in "st"]
    assert "--column id=#" in cli("extract", *names, "-o", "out", status=2).stderr
    assert ids(*names, "--column", "id=#") == ["s-0", "s-1", "t-0", "t-1"]
    assert len(ids(save("u.parquet", audio=AUDIO), "--pattern", "low/*")) == 3
