"""Throughput for users: hours of audio a minute on one core, and what 1,000 hours cost."""

import numpy as np

from bench.corpora import Corpora, bytes_in, files_in, hours_in
from bench.processes import KALDI_FBANK, MLPC, extract
from bench.timing import MELFEAT, race, run, table

METHODS = {
    "MFCC, 39 values": ("-C", "htk-mfcc"),
    "Kaldi's fbank, 80 values": KALDI_FBANK,
    "MLPC, 39 values": MLPC,
    "LPMC, 12 values": ("-C", "lpmc"),
    "SPS-LPCC, 12 values": ("-C", "sps-lpcc"),
    "HSLPC, 12 values": ("-C", "hslpc"),
}
STORAGE = {
    "MFCC, 39 values": METHODS["MFCC, 39 values"],
    "the same, compressed": ("-C", "htk-mfcc", "--set=compress=true"),
    "the same, with `--pack`": ("-C", "htk-mfcc", "--pack"),
    "Kaldi's fbank, 80 values, with `--pack`": (*KALDI_FBANK, "--pack"),
    "the same, packed and compressed": (*KALDI_FBANK, "--pack", "--set=compress=true"),
}


def report(corpora: Corpora, rounds: int) -> None:
    """Print the tables of throughput and of the cost of 1,000 hours."""
    _speeds(corpora, rounds)
    _costs(corpora, rounds)


def _speeds(corpora: Corpora, rounds: int) -> None:
    """Print the hours of audio extracted in a minute on one core, by method and audio format."""
    inputs = {
        "WAV": (corpora.ten_hours,),
        "FLAC": (corpora.flac,),
        "MP3 at 48 kHz, resampled": (corpora.mp3, "--set=sample_rate=16000"),
        "stereo MP3, the same": (corpora.stereo_mp3, "--set=sample_rate=16000"),
        "Opus, the same": (corpora.opus, "--set=sample_rate=16000"),
        "WAV of half a second, with `--pack`": (corpora.short, "--pack"),
    }
    hours = np.array([hours_in(corpus) for corpus, *_ in inputs.values()])

    def row(method: str) -> list[str]:
        corpora.clear_outputs()
        runs = {name: extract(corpora, *given, *METHODS[method]) for name, given in inputs.items()}
        seconds = np.median([*race(runs, rounds).values()], axis=1)
        return [method, *(f"{rate:.0f}" for rate in 60 * hours / seconds)]

    table("Hours of audio a minute, on one core", ["features", *inputs], map(row, METHODS))


def _costs(corpora: Corpora, rounds: int) -> None:
    """Print the minutes, files and gigabytes that 1,000 hours take, extrapolated from ten."""
    factor = 1000 / hours_in(corpora.ten_hours)

    def row(name: str) -> list[str]:
        corpora.clear_outputs()
        arguments = corpora.ten_hours, *STORAGE[name]
        run(MELFEAT, "extract", "-j1", *arguments, "-o", out := corpora.new_output())
        seconds = np.median(race({name: extract(corpora, *arguments)}, rounds)[name])
        files = len(files_in(out, "*.htk") + files_in(out, "*.ark"))
        sizes = factor * seconds / 60, factor * files, factor * bytes_in(out) / 1e9
        return [name, *(f"{float(f'{size:.2g}'):,.0f}" for size in sizes)]

    head = ["features", "minutes on one core", "files", "GB"]
    table("1,000 hours of WAV files, reckoned from ten", head, map(row, STORAGE))
