"""Whole processes, with start-up and files: melfeat's time beside that of something else."""

import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bench import baselines
from bench.corpora import Corpora, bytes_in, files_in
from bench.timing import MELFEAT, in_lhotse, on_one_core, race, ratio, run, table

MLPC = "-C", "mlpc", "--set=c0=true", "--set=deltas=2"
KALDI_FBANK = "-C", "kaldi-fbank", "--set=num_filters=80", "--set=dither=0", "--format=kaldi"
# As in Kaldi's recipes. $1 is a conf, and $2 a wav.scp.
KALDI_PIPES = {
    kind: f'compute-{kind}-feats --config="$1" "scp:$2" ark:-' for kind in ("mfcc", "fbank", "plp")
} | {
    "pitch": 'compute-kaldi-pitch-feats --config="$1" "scp:$2" ark:- | '
    "process-kaldi-pitch-feats ark:- ark:-"
}
FIVE_METHODS = "mlpc", "lpmc", "mfcc", "sps-lpcc", "hslpc"

# Each row says what is compared, and the seconds that each of the two sides took in each round.
Rows = Iterator[tuple[str, np.ndarray, np.ndarray]]


def extract(corpora: Corpora, *arguments: object, jobs: int = 1) -> Callable[[], object]:
    """Return a call that runs `melfeat extract` into a new folder, on one core if `jobs` is 1."""
    start = run if jobs > 1 else on_one_core
    return lambda: start(MELFEAT, "extract", "-o", corpora.new_output(), "-j", jobs, *arguments)


def _are_installed(*programs: str) -> bool:
    """Return whether all the programs are on the PATH, and print a note if one is not."""
    for missing in (program for program in programs if not shutil.which(program)):
        print(f"{missing} is not on the PATH, so its rows are left out", file=sys.stderr)
        return False
    return True


def hcopy(corpora: Corpora, rounds: int) -> Rows:
    """Yield the times of HTK's HCopy against those of `melfeat hcopy` and `melfeat extract`."""
    if not _are_installed("HCopy"):
        return
    corpus, mfcc = corpora.five_hours, ("-C", corpora.htk_config)

    def copy(*program: str) -> None:
        (out := corpora.new_output()).mkdir()
        (out / "list").write_text("".join(f'"{p}" "{out}/{n}.mfc"\n' for n, p in enumerate(files)))
        on_one_core(*program, *mfcc, "-S", out / "list")

    files = files_in(corpus)
    ours = {
        "`hcopy`": partial(copy, MELFEAT, "hcopy"),
        "`extract`": extract(corpora, corpus, *mfcc),
    }
    took = race({"HCopy": partial(copy, "HCopy"), **ours}, rounds)
    yield from ((f"HCopy over {name}, MFCC_0_D_A", took["HCopy"], took[name]) for name in ours)


def _against_kaldi(
    corpora: Corpora, kind: str, sources: Iterable[object], options: str, rounds: int
) -> Iterable[np.ndarray]:
    """Time Kaldi and melfeat on the same job, and return each one's seconds in each round.

    Both read the same wav.scp and conf, and write compressed archives with an scp list.
    """
    (data := corpora.new_output()).mkdir()
    lines = (f"u{number:06} {source}\n" for number, source in enumerate(sources))
    (wav_scp := data / "wav.scp").write_text("".join(lines))
    (conf := data / "features.conf").write_text(options.replace(" ", "\n"))

    def by_kaldi() -> None:
        out, pipe = corpora.new_output(), f'{KALDI_PIPES[kind]} | copy-feats --compress ark:- "$3"'
        on_one_core(
            "bash",
            "-o",
            "pipefail",
            "-c",
            pipe,
            kind,
            conf,
            wav_scp,
            f"ark,scp:{out}.ark,{out}.scp",
        )

    stored = "--format=kaldi", "--pack", "--set=compress=true"
    ours = extract(corpora, "-S", wav_scp, "-C", f"kaldi-{kind}", "-C", conf, *stored)
    return race({"Kaldi": by_kaldi, "ours": ours}, rounds).values()


