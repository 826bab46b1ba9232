"""Tar and ZIP files give what unpacking them would. The real `tar` program is the reference."""

import gzip
import io
import json
import os
import shutil
import stat
import sys
import tarfile
import zipfile
from pathlib import Path

import cuts
import numpy as np
import pytest
from helpers import (
    DEMO,
    cli,
    listed,
    peak_mib,
    run,
    speech,
    table,
    times,
    visible,
    write,
    write_wav,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import melfeat
from melfeat.errors import DataError
from melfeat.sources.archive import MOST_EXPANDED
from melfeat.sources.finding import archive_at

FORMS = "tar", "tar.gz", "tar.bz2", "tar.xz", "zip"
FLAC = (DEMO / "low/one-two-three.flac").read_bytes()

# Runs melfeat, and prints how many times over it has read each file that ends in .tar.gz.
COUNT_READINGS = """
import builtins, io, os, sys
from melfeat.cli import main

class Counted(io.FileIO):
    def readinto(self, buffer):
        count = super().readinto(buffer)
        print(os.path.basename(self.name), count / os.path.getsize(self.name), file=log)
        return count

def counting_open(path, mode="r", *rest, **options):
    if str(path).endswith(".tar.gz"):
        return io.BufferedReader(Counted(path), 1 << 12)
    return usual_open(path, mode, *rest, **options)

log = open("readings", "a", buffering=1)
usual_open, builtins.open = builtins.open, counting_open
main()
"""


def readings(*arguments):
    write("readings", "")
    run(sys.executable, "-c", COUNT_READINGS, *arguments)
    rows = [line.split() for line in Path("readings").read_text().splitlines()]
    return {name: round(sum(float(n) for of, n in rows if of == name), 1) for name, _ in rows}


def pack(name, folder="tree"):
    """The files are stored in another order than that of their names."""
    files = [str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()]
    files.sort(reverse=True)
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w") as archive:
            for number, file in enumerate(files):
                archive.write(f"{folder}/{file}", file, [0, 8, 12, 14][number % 4])
    else:
        run("tar", "-caf", name, "-C", folder, *files)
    return name


def tar_of(name, members):
    """A member's content is its bytes, or a pair of a link's type and its target."""
    with tarfile.open(name, "w:gz" if name.endswith("gz") else "w") as archive:
        for path, content in members:
            info = tarfile.TarInfo(path)
            if isinstance(content, bytes):
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
            else:
                info.type, info.linkname = content
                archive.addfile(info)
    return name


@pytest.fixture
def tree():
    """A corpus with all that a walk must take or pass over."""
    shutil.copytree(DEMO, "tree/set/dev")
    write_wav("tree/set/train/ann/a b.WAV", np.c_[speech(), speech()[::-1]])
    write_wav("tree/set/train/bob/é.mp3", speech())
    write_wav("tree/set/train/bob/no-ending", speech(), format="NIST")
    write("tree/set/train/bob/bob.trans.txt", "AH\n")
    write("tree/set/train/LICENSE", "Free\n")
    write("tree/__MACOSX/set/._x.wav", b"\0\5\x16\7")
    write("tree/.hidden/x.flac", FLAC)


def same(*folders):
    first, *others = map(visible, folders)
    assert len(first) > 3 and all(other == first for other in others)


@pytest.mark.parametrize("form", FORMS)
def test_an_archive_gives_what_its_folder_gives(tree, form):
    options = "-C", "mfcc", "--speaker-folder", "-1", "-q"
    cli("extract", "tree", *options, "-o", "want")
    cli("extract", pack(f"all.{form}"), *options, "-j2", "-o", "got")
    same("want", "got")
    assert len(listed("got")) == 9
    before = times("got")
    assert "9 up to date" in cli("extract", f"all.{form}", *options[:-1], "-o", "got").stderr
    assert times("got") == before
    cli("verify", "got")


@pytest.mark.parametrize("form", ["tar.gz", "zip"])
@pytest.mark.parametrize(
    "options",
    [
        "{} --ids flat --speaker-folder 2 --pattern *.FLAC",
        "{}/set/train --ids stem --speaker-folder 1 --set channel=each",
        "{}/set/dev --root {}/set --speeds 0.9,1 --speaker-folder 1",
        "{}/set/dev/low/one-two-three.flac {}/set/train/bob --each mfcc --each plp",
        "{} --pattern */dev/low/* --set compress=true --format kaldi",
        "-S list --audio-dir {}/set",
        "-S wav.scp --audio-dir {} --segments segments",
        "-S rows.csv --audio-dir {}/set/dev",
    ],
)
def test_options_and_lists_apply_to_the_members(tree, form, options):
    write("list", 'dev/low/one-two-three.flac\n"train/ann/a b.WAV[100,8000]"\n')
    write("wav.scp", "one set/dev/low/one-two-three.flac\ntwo set/train/ann/a b.WAV\n")
    write("segments", "a two 0.5 0.9\nb one 0 0.5\nc two 0 0.7\n")
    write("rows.csv", "path,speaker,start\nlow/one-two-three.flac,ann,0.25\n")
    for source, out in ("tree", "want"), (pack(f"all.{form}"), "got"):
        cli("extract", *options.replace("{}", source).split(), "-o", out)
    same("want", "got")


def test_the_root_may_be_named_as_if_the_archive_were_unpacked(tree):
    cli("extract", "tree/set/dev", "-o", "want")
    cli("extract", pack("all.tar"), "--pattern", "*.flac", "--root", "set/dev", "-o", "got")
    same("want", "got")


def test_paths_through_an_archive_in_cuts_in_hcopy_and_in_python(tree):
    inside = "set/dev/low/one-two-three.flac"
    want = melfeat.extract_file(f"tree/{inside}", "mfcc")
    assert (melfeat.extract_file(f"{pack('all.zip')}/{inside}", "mfcc") == want).all()
    cli("hcopy", "-C", "mfcc", f"{pack('all.tar.gz')}/{inside}", "one.htk")
    assert (melfeat.read_htk("one.htk")[0] == want).all()
    recording = cuts.recording(f"tree/{inside}")
    recording["sources"][0]["source"] = f"{pack('all.tar')}/{inside}"
    cuts.save("cuts.jsonl", [cuts.cut("u", recording)])
    cli("extract", "-S", "cuts.jsonl", "-C", "lhotse-fbank", "--format", "npy", "-o", "out")
    want = melfeat.extract_file(f"tree/{inside}", "lhotse-fbank")
    assert (cuts.features_of(*cuts.load("out/cuts.jsonl.gz")) == want).all()


def test_which_archives_are_read(tree):
    os.mkdir("downloads")
    tar_of("downloads/a.tar", [("a.flac", FLAC)])
    tar_of("downloads/b.tgz", [("./b.flac", FLAC)])
    write("list", "downloads/a.tar\ndownloads/b.tgz\n")
    for number, inputs in enumerate([["downloads"], ["-S", "list"]]):
        cli("extract", *inputs, "-o", number)
        assert list(melfeat.open_features(str(number))) == ["a", "b"]
    write("downloads/own.flac", FLAC)
    assert "a.tar, b.tgz in it must be named" in cli("extract", "downloads", "-o", "own").stderr
    assert list(melfeat.open_features("own")) == ["own"]


def test_one_path_in_two_archives_is_refused():
    names = [tar_of(name, [("a.flac", FLAC)]) for name in ("1.tar", "2.tar")]
    said = cli("extract", *names, "-o", "out", status=2).stderr
    assert "1.tar/a.flac" in said and "2.tar/a.flac" in said and not os.path.exists("out")


def noises(name, count):
    rng = np.random.default_rng(len(name))
    for n in range(count):
        write_wav(f"{name}/{name}{n}.wav", rng.normal(0, 0.1, 32000))
    return pack(f"{name}.tar.gz", name)


@pytest.mark.parametrize("more", ["-j1", "-j2 --speeds 0.9,1 --each mfcc --each plp --pack"])
def test_a_compressed_tar_is_read_twice_and_by_a_rerun_not_at_all(more):
    command = "extract", noises("a", 80), "-o", "out", *more.split()
    assert 1.9 <= readings(*command)["a.tar.gz"] <= 2.1
    assert not readings(*command).get("a.tar.gz")


def test_a_shard_reads_only_its_own_archives():
    archives = [noises(name, 30) for name in ("a", "bb", "ccc")]
    read = [readings("extract", *archives, "--shard", f"{n}/2", "-o", "got") for n in (1, 2)]
    # Every shard recognises each archive by its start, for which Python 3.12's gzip reads 128 KiB.
    assert [[each[name] for name in archives] for each in read] == [
        pytest.approx([2, 0, 2], abs=0.25),
        pytest.approx([0, 2, 0], abs=0.25),
    ]
    cli("merge", "got")
    cli("extract", *archives, "-o", "want")
    same("want", "got")


def test_shards_share_one_archive_and_notice_other_archives(tree):
    for n in 1, 2, 3:
        cli("extract", "all.tar" if n > 1 else pack("all.tar"), "--shard", f"{n}/3", "-o", "got")
    cli("merge", "got")
    cli("extract", "tree", "-o", "want")
    same("want", "got")
    a, b, c = (tar_of(f"{name}.tar", [(f"{name}.flac", FLAC)]) for name in "abc")
    cli("extract", a, b, "--shard", "1/2", "-o", "mixed")
    cli("extract", a, c, "--shard", "2/2", "-o", "mixed")
    cli("merge", "mixed", status=1)


def test_a_damaged_member_fails_alone_and_is_retried_and_more_is_added():
    members = [("x/a b.flac", FLAC[:3000]), ("x/c.flac", FLAC)]
    said = cli("extract", tar_of("1.tar.gz", members), "-o", "out", status=1).stderr
    assert "1.tar.gz/x/a b.flac" in said and list(melfeat.open_features("out")) == ["x/c"]
    tar_of("1.tar.gz", [("first.txt", b"So that all offsets move"), *members, ("x/a b.flac", FLAC)])
    cli("extract", "-S", "out/failed.scp", "-o", "out")
    cli("extract", tar_of("2.tar", [("d.flac", FLAC)]), "--add", "-o", "out")
    assert list(melfeat.open_features("out")) == ["d", "x/a_b", "x/c"]


def test_a_changed_archive_is_read_again():
    cli("extract", tar_of("a.tar.gz", [("a.flac", FLAC)]), "-o", "out")
    other = DEMO / "high/one-two-three.flac"
    cli("extract", tar_of("a.tar.gz", [("b", b"..."), ("a.flac", other.read_bytes())]), "-o", "out")
    assert (melfeat.open_features("out")["a"] == melfeat.extract_file(other)).all()


@pytest.mark.parametrize("text", ["", "{", '{"format_version": 2}', "[]"])
def test_a_spoilt_index_is_made_again(text):
    command = "extract", tar_of("a.tar.gz", [("a.flac", FLAC)]), "-o", "out"
    cli(*command)
    (index,) = Path("out/.melfeat").glob("archive-*")
    assert json.loads(index.read_text())["format_version"] == 1
    index.write_text(text)
    assert "1 up to date" in cli(*command).stderr


@pytest.mark.parametrize("form", FORMS)
def test_a_download_that_was_cut_off_is_named(tree, form):
    data = Path(pack(f"all.{form}")).read_bytes()
    good = tar_of("good.tar", [("a.flac", FLAC)])
    said = cli("extract", good, write(f"all.{form}", data[:70000]), "-o", "out", status=1).stderr
    assert f"all.{form}: the archive is cut off" in said and len(listed("out")) == 1
    write(f"all.{form}", data)
    cli("extract", good, f"all.{form}", "-o", "out")
    assert len(listed("out")) == 10 and not os.path.exists("out/failed.scp")


@settings(max_examples=150)
@given(st.sampled_from(["a.tar", "a.tar.gz"]), st.integers(0, 11), st.sampled_from([0, 1, 300]))
def test_no_part_of_a_tar_passes_for_a_whole_one(name, blocks, more):
    """Members end at the edges of blocks, where `tarfile` itself notices nothing."""
    data = Path(tar_of("a.tar", [(f"{n}.wav", bytes([1] * 1500)) for n in range(3)])).read_bytes()
    data = data[: blocks * 512 + more]
    write(name, gzip.compress(data) if name.endswith("gz") else data)
    with pytest.raises(DataError, match=r"cut off|damaged|not a tar"):
        list(archive_at(name).contents())


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda data: b"<html>403 Forbidden</html>\n", "perhaps an error page"),
        (lambda data: data + data, "another joined to it"),
        (lambda data: data[:512] + bytes(1 << 18), "filled up with zeros"),
        (lambda data: gzip.compress(data)[:-8] + bytes(8), "CRC"),
        (lambda data: b"\x28\xb5\x2f\xfd" + data, "zstd -d"),
    ],
)
def test_other_ways_in_which_a_tar_is_not_whole(spoil, reason):
    write("a.tar", spoil(Path(tar_of("a.tar", [("a.flac", FLAC)])).read_bytes()))
    assert reason in cli("extract", "a.tar", "-o", "out", status=1).stderr


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_checks_each_members_crc(method):
    """A changed sample in a WAV file would go unnoticed otherwise."""
    with zipfile.ZipFile("a.zip", "w", method) as archive:
        archive.write(write_wav("bad.wav", speech()))
        archive.writestr("good.flac", FLAC)
    data = bytearray(Path("a.zip").read_bytes())
    data[9000] ^= 1
    said = cli("extract", write("a.zip", data), "-o", "out", status=1).stderr
    assert "a.zip/bad.wav: is damaged" in said and list(melfeat.open_features("out")) == ["good"]


