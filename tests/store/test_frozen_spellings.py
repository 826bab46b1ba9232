"""The texts whose checksums decide resuming and merging, as release 1.3 spelt them.

They are read from what the command stores, so these tests pass on that release too. If one fails,
mend the code: every existing output folder depends on the text.
"""

import hashlib
import json
import os
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from helpers import WAV, cli, speech, write, write_wav

KALDI, NEMO = "--list-type=kaldi", "--list-type=manifest"
SIZE = WAV.stat().st_size
TRANSFORMS = [
    {"name": "Resample", "kwargs": {"source_sampling_rate": 16000, "target_sampling_rate": 8000}},
    {"name": "Speed", "kwargs": {"factor": 1.1}},
    {"name": "Volume", "kwargs": {"factor": 2}},
]
RECORDING = {
    "sources": [{"type": "file", "channels": [0, 1], "source": "two.wav"}],
    **{"sampling_rate": 8000, "duration": 0.909, "transforms": TRANSFORMS},
}
CUT = {"id": "u", "type": "MonoCut", "start": 0.25, "duration": 0.5, "channel": 1}

# A list's line, the options, and the text, in which @ stands for the working folder.
TEXTS = [
    ("a.wav", [], "@/a.wav"),
    ("é.wav", [], "@/é.wav"),
    ("u=a.wav[100,7999]", [], "@/a.wav[100,7999]"),
    ("u=a.wav[100,-1]", [], "@/a.wav[100,-1]"),
    ("u=a.wav[0.25s,1s]", [], "@/a.wav[0.25s,1.0s]"),
    ("u=a.wav[0.25s,<9s]", [], "@/a.wav[0.25s,9.0s]"),
    ("u=a.wav[0.25s,-1s]", [], "@/a.wav[0.25s,-1.0s]"),
    ('{"audio_filepath": "a.wav", "duration": 1}', [NEMO], "@/a.wav[0.0s,~1.0s]"),
    ("two.wav u.htk channel=2", [], "@/two.wav (channel 2)"),
    ("two.wav u.htk channel=mean", ["--set=channel=1"], "@/two.wav (channel mean)"),
    ("two.wav u.htk channel=mean", ["--set=channel=mean"], "@/two.wav"),
    ("./two.wav[0,999] u.htk channel=1 speed=0.9", [], "@/two.wav[0,999] (channel 1) at speed 0.9"),
    ("a.wav u.htk warp=1.1", ["-C", "kaldi-mfcc"], "@/a.wav1.1"),
    ("a.wav", ["--set=resampler=sinc"], "@/a.wavsinc"),
    (
        "a.wav u.htk warp=0.9 speed=1.1",
        ["-C", "kaldi-mfcc", "--set=resampler=sinc", "--set=soxr_for_speeds=true"],
        "@/a.wav at speed 1.10.9soxr, sinc",
    ),
    ("u wav.ark:2", [KALDI], "@/wav.ark:2"),
    ("u a.wav:0", [KALDI], "@/a.wav"),
    (f"u all.zip:2:{SIZE}", [KALDI], f"@/all.zip:2:{SIZE}"),
    ("u m.ark:2[1:3,0:1]", [KALDI, "--set=method=user"], "@/m.ark:2[:,0:1][1,3]"),
    ("u  sox a.wav  -t wav - speed .9|", [KALDI], "sox @/a.wav -t wav - speed .9 |"),
    ("u cat  a.wav |", [KALDI, "--allow-commands"], "cat  a.wav |"),
    (
        json.dumps(CUT | {"recording": RECORDING}),
        [],
        "@/two.wav[0.275s,0.825s] (channel 2) "
        "(cut 16000Hz,Resample:8000,Speed:1.1,Volume:2.0,4000samples)",
    ),
]


@pytest.fixture(autouse=True)
def sources(in_scratch_folder):
    for name in "a.wav", "é.wav":
        os.utime(shutil.copy(WAV, name), (10**9, 10**9))
    write_wav("two.wav", np.stack([speech(), speech()[::-1]], axis=1))
    for name in "wav.ark", "all.zip":
        write(name, b"u " + WAV.read_bytes())
    write("m.ark", b"u \0BFM " + struct.pack("<bibi20f", 4, 5, 4, 4, *range(20)))


def first_entry():
    (journal,) = Path("out/.melfeat").glob("*.done")
    return journal.read_text().splitlines()[1].split("\t")


def report(folder, number):
    (path,) = Path(folder, ".melfeat").glob(f"*.{number}of*.json")
    return json.loads(path.read_text())


@pytest.mark.parametrize(("line", "options", "text"), TEXTS)
def test_the_crc_of_each_kind_of_clip(line, options, text):
    cli("extract", "-S", write("list", line), *options, "-o", "out")
    assert int(first_entry()[5]) == zlib.crc32(text.replace("@", os.getcwd()).encode())


def test_the_state_of_the_files_that_a_command_names():
    cli(
        "extract",
        "-S",
        write("list", "u cat a.wav é.wav | head -c 32044 |"),
        "--allow-commands",
        "-o",
        "out",
    )
    state = f"{SIZE}:{10**18}"
    assert first_entry()[3:5] == [str(2**20), str(zlib.crc32(f"{state} {state}".encode()))]


def test_the_digest_on_which_shards_must_agree():
    line = "./a.wav[0,999] t.htk id=u speaker=ann warp=1.1"
    cli("extract", "-S", write("list", line), "-C", "kaldi-mfcc", "--shard=1/1", "-o", "out")
    text = "\0".join(["u", "t.htk", f"{os.getcwd()}/a.wav[0,999]", "ann", "1.1"])
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    assert report("out", 1)["all_inputs"] == int.from_bytes(digest)


def test_which_shard_gets_which_utterance():
    """A file's segments stay together. Each pipe and each member of an archive is dealt alone."""
    sources = [f"a.wav:{start}:1000" for start in (0, 1000, 2000)] + ["wav.ark:2", "two.wav"]
    sources += [f"sox two.wav -t wav - remix {n} |" for n in (1, 2)] + ["é.wav"]
    write("wav.ark", b"u " + WAV.read_bytes() * 2)
    sources.append(f"wav.ark:{2 + SIZE}")
    write("wav.scp", "".join(f"u{n} {source}\n" for n, source in enumerate(sources)))
    dealt = []
    for number in 1, 2, 3:
        cli("extract", "-S", "wav.scp", f"--shard={number}/3", "-o", "out")
        dealt.append([line.split("\t")[-1][:2] for line in report("out", number)["finished"]])
    assert [" ".join(ids) for ids in dealt] == ["u0 u1 u2", "u3 u5 u6", "u4 u7 u8"]