def kaldi(corpora: Corpora, rounds: int) -> Rows:
    """Yield Kaldi's times against melfeat's, for MFCC and fbank."""
    if not _are_installed("compute-mfcc-feats", "compute-fbank-feats", "copy-feats"):
        return
    for what, kind, corpus, options in (
        ("MFCC", "mfcc", corpora.three_hours, "--dither=0"),
        ("80 filters", "fbank", corpora.three_hours, "--dither=0 --num-mel-bins=80"),
        ("MFCC, files of 1 s", "mfcc", corpora.seconds, "--dither=0"),
        ("MFCC with its default dither", "mfcc", corpora.three_hours, "--dither=1"),
    ):
        times = _against_kaldi(corpora, kind, files_in(corpus), options, rounds)
        yield f"Kaldi over melfeat, {what}", *times


def pitch_and_plp(corpora: Corpora, rounds: int) -> Rows:
    """Yield Kaldi's times against melfeat's, for pitch and PLP."""
    if _are_installed(
        "compute-kaldi-pitch-feats", "process-kaldi-pitch-feats", "compute-plp-feats"
    ):
        for kind, options in ("pitch", "--sample-frequency=16000"), ("plp", "--dither=0"):
            times = _against_kaldi(corpora, kind, files_in(corpora.hour), options, rounds)
            yield f"Kaldi over melfeat, {kind} for an hour", *times


def perturbed(corpora: Corpora, rounds: int) -> Rows:
    """Yield Kaldi's times against melfeat's, for MFCC of speed- and volume-perturbed audio.

    The wav.scp has the SoX pipes that Kaldi's scripts write for three speeds, and for volumes.
    """
    if not _are_installed("compute-mfcc-feats", "copy-feats", "sox", "flac"):
        return
    speeds = 0.9, 1.1

    def of_wav(corpus: Path) -> list[object]:
        words = [shlex.quote(str(path)) for path in files_in(corpus)]
        copies = [f"sox -t wav {word} -t wav - speed {f} |" for f in speeds for word in words]
        return [*files_in(corpus), *copies]

    flacs = [f"flac -c -d -s {shlex.quote(str(path))} |" for path in files_in(corpora.flac)[::2]]
    of_flac = flacs + [f"{c} sox -t wav - -t wav - speed {f} |" for f in speeds for c in flacs]
    louder = [f"{command} sox --vol 1.37 -t wav - -t wav - |" for command in of_flac]
    for what, sources, options in (
        ("WAV", of_wav(corpora.hour), "--dither=1"),
        ("WAV, without dither", of_wav(corpora.hour), "--dither=0"),
        ("WAV of five minutes", of_wav(corpora.calls), "--dither=1"),
        ("WAV of five minutes, without dither", of_wav(corpora.calls), "--dither=0"),
        ("FLAC", of_flac, "--dither=1"),
        ("FLAC, with volumes", louder, "--dither=1"),
    ):
        times = _against_kaldi(corpora, "mfcc", sources, options, rounds)
        yield f"Kaldi over melfeat, MFCC at three speeds from {what}", *times


def lhotse(corpora: Corpora, rounds: int) -> Rows:
    """Yield lhotse's times against melfeat's, for the features of cuts at three speeds.

    lhotse times itself, so the seconds that it takes to import PyTorch do not count.
    """
    if not _are_installed("lhotse"):
        return
    for what, corpus, cutting, preset, stored in (
        ("whole FLAC files", corpora.flac, "whole", "lhotse-fbank", "plain"),
        ("the same, compressed", corpora.flac, "whole", "lhotse-fbank", "lilcom"),
        ("cuts of long FLAC files", corpora.flac_calls, "parts", "lhotse-fbank", "plain"),
        ("whole FLAC files, Whisper's features", corpora.flac, "whole", "whisper", "plain"),
    ):
        corpora.clear_outputs()
        cuts = corpora.new_output().with_suffix(".jsonl.gz")
        in_lhotse("make_cuts", cuts, cutting, *files_in(corpus)[::2])
        options = "--format=kaldi", "--pack", f"--set=compress={stored == 'lilcom'}"
        ours = extract(corpora, "-S", cuts, "-C", preset, *options)
        took = [
            (
                float(in_lhotse("store", cuts, preset, stored, corpora.new_output())),
                race({"ours": ours}, 1)["ours"][0],
            )
            for _ in range(rounds)
        ]
        yield f"lhotse over melfeat, at three speeds: {what}", *np.transpose(took)