def test_names_and_links_cannot_lead_out():
    secret = str(write("secret.flac", FLAC).resolve())
    members = {
        "d/a.flac": FLAC,
        "d/hard.flac": (tarfile.LNKTYPE, "d/a.flac"),
        "e/soft.flac": (tarfile.SYMTYPE, "../d/hard.flac"),
        f"{os.getcwd()}/absolute.flac": FLAC,
        "../up.flac": FLAC,
        "d/../../../up.flac": FLAC,
        "out1.flac": (tarfile.SYMTYPE, secret),
        "out2.flac": (tarfile.SYMTYPE, "../secret.flac"),
        "out3.flac": (tarfile.LNKTYPE, secret),
        "loop.flac": (tarfile.SYMTYPE, "loop.flac"),
        "device.wav": (tarfile.FIFOTYPE, ""),
    }
    os.mkdir("in")
    with zipfile.ZipFile("in/b.zip", "w") as archive:
        archive.writestr("..\\up.flac", FLAC)
        link = zipfile.ZipInfo("out4.flac")
        link.external_attr = stat.S_IFLNK << 16
        archive.writestr(link, secret)
    cli("extract", tar_of("in/a.tar.gz", members.items()), "in/b.zip", "-o", "in/out", status=1)
    made = set(melfeat.open_features("in/out"))
    assert made == {"d/a", "d/hard", "e/soft", f"{os.getcwd()[1:]}/absolute"}
    assert len(Path("in/out/failed.txt").read_text().splitlines()) == 8
    assert {path for path in Path().rglob("*.htk") if Path("in/out") not in path.parents} == set()


