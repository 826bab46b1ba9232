"""A release makes again the results that it corrects, and no others."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, WAV, cli, decode, needs, run, speech, times, write, write_wav
from numpy.testing import assert_array_equal

import melfeat
from melfeat.store import journal


def entries():
    found = journal.read(map(str, Path("out/.melfeat").glob("*.done")))
    return {target: entry for target, [entry] in found.items()}


def test_the_journal_says_what_made_each_feature():
    for path in WAV, DATA / "awkward/aac.m4a", DATA / "awkward/padded.mp3":
        write(f"in/{path.name}", path.read_bytes())
    cli("extract", "in", "--set", "sample_rate=8000", "-o", "out")
    ours, version = f"melfeat {melfeat.__version__}", r"\d+\.\d+\S*"
    for name, decoder in (
        (WAV.stem, ""),
        ("aac", f", av {version}"),
        ("padded", f", libsndfile {version}"),
    ):
        assert re.fullmatch(
            f"{ours}{decoder}, soxr {version}", entries()[f"{name}.htk"].summary.made_with
        )


def as_if_made_by_1_2():
    for path in Path("out/.melfeat").glob("*.idle"):
        path.unlink()
    for path in Path("out/.melfeat").glob("*.done"):
        lines = (line.split("\t", 3)[3] for line in path.read_text().splitlines(True)[1:])
        write(path, "melfeat journal 2\n" + "".join(lines))
    for path in Path("out/.melfeat").glob("*.json"):
        text = path.read_text().replace('"format_version": 4', '"format_version": 2')
        write(path, re.sub(r'"\d+\\tmelfeat [^\\]*\\t0\\t', '"', text))


@pytest.fixture
def speex():
    write("in/right.wav", WAV.read_bytes())
    run("ffmpeg", "-i", WAV, "-c:a", "libspeex", "in/wrong.spx")


@needs("ffmpeg")
@pytest.mark.parametrize("inputs", [["in"], [WAV, "--add"]])
def test_a_rerun_makes_only_the_corrected_features(speex, inputs):
    cli("extract", "in", "-o", "out")
    as_if_made_by_1_2()
    cli("extract", *inputs, "-o", "out")
    assert entries()["wrong.htk"].summary.made_with and not entries()["right.htk"].summary.made_with
    assert cli("extract", *inputs, "-o", "out").stderr.startswith("0 files")


@needs("ffmpeg")
def test_a_merge_refuses_a_shard_with_corrected_features(speex):
    cli("extract", "in", "--shard", "1/1", "-o", "out")
    as_if_made_by_1_2()
    assert "wrong.spx has changed since, or melfeat has" in cli("merge", "out", status=1).stderr


@needs("ffmpeg")
@pytest.mark.parametrize(("channel", "surround"), [("left", []), ("right", ["six.htk"])])
def test_only_ogg_that_was_misread_is_made_again(channel, surround):
    def ffmpeg(source, *options):
        run("ffmpeg", "-i", source, *options)

    os.mkdir("in")
    stereo = "-ac", 2, "-ar", 48000
    ffmpeg(WAV, *stereo, "-c:a", "libopus", "in/plain.opus")
    ffmpeg(WAV, *stereo, "-c:a", "libvorbis", "in/vorbis.ogg")
    ffmpeg(WAV, *stereo, "-c:a", "libopus", "-output_ts_offset", 9, "in/late.opus")
    ffmpeg(WAV, "-ac", 6, "-ar", 48000, "-c:a", "libopus", "in/six.opus")
    command = "extract", "in", "--set", f"channel={channel}", "-o", "out"
    cli(*command)
    as_if_made_by_1_2()
    cli(*command)
    made_again = [target for target, entry in entries().items() if entry.summary.made_with]
    assert sorted(made_again) == ["late.htk", *surround]


@pytest.mark.parametrize("layout", [[], ["--pack"]])
@pytest.mark.parametrize("rerun", [["in"], ["in/same.wav", "--add"], ["in", "--shard", "1/1"]])
def test_a_conf_that_allows_resampling_now_gives_kaldis_numbers(layout, rerun):
    write_wav("in/same.wav", speech(), 8000)
    write_wav("in/higher.wav", speech(), 16000)
    layers = ["kaldi-mfcc", write("a.conf", "--sample-frequency=8000\n--allow-downsample=true")]
    options = "-C", layers[0], "-C", layers[1], *layout, "-o", "out"
    cli("extract", "in", *options, "--set", "resampler=soxr")
    as_if_made_by_1_2()
    record = Path("out/melfeat.yaml")
    write(record, re.sub("resampler:.*\n", "", record.read_text()))
    assert cli("extract", *rerun, *options).stderr.startswith("1 ")
    if "--shard" in rerun:
        cli("merge", "out")
    features = melfeat.open_features("out")
    for name in "same", "higher":
        assert (features[name] == melfeat.extract_file(f"in/{name}.wav", layers)).all()
    assert "resampler: sinc" in record.read_text()
    assert cli("extract", "in", *options).stderr.startswith("0 ")


@needs("sox")
@pytest.mark.parametrize("writer", ["sox", "libsndfile"])
def test_the_byte_that_pads_gsm_is_no_block(writer):
    os.mkdir("in")
    for name, blocks in ("odd", 25), ("even", 24):
        path, x = f"in/{name}.wav", speech()[: 320 * blocks]
        if writer == "sox":
            run("sox", write_wav("plain.wav", x, 8000), "-e", "gsm-full-rate", path)
        else:
            write_wav(path, x, 8000, subtype="GSM610")
        run("sox", path, "-b", 16, "-e", "signed", "decoded.wav")
        assert_array_equal(decode(path), decode("decoded.wav")[: len(x)])
    cli("extract", "in", "-o", "out")
    as_if_made_by_1_2()
    cli("extract", "in", "-o", "out")
    assert [target for target, entry in entries().items() if entry.summary.made_with] == ["odd.htk"]


def as_if_made_by_1_3():
    for path in Path("out/.melfeat").glob("*.idle"):
        path.unlink()
    for path in Path("out/.melfeat").glob("*.done"):
        old = (e._replace(summary=e.summary._replace(revision=5)) for e in entries().values())
        write(path, b"".join(journal.chunks(list(old))))


def remade(*command, status=0):
    as_if_made_by_1_3()
    before = times("out")
    cli(*command, status=status)
    return sorted(p.stem for p in before if p.suffix == ".htk" and times("out").get(p) != before[p])


def test_pipes_that_sox_reads_otherwise_are_made_again():
    write_wav("a.flac", speech())
    write_wav("six.ogg", np.tile(speech()[:, None], 6))
    pipes = {
        "rate": "sox -r 8000 a.flac -r 16k -t wav -",
        "true-rate": "sox -r 16000 a.flac -t wav -",
        "output-rate": "sox a.flac -r 16000 -t wav -",
        "surround": "sox six.ogg -t wav - remix 2",
        "wav": f"sox -r 8000 {WAV} -r 16k -t wav -",
    }
    write("wav.scp", "".join(f"{id} {pipe} |\n" for id, pipe in pipes.items()))
    cli(*(command := ["extract", "-S", "wav.scp", "-o", "out"]))
    assert remade(*command) == ["rate", "surround"]


@needs("flac", "sox")
def test_what_a_command_made_of_a_damaged_file_is_withdrawn():
    for name in "good", "bad":
        write_wav(f"{name}.flac", np.tile(speech(), 4))
    pipe = "flac -cds {0}.flac | sox -t wav - -t wav - speed 0.9 trim 0 2.5 |\n"
    write("wav.scp", "".join(f"{name} {pipe.format(name)}" for name in ("good", "bad")))
    cli(*(command := ["extract", "-S", "wav.scp", "--allow-commands", "-o", "out"]))
    status, data = os.stat("bad.flac"), Path("bad.flac").read_bytes()
    write("bad.flac", data[:20000] + bytes(len(data) - 20000))
    os.utime("bad.flac", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert remade(*command, status=1) == ["bad"]


def test_a_folder_from_misread_confs_is_made_again_but_only_if_it_is_old():
    confs = (
        "-C",
        write("fbank.conf", "--frame-length=50"),
        "-C",
        write("pitch.conf", "--frame-length=50"),
    )
    command = "extract", WAV, "-C", "kaldi-fbank", "--set", "pitch=true", "-o", "out"
    cli(*command, *confs[:2])  # which is all that release 1.3 made of the two
    cli(*command, *confs, status=2)
    assert remade(*command, *confs) == [WAV.stem]
    assert melfeat.load_config("out").pitch_frame_ms == 50