def flac(corpora: Corpora, rounds: int) -> Rows:
    """Yield the times of extracting MFCC from FLAC, against only decoding it with `flac -t`."""
    if _are_installed("flac"):
        runs = {
            "ours": extract(corpora, corpora.flac, "-C", "htk-mfcc"),
            "flac": partial(on_one_core, "flac", "-st", *files_in(corpora.flac)),
        }
        yield "FLAC: `htk-mfcc` over `flac -t`", *race(runs, rounds).values()


def each(corpora: Corpora, rounds: int) -> Rows:
    """Yield the times of five methods in one run with `--each`, against five separate runs."""
    together = extract(corpora, corpora.flac, *(f"--each={m}" for m in FIVE_METHODS))
    apart = {m: extract(corpora, corpora.flac, "-C", m) for m in FIVE_METHODS}
    took = race({"together": together, **apart}, rounds)
    yield (
        "FLAC: five methods with `--each` over five runs",
        took.pop("together"),
        sum(took.values()),
    )


def short(corpora: Corpora, rounds: int) -> Rows:
    """Yield melfeat's times on short files, against a plain loop that only reads and writes."""
    arguments = corpora.short, "-C", corpora.htk_config
    run(MELFEAT, "extract", *arguments, "-o", sizes := corpora.new_output())
    share = bytes_in(sizes, "*.htk") / bytes_in(corpora.short)
    loop = sys.executable, "-c", baselines.PLAIN_LOOP
    runs = {
        "`--pack`": extract(corpora, *arguments, "--pack"),
        "a file for each": extract(corpora, *arguments),
        "loop": lambda: on_one_core(*loop, corpora.short, corpora.new_output(), share),
    }
    took = race(runs, rounds)
    least = took.pop("loop")
    yield from ((f"short files: {name} over a plain loop", t, least) for name, t in took.items())


def two_cores(corpora: Corpora, rounds: int) -> Rows:
    """Yield the times of ten hours of audio with one process, against two processes."""
    arguments = corpora.ten_hours, "-C", corpora.htk_config
    runs = {f"-j {jobs}": extract(corpora, *arguments, jobs=jobs) for jobs in (1, 2)}
    yield "ten hours: `-j 1` over `-j 2`", *race(runs, rounds).values()


def start_up(corpora: Corpora, rounds: int) -> Rows:
    """Yield the times of `melfeat hcopy` on one file, against those of only importing NumPy."""

    def copy() -> None:
        source = corpora.hour / "00000.wav"
        run(MELFEAT, "hcopy", "-C", corpora.htk_config, source, corpora.new_output())

    runs = {"hcopy": copy, "numpy": partial(run, sys.executable, "-c", "import numpy")}
    yield "`hcopy` on one file over `import numpy`", *race(runs, 4 * rounds).values()


RACES = {
    race.__name__.replace("_", "-"): race
    for race in (
        hcopy,
        kaldi,
        pitch_and_plp,
        perturbed,
        lhotse,
        flac,
        each,
        short,
        two_cores,
        start_up,
    )
}


def report(corpora: Corpora, names: list[str], rounds: int) -> None:
    """Run the named comparisons of `RACES`, and print their times and ratios as a table."""

    def rows() -> Iterator[list[object]]:
        for name in names:
            corpora.clear_outputs()
            for what, a, b in RACES[name](corpora, rounds):
                spread = f"{min(a / b):.2f} to {max(a / b):.2f}"
                yield [what, f"{ratio(a):.2f}, {ratio(b):.2f}", ratio(a, b), spread]

    table("Whole processes", ["what", "seconds of each", "ratio", "range"], rows())