def test_a_member_that_expands_past_the_limit_is_refused_unread():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("bomb.wav", bytes(1000))
        archive.writestr("good.flac", FLAC)
        archive.getinfo("bomb.wav").file_size = MOST_EXPANDED + 1
    said = cli("extract", "a.zip", "-o", "out", status=1).stderr
    assert "bomb.wav: it expands to 1024 MiB" in said and len(listed("out")) == 1


METHODS = zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_zip_member_that_is_far_larger_than_it_says_takes_little_memory(method):
    with zipfile.ZipFile("a.zip", "w", method) as archive:
        archive.writestr("bomb.wav", bytes(200 << 20))
        archive.getinfo("bomb.wav").file_size = 100_000
        archive.writestr("good.flac", FLAC)
    said = cli("extract", "a.zip", "-o", "out", status=1).stderr
    assert "bomb.wav: is damaged in the archive" in said and len(listed("out")) == 1
    assert peak_mib("extract", "a.zip", "-j1", "-o", "again", status=1) < 200


@pytest.mark.parametrize("method", METHODS)
def test_every_method_of_zip_gives_the_same_features_and_checks_the_crc(method):
    write("in/good.flac", FLAC)
    with zipfile.ZipFile("a.zip", "w", method) as archive:
        archive.writestr("good.flac", FLAC)
        archive.writestr("bad.flac", FLAC)
        archive.getinfo("bad.flac").CRC ^= 1
    cli("extract", "in", "-o", "plain")
    said = cli("extract", "a.zip", "-o", "out", status=1).stderr
    assert "bad.flac: is damaged in the archive (Bad CRC-32)" in said
    assert Path("out/good.htk").read_bytes() == Path("plain/good.htk").read_bytes()


