"""lhotse's cuts, in and out. tests/peers goes on with lhotse itself."""

import gzip
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from cuts import at_speed, cut, features_of, load, recording, save, without_features
from helpers import DATA, cli, speech, table, times, write, write_wav
from numpy.testing import assert_array_equal
from processes import before_change, forked

import melfeat
from melfeat.audio.decoders import sndfile
from melfeat.inputs.lists import long_lists
from melfeat.store import cut_copies, lists

FBANK = "-C", "lhotse-fbank", "--format", "kaldi", "--pack"
OUT = "out/cuts.jsonl.gz"


def extract(*arguments, manifest="cuts.jsonl.gz", config=FBANK, status=0, **options):
    found, said = forked("extract", "-S", manifest, *config, *arguments, "-o", "out", **options)
    assert found == status, said
    return said


def fbank(samples):
    return melfeat.extract(samples, 16000, "lhotse-fbank")


def assert_listed(cuts):
    """In this order, with all that they had, and with the features that feats.scp has."""
    written, stored = load(OUT), melfeat.open_features("out")
    assert without_features(written) == cuts
    for each in written:
        assert_array_equal(features_of(each), stored[each["id"]])


@pytest.fixture
def cuts():
    """Of four files, in no alphabetical order."""
    paths = [write_wav(f"audio/{n}.flac", speech()[500 * n :]) for n in range(4)]
    found = [cut(f"{9 - n}-cut", recording(path)) for n, path in enumerate(paths)]
    found += [at_speed(found[0], 0.9), cut("part", found[1]["recording"], 0.25, 0.5)]
    save("cuts.jsonl.gz", found)
    return found


def test_the_results_of_the_real_lhotse():
    """Its own manifest: parts and channels of three files, resampled, and at three speeds."""
    manifest = DATA / "lhotse/cuts.jsonl.gz"
    said = cli("extract", "-S", manifest, "--audio-dir", DATA, *FBANK, "-o", "out").stderr
    assert "warning" not in said
    assert_listed(load(manifest))
    theirs = np.load(DATA / "lhotse/fbank.npz")
    for each in load(OUT):
        ours, described = features_of(each)[:, 9::10], each["features"]
        assert ours.shape == theirs[each["id"]].shape
        assert abs(ours - theirs[each["id"]]).mean() < 1e-4
        assert described["duration"] == pytest.approx(each["duration"], abs=0.5 / 16000)
        assert (described["start"], described["channels"]) == (each["start"], each["channel"])
        assert (described["type"], described["frame_shift"]) == ("kaldi-fbank", 0.01)
    assert set(table("out/utt2spk").values()) == {"ann"}


