"""Tiny corpora with the folders, names and file formats of the well-known ones."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import soxr
from helpers import DATA, run, speech, write, write_wav

AWKWARD = DATA / "awkward"


def at(rate):
    return soxr.resample(speech(), 16000, rate)


def timit():
    """Speakers share the names of their files, but say other phones in them. A phone is a tone."""
    pitches, rng = {"h#": 0, "ah": 500, "ax-h": 1500, "s": 4000}, np.random.default_rng(0)
    orders = itertools.cycle(itertools.permutations(["ah", "ax-h", "s"]))
    for folder in "TRAIN/DR1/FCJF0", "TRAIN/DR2/MARC0", "TEST/DR1/FAKS0":
        for name in "SA1", "SI648", "SX127":
            phones = ["h#", *next(orders), "h#"]
            hz = np.repeat([pitches[phone] for phone in phones], 3200)
            x = 0.3 * np.sin(2 * np.pi * hz * np.arange(16000) / 16000) + rng.normal(0, 0.01, 16000)
            write_wav(f"TIMIT/{folder}/{name}.WAV", x, format="NIST")
            labels = (f"{3200 * n} {3200 * n + 3200} {phone}\n" for n, phone in enumerate(phones))
            write(f"TIMIT/{folder}/{name}.PHN", "".join(labels))
            write(f"TIMIT/{folder}/{name}.TXT", "0 16000 Ah.\n")


def wsj():
    for disc, speaker in ("11-1.1", "011"), ("11-2.1", "01a"):
        name = f"wsj0/{disc}/wsj0/si_tr_s/{speaker}/{speaker}c0201"
        write(f"{name}.wv1", (AWKWARD / "shorten_1.wv1").read_bytes())
        write(f"{name}.wv2", (AWKWARD / "shorten_2.wv1").read_bytes())
        write(f"{name[:-1]}0.dot", f"Ah ({speaker}c0201)\n")


def librispeech():
    for speaker, chapter in (19, 198), (26, 495):
        name = f"LibriSpeech/train-clean-100/{speaker}/{chapter}/{speaker}-{chapter}"
        write_wav(f"{name}-0000.flac", speech())
        write(f"{name}.trans.txt", f"{speaker}-{chapter}-0000 AH\n")
    run("tar", "-czf", "train-clean-100.tar.gz", "LibriSpeech")


def common_voice():
    name = "cv-corpus-17.0-2024-03-15"
    for number, rate in enumerate([48000, 32000, 48000]):
        write_wav(f"{name}/en/clips/common_voice_en_{number}.mp3", at(rate), rate)
    rows = 'a1f\tcommon_voice_en_0.mp3\t"Ah, he said.\t2\n9c2\tcommon_voice_en_1.mp3\tAh.\t3\n'
    write(f"{name}/en/train.tsv", f"client_id\tpath\tsentence\tup_votes\n{rows}")
    run("tar", "-czf", f"{name}-en.tar.gz", name)
    shutil.rmtree(name)


def voxceleb():
    for video in "id00012/21Uxsk56VDQ", "id00015/0fijmz4vTVU":
        write(f"vox2/dev/aac/{video}/00001.m4a", (AWKWARD / "aac.m4a").read_bytes())


def switchboard():
    sides = np.stack([at(8000), at(8000)[::-1]], axis=1)
    write_wav("swb1/sw02001.sph", sides, 8000, format="NIST", subtype="ULAW")
    for side in "AB":
        lines = "0.000000 0.400000 [silence]", "0.400000 1.000000 ah, yes"
        text = "".join(f"sw2001{side}-ms98-a-000{n} {line}\n" for n, line in enumerate(lines, 1))
        write(f"swb_ms98_transcriptions/20/2001/sw2001{side}-ms98-a-trans.text", text)


def aurora2():
    for name in "FAC_13A", "MBD_7OA":
        write(f"aurora2/train/clean/{name}.08", at(8000).astype(">i2").tobytes())


def kaldi_folder():
    write_wav("audio/rec1.wav", speech())
    write("data/train/wav.scp", f"rec1 {Path('audio/rec1.wav').resolve()}\n")
    write("data/train/segments", "ann-1 rec1 0.0 0.5\nbob-1 rec1 0.5 1.0\n")
    write("data/train/utt2spk", "ann-1 ann\nbob-1 bob\n")
    write("data/train/text", "ann-1 ONE\nbob-1 TWO\n")
    write("conf/mfcc.conf", "--use-energy=false   # only non-default option.\n")


def for_the_examples():
    """What the examples in --help refer to."""
    for speaker in "ann", "bob":
        write_wav(f"corpus/{speaker}/1.wav", speech())
    shutil.copy("corpus/ann/1.wav", "one.wav")
    write("data/wav.scp", "one one.wav\n")
    write("hcopy.conf", "TARGETKIND = MFCC_0\nTARGETRATE = 100000\n")
    write("pairs.scp", "one.wav two.mfc\n")