def test_speakers_from_a_table_beside_a_list_of_archives():
    write("data/wav.scp", tar_of("a.tar", [("x.flac", FLAC)]))
    write("utt2spk", "x ann\n")
    cli("extract", "-S", "data/wav.scp", "--utt2spk", "utt2spk", "-o", "out")
    assert table("out/utt2spk") == {"x": "ann"}


@pytest.mark.parametrize(
    ("start", "said"),
    [
        (b"!<arch>\n", "an ar archive"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x04\x95 a pickle \0\0", "among other data"),
    ],
)
def test_other_containers_are_not_taken_for_mp3(start, said):
    mp3 = write_wav("a.mp3", np.tile(speech(), 3)).read_bytes()
    write("clips.db", start + mp3 + b"\0\1 the next \0" + mp3)
    assert said in cli("extract", "clips.db", "-o", "out", status=1).stderr


def test_a_list_inside_an_archive_is_refused_with_the_way_out():
    tar_of("a.tar", [("list", b"a.flac\n")])
    assert "take it out" in cli("extract", "-S", "a.tar/list", "-o", "out", status=2).stderr


@pytest.mark.parametrize("folder", ["a.tar.gz/clips", "cut.tar.gz/c"])
def test_a_path_that_is_not_found_in_an_archive_loses_nothing(folder):
    data = Path(tar_of("a.tar.gz", [("c/a.flac", FLAC)])).read_bytes()
    write("cut.tar.gz", data[:9000])
    command = "extract", "-S", write("list", "a.flac\n"), "-o", "out", "--audio-dir"
    cli(*command, "a.tar.gz/c")
    before = visible("out")
    assert "left as it was" in cli(*command, folder, status=1).stderr
    assert visible("out") == before


def test_batches_may_be_downloaded_under_one_name():
    for name in "ab":
        cli("extract", tar_of("part.tgz", [(f"{name}.flac", FLAC)]), "--add", "-o", "out")
    assert list(melfeat.open_features("out")) == ["a", "b"]


def test_an_archives_failure_is_forgotten_once_it_is_repaired():
    os.truncate(tar_of("a.tgz", [("a.flac", FLAC)]), 9000)
    said = cli("extract", "a.tgz", "--add", "-o", "out", status=1).stderr
    assert f"failed: {os.getcwd()}/a.tgz: " in said
    said = cli("extract", "-S", "out/failed.scp", "-o", "out", status=2).stderr
    assert "repeat the command" in said
    cli("extract", tar_of("a.tgz", [("a.flac", FLAC)]), "--add", "-o", "out")
    assert not os.path.exists("out/failed.txt")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("b.tar.gz.part", b"\x1f\x8b\x08", "unfinished download"),
        ("b.tar.ab", FLAC[99:], "one part of several"),
        ("b.parquet", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("b.zip", None, "no such file"),
    ],
    ids=range(4),
)
def test_an_incomplete_download_in_a_folder_is_named(name, content, said):
    os.mkdir("in")
    tar_of("in/a.tar", [("a.flac", FLAC)])
    write(f"in/{name}", content) if content else os.symlink("gone", f"in/{name}")
    stderr = cli("extract", "in", "-o", "out", status=1).stderr
    assert f"in/{name}: " in stderr and said in stderr


def test_a_member_can_be_drawn_but_not_piped():
    member = f"{tar_of('a.tar', [('a.flac', FLAC)])}/a.flac"
    cli("plot", member, "-o", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    piped = write("wav.scp", f"a flac -cds {member} |\n")
    assert "list the member itself" in cli("extract", "-S", piped, "-o", "out", status=2).stderr