def test_all_that_a_cut_had_comes_back():
    said = {"text": "\ufeffa\u2028b \U0001f600 \x85", "speaker": "Zoë K"}
    one = cut("été", recording(write_wav("é.wav", speech())), supervisions=[said])
    one |= {"custom": {"big": 2**70, "rows": [[1.5, None]]}}
    two = one | {"id": "two", "supervisions": [said, {"speaker": "bob"}]}
    save("cuts.jsonl", [one | {"features": {"type": "old"}}, two])
    with open("cuts.jsonl", "a") as file:  # which can only be written as an escape
        print(json.dumps(three := one | {"id": "three", "custom": {"half": "\ud83d"}}), file=file)
    cli(
        "extract",
        "-S",
        "cuts.jsonl",
        *FBANK,
        "-o",
        "où",
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    written = load("où/cuts.jsonl.gz")
    assert without_features(written) == [one, two, three]
    assert_array_equal(features_of(written[0]), fbank(speech()))
    assert table("où/utt2spk") == {"three": "Zoë_K", "été": "Zoë_K"}


@pytest.mark.parametrize("form", ["array", "pipe", "utf-16", "windows"])
def test_other_forms_of_a_manifest(cuts, form):
    text = gzip.decompress(Path("cuts.jsonl.gz").read_bytes()).decode()
    content = {
        "array": gzip.compress(json.dumps(cuts, indent=2).encode()),
        "utf-16": text.encode("utf-16"),
        "windows": ("\n" + text).replace("\n", "\r\n").encode("utf-8-sig"),
    }.get(form)
    manifest = write("other", content) if content else "-"
    cli("extract", "-S", manifest, *FBANK, "-o", "out", input=text)
    assert_listed(cuts)


def test_recordings_give_a_cut_for_each_channel():
    x, y, z = speech(), speech()[::-1], speech() // 3
    mono, meeting = recording(write_wav("a.wav", x)), recording(write_wav("m.wav", np.c_[y, z]))
    meeting["sources"][0]["channels"] = [3, 1]
    meeting["sources"].append({"type": "command", "channels": [2], "source": "sox a.wav -t wav -"})
    extract("--set=channel=each", manifest=save("recordings.jsonl.gz", [mono, meeting]))
    parts = (cut(f"m-{channel}", meeting, channel=channel) for channel in (3, 1, 2))
    assert_listed([cut("a", mono), *parts])
    for each, samples in zip(load(OUT), (x, y, z, x), strict=True):
        assert_array_equal(features_of(each), fbank(samples))
    said = extract("--speeds=0.9,1", "--force", manifest="recordings.jsonl.gz")
    assert "perturb_speed" in said and not Path(OUT).exists()
    assert len(melfeat.open_features("out")["sp0.9-a"]) == 111


def test_what_cannot_be_made_fails_by_name():
    good = cut("good", source := recording(write_wav("a.wav", speech())))

    def changed(**changes):
        return {"recording": source | changes}

    def from_(type, text):
        return changed(sources=[{"type": type, "channels": [0], "source": text}])

    faults = {
        "MixedCut": {"type": "MixedCut", "tracks": []},
        "PaddingCut": {"type": "PaddingCut"},
        "to_mono": {"type": "MultiCut", "channel": [0, 1]},
        "Tempo": changed(transforms=[{"name": "Tempo", "kwargs": {"factor": 1.1}}]),
        "factor is 0": changed(transforms=[{"name": "Speed", "kwargs": {"factor": 0}}]),
        "URL 's3://a/b.wav'": from_("url", "s3://a/b.wav"),
        "in a Shar archive": from_("shar", ""),
        "no such file": from_("file", "b.wav"),
        "no recording": {"recording": None},
        "channel, 1": {"channel": 1},
        "start is missing": {"start": None},
        "start is -1": {"start": -1},
        "duration is nan": {"duration": float("nan")},
        "manifest says 8000": changed(sampling_rate=8000),
        "has 2 s, but its audio 1 s": changed(duration=2) | {"duration": 2},
        "passes the end": {"start": 1.2, "duration": 0.1},
    }
    bad = (good | fault | {"id": f"bad{n:02}"} for n, fault in enumerate(faults.values()))
    save("cuts.jsonl.gz", [*bad, good])
    extract(status=1)
    lines = Path("out/failed.txt").read_text().splitlines()
    for n, (reason, line) in enumerate(zip(faults, lines, strict=True)):
        assert line.startswith(f"bad{n:02}") and reason in line
    assert_listed([good])


def test_what_stops_the_run(cuts):
    assert "perturb_speed" in extract("--speeds", "0.9,1", status=2)
    assert "no columns" in extract("--column", "speaker=x", status=2)
    write("torn.jsonl", f'{json.dumps(cuts[0])}\n\n{{"id": "a", "sta\n')
    assert "torn.jsonl:3: not valid JSON" in extract(manifest="torn.jsonl", status=2)
    write("short.gz", Path("cuts.jsonl.gz").read_bytes()[:-9])
    assert "cut off" in extract(manifest="short.gz", status=2)
    twice = save("twice.jsonl", [cuts[0], cuts[1] | {"id": cuts[0]["id"]}])
    assert "an id of its own" in extract(manifest=twice, status=2)
    said = {"id": "a", "recording_id": "a", "start": 0, "duration": 1, "text": "A"}
    assert "supervisions" in extract(manifest=save("said.jsonl.gz", [said]), status=2)
    assert "YAML" in extract(manifest=write("cuts.yaml", yaml.dump(cuts)), status=2)
    assert not Path("out").exists()


def test_a_manifest_that_only_looks_like_lhotses():
    row = {
        "audio_filepath": str(write_wav("a.wav", speech())),
        "sources": ["b"],
        "sampling_rate": 1,
    }
    extract(manifest=save("nemo.json", [row]))
    assert list(melfeat.open_features("out")) == ["a"] and not Path(OUT).exists()


def test_any_id_stays_inside_the_folder():
    source = recording(write_wav("a.wav", speech()))
    odd = [cut(id, source) for id in ("/data/a.wav", "../b", "c d", "e/f", 7)]
    extract(manifest=save("cuts.jsonl", odd), config=FBANK[:-1])
    assert without_features(load(OUT)) == odd
    assert all(features_of(each).shape == (100, 80) for each in load(OUT))
    assert sorted(os.listdir()) == ["a.wav", "cuts.jsonl", "out"]


@pytest.mark.parametrize("more", [-0.3, -0.01, 0.01, 0.3])
def test_audio_is_fitted_to_the_cuts_duration(more):
    source = recording(write_wav("a.wav", speech()), duration=1 + more)
    said = extract(manifest=save("cuts.jsonl", [cut("a", source)]))
    assert ("made to fit" in said) == (abs(more) > 0.1)
    expected = np.pad(speech(), (0, 8000), "reflect")[: round(16000 * (1 + more))]
    assert_array_equal(features_of(load(OUT)[0]), fbank(expected))


def test_opus_may_be_stated_at_any_rate():
    path = write_wav("a.opus", np.tile(speech(), 3), 48000, format="OGG", subtype="OPUS")
    extract(manifest=save("cuts.jsonl", [cut("a", recording(path, sampling_rate=16000))]))
    expected = melfeat.extract_file(
        path, ["lhotse-fbank", {"sample_rate": 16000, "resampler": "soxr"}]
    )
    assert_array_equal(features_of(load(OUT)[0]), expected)


@pytest.mark.parametrize(
    ("options", "type", "rate", "shift"),
    [
        ("-C whisper", "whisper-fbank", 16000, 160),
        ("-C whisper --set sample_rate=32000", "whisper-fbank", 16000, 160),
        ("-C librosa-mfcc", "melfeat-mfcc", 16000, 512),
        ("-C hifigan", "melfeat-fbank", 22050, 256),
        ("-C lhotse-fbank --set deltas=1", "melfeat-fbank", 16000, 160),
    ],
)
def test_other_configs_satisfy_lhotses_validator(cuts, options, type, rate, shift):
    said = extract(config=[*options.split(), "--format", "npy"])
    assert ("cuts.resample(" in said) == (rate == 22050 or "32000" in options)
    assert_listed(cuts)
    for each in load(OUT):
        found = each["features"]
        assert (found["type"], found["sampling_rate"]) == (type, rate)
        assert round(found["frame_shift"] * rate, 12) == shift
        stated, loaded = (
            (round(x["duration"] * rate) + shift // 2) // shift for x in (found, each)
        )
        assert found["num_frames"] == stated >= loaded - 1


@pytest.mark.parametrize(
    ("options", "advice"),
    [("-C lhotse-fbank", "--format kaldi"), ("-C kaldi-fbank --format kaldi", "snip_edges=false")],
)
def test_features_that_lhotse_cannot_use_get_no_cuts(cuts, options, advice):
    extract()
    said = extract("--force", config=options.split())
    assert "cuts.jsonl.gz is not written" in said and advice in said and not Path(OUT).exists()
    assert len(melfeat.open_features("out")) == len(cuts) and not os.listdir("out/.melfeat/cuts")


def test_a_rerun_follows_the_manifest(cuts):
    extract()
    before = times("out")
    assert extract().startswith("0 files") and times("out") == before
    cuts[2]["supervisions"] = [{"text": "new"}]
    save("cuts.jsonl.gz", cuts := cuts[::-1])
    assert extract().startswith("0 files")
    assert_listed(cuts)
    cuts[0]["duration"] = 0.4
    cuts[1]["recording"]["transforms"].append({"name": "Volume", "kwargs": {"factor": 2}})
    save("cuts.jsonl.gz", cuts)
    assert extract().startswith("2 files")
    assert_listed(cuts)
    for ruin in b"", b"ruined", Path(OUT).read_bytes()[:99]:
        write(OUT, ruin)
        assert "cuts.jsonl.gz" in forked("verify", "out")[1]
        extract()
        assert_listed(cuts)
    assert len(os.listdir("out/.melfeat/cuts")) == 2
    cli("verify", "out")
    forked("extract", "audio", *FBANK, "-o", "out")
    assert not Path(OUT).exists()


def test_it_is_renewed_when_packs_or_the_folder_move(cuts):
    extract("-j", 1)
    first, outdated = set(os.listdir("out/packs")), Path(OUT).read_bytes()
    for path in "audio/0.flac", "audio/1.flac":
        write_wav(path, soundfile.read(path)[0][::-1])
    extract()
    assert first.isdisjoint(os.listdir("out/packs"))
    assert_listed(cuts)
    write(OUT, outdated)
    assert "9-cut are not where it says" in cli("verify", "out", status=1).stderr
    shutil.move("out", "moved")
    forked("extract", "-S", "cuts.jsonl.gz", *FBANK, "-o", "moved")
    assert features_of(load("moved/cuts.jsonl.gz")[0]).shape == (100, 80)


def test_a_retry_and_additions_need_no_earlier_manifest(cuts):
    os.rename("audio/0.flac", "away")
    extract(status=1)
    assert_listed([cuts[n] for n in (1, 2, 3, 5)])
    os.rename("away", "audio/0.flac")
    os.remove("cuts.jsonl.gz")
    extract(manifest="out/failed.scp")
    assert_listed(cuts)
    more = [at_speed(cuts[5], 1.1), cuts[2] | {"supervisions": [{"text": "new"}]}]
    extract("--add", manifest=save("more.jsonl", more))
    assert_listed(everything := [*cuts[:2], *cuts[3:], *more])
    assert (
        "no cuts, such as 3" in forked("extract", "audio/3.flac", *FBANK, "--add", "-o", "out")[1]
    )
    assert_listed(everything)
    shutil.rmtree("out/.melfeat/cuts")
    assert "no manifest whose cut" in extract("--add", manifest="more.jsonl")
    assert not Path(OUT).exists()


def test_a_manifest_that_changes_under_the_run_is_refused(cuts):
    def change_it_before_the_copy():
        keep = cut_copies.keep
        cut_copies.keep = lambda run, found: (save("cuts.jsonl.gz", cuts[1:]), keep(run, found))

    assert "has changed while" in extract(prepare=change_it_before_the_copy, status=1)
    assert not Path(OUT).exists()


def test_a_cut_never_gets_the_features_of_its_successor(cuts):
    extract()
    cuts[5]["start"] = 0.3

    def die_before_the_lists():
        lists.write_all = lambda *_: os._exit(9)

    extract(manifest=save("newer.jsonl", cuts), prepare=die_before_the_lists, status=9)
    said = extract("--add", manifest=save("more.jsonl", [at_speed(cuts[0], 1.1)]))
    assert "no manifest whose cut part" in said and not Path(OUT).exists()


@pytest.mark.parametrize("is_long", [False, True])
def test_merge_writes_it(cuts, is_long, monkeypatch):
    monkeypatch.setattr(long_lists, "LONG", 2 if is_long else 100)
    for shard in "1/2", "2/2":
        extract("--shard", shard)
    assert not Path(OUT).exists()
    os.rename("cuts.jsonl.gz", "away")
    for _ in range(2):
        assert forked("merge", "out")[0] == 0
        assert_listed(cuts)
    os.rename("away", "cuts.jsonl.gz")
    for n in range(4):
        os.utime(f"audio/{n}.flac", (0, 0))
    extract("--shard", "1/2")
    assert not Path(OUT).exists()


def test_a_users_cuts_are_never_lost(cuts):
    theirs = write(OUT, Path("cuts.jsonl.gz").read_bytes()).read_bytes()
    assert "would overwrite a source" in extract("--force", manifest=OUT, status=2)
    assert "not made by melfeat" in extract(status=2)
    for options in ["-C", "mfcc"], ["-C", "plp", "--force"], ["-C", "plp", "--shard", "1/1"]:
        assert forked("extract", "audio", *options, "-o", "out")[0] == 0
    assert Path(OUT).read_bytes() == theirs
    extract("--force")
    assert_listed(cuts)


def test_it_is_whole_or_absent_after_any_kill(cuts):
    extract("-j", 1)
    write_wav("audio/0.flac", speech()[::-1])
    shutil.copytree("out", "before")
    for change in range(1, 99):
        shutil.rmtree("out")
        shutil.copytree("before", "out")

        def doom(change=change):
            before_change(change, lambda: os._exit(9))

        status, _ = forked(
            "extract", "-S", "cuts.jsonl.gz", *FBANK, "-j1", "-o", "out", prepare=doom
        )
        assert without_features(written := load(OUT)) == cuts
        assert all(len(features_of(each)) for each in written)
        if not status:
            return
    pytest.fail("the run never ended")


@pytest.mark.parametrize("windows", [False, True])
def test_all_speeds_come_from_one_decoding(windows):
    """Speeds of one cut lie a sample apart. Windows that are cut after perturbing just overlap."""
    source = recording(
        write_wav("long.wav", np.tile(speech(), 10), subtype="PCM_24", format="FLAC")
    )
    if windows:
        whole = [cut("a", source), *(at_speed(cut("a", source), speed) for speed in (0.9, 1.1))]
        parts = [
            c | {"id": f"{c['id']}{n}", "start": n, "duration": 1} for c in whole for n in range(9)
        ]
    else:
        parts = [cut(f"a{n}", source, n + 0.0123 * n, 0.9007) for n in range(9)]
        parts += [at_speed(each, speed) for each in parts for speed in (0.9, 1.1)]

    def count_samples():
        read = sndfile.SndfileAudio._read

        def counted(self, start, stop):
            with open("decoded", "a") as file:
                print(stop - start, file=file)
            return read(self, start, stop)

        sndfile.SndfileAudio._read = counted

    extract("-j", 1, manifest=save("cuts.jsonl", parts), prepare=count_samples)
    assert 8 * 16000 < np.loadtxt("decoded").sum() <= 10 * 16000
    together = {each["id"]: features_of(each) for each in load(OUT)}
    for each in parts[4::9]:
        shutil.rmtree("out")
        extract(manifest=save("cuts.jsonl", [each]))
        assert_array_equal(features_of(load(OUT)[0]), together[each["id"]])
