#!/usr/bin/env python3
"""Print the tables of docs/evaluation.md, and draw its picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from evaluate import run
from papers import subbands

import melfeat
from melfeat.evaluation import corpus, report
from melfeat.evaluation.conditions import NOISES, Condition
from melfeat.evaluation.recogniser import Shape
from melfeat.evaluation.trial import FrontEnd, Scores, Trial

TRIM_DB = 35


class Experiment(NamedTuple):
    groups: Sequence[Mapping[str, FrontEnd]]  # each is compared with its first member
    columns: Mapping[str, Sequence[Condition]]  # each is the mean over its conditions
    corpora: Sequence[str] = ("Arabic", "FSDD")


def front(preset: str, hsbr: bool = False, **settings: object) -> FrontEnd:
    return FrontEnd(melfeat.load_config(preset, **settings), hsbr)


def noises(names: Sequence[str], *snrs: float, amr: str = "") -> dict[str, list[Condition]]:
    noisy = {name: [Condition(name, snr, amr) for snr in snrs] for name in names}
    return {"clean": [Condition(amr=amr)], **noisy}


def matsumoto(method: str = "mlpc", order: int = 14, **settings: object) -> FrontEnd:
    """His front ends at 8 kHz: as many cepstra as the order, and for MFCC one filter more."""
    own = {"num_filters": order + 1} if method == "mfcc" else {"order": order, "alpha": 0.35}
    settings = own | {"method": method, "num_ceps": order, "sample_rate": 8000} | settings
    return front("matsumoto", **settings)


def alatwi(amr: str) -> Experiment:
    def lp(method: str, **settings: object) -> FrontEnd:
        return front("alatwi", method=method, order=10, **settings)

    groups = [
        {"LP cepstrum, order 10": lp("lpcc"), "SPS-LPCC, order 10": lp("sps-lpcc")},
        {"PLP, order 12": front("plp", deltas=2), "SPS-LPCC, order 12": front("alatwi")},
    ]
    columns = {"clean": [Condition(amr=amr)]}
    if not amr:
        columns["30 to 20 dB"] = [Condition("white", snr) for snr in (30, 25, 20)]
        groups[0]["LPMC on the Bark scale, order 10"] = lp("lpmc", alpha="bark")
        groups[1]["PLP without pre-emphasis"] = front("plp", deltas=2, preemphasis=0)
        groups[1]["SPS-LPCC with pre-emphasis"] = front("alatwi", preemphasis=0.97)
    columns["15 to 5 dB"] = [Condition("white", snr, amr) for snr in (15, 10, 5)]
    return Experiment(groups, columns)


def hslpc(label: str = "", **settings: object) -> dict[str, FrontEnd]:
    return {
        f"({vector}){label}": front(f"hslpc-{vector.replace(',', '-')}", **settings)
        for vector in ("12,0,0", "0,6,6", "6,3,3")
    }


def hslpc_variants() -> dict[str, FrontEnd]:
    (_, whole), *split = hslpc().items()
    variants = {
        "(12,0,0)": whole,
        "(6,0,0)": front("hslpc-12-0-0", levels=[{"order": 10, "num_ceps": 6}]),
    }
    for name, plain in split:
        variants[name] = plain
        variants[f"{name} with gain ratio"] = plain._replace(extract=subbands.with_balance)
        variants[f"{name} without upper band"] = plain._replace(extract=subbands.without_upper_band)
    return variants


USUAL = noises(["white", "babble"], 15)
PRESETS = {n: front(n, deltas=2) for n in ("mlpc", "mfcc", "plp", "sps-lpcc", "lpmc", "hslpc")}
ADDITIONS = {
    "mlpc + energy": front("mlpc", deltas=2, energy=True),
    "mlpc + energy, mean removed": front("mlpc", deltas=2, energy=True, normalise_mean=True),
    "mfcc + energy, mean removed": front("mfcc", deltas=2, energy=True, normalise_mean=True),
}
AS_HTK = {"frame_ms": 20, "preemphasis": 0.95, "deltas": 2}

EXPERIMENTS = {
    "order": Experiment(
        [
            {f"{m.upper()}, order {order}": matsumoto(m, order) for m in ("mlpc", "lpmc", "mfcc")}
            for order in (10, 14, 18)
        ],
        USUAL,
    ),
    "mel-lp": Experiment(
        [
            {"MLPC, order 14, alpha 0.35": matsumoto()}
            | {f"alpha {a}": matsumoto(alpha=a) for a in (0, 0.2, 0.31, 0.42, 0.5)}
            | {f"lag window {n}": matsumoto(lag_window=n) for n in (160, 140, 100, 60)}
            | {"weighted": matsumoto(weighted=True)}
        ],
        USUAL,
    ),
    "islam": Experiment(
        [{"LPC-Mel": front("aurora2-lpmc"), "Mel-LPC": front("aurora2-mlpc")}],
        noises(NOISES, 20, 15, 10, 5, 0),
    ),
    "alatwi": alatwi(""),
    "alatwi-matched": alatwi("matched"),
    "alatwi-mismatched": alatwi("mismatched"),
    "hslpc": Experiment(
        [hslpc(), hslpc(" + HSBR", hsbr=True), hslpc(", no energy", energy=False)],
        noises(NOISES, 15),
    ),
    "hslpc-bands": Experiment([hslpc_variants()], noises(NOISES, 15)),
    "presets": Experiment([PRESETS | ADDITIONS], USUAL),
    "presets-develop": Experiment([PRESETS | ADDITIONS], USUAL, ["Arabic training speakers"]),
    "htk": Experiment(
        [
            {name: front_end}
            for name, front_end in {
                "LP cepstrum": front("mlpc", method="lpcc", **AS_HTK),
                "LPMC": front("lpmc", alpha=0.35, **AS_HTK),
                "MLPC": front("mlpc", alpha=0.35, **AS_HTK),
                "MFCC": front("mfcc", **AS_HTK),
                "SPS-LPCC": front("sps-lpcc", frame_ms=20, deltas=2),
                **hslpc(energy=False, **AS_HTK),
            }.items()
        ],
        noises(["white"], 20),
        ["Arabic untrimmed"],
    ),
}


def tabulate(title: str, experiment: Experiment, corpora: Mapping[str, Scores]) -> str:
    """A group's first row holds accuracies; the others hold gains over it."""
    columns = [(name, label) for name in corpora for label in experiment.columns]

    def speakers(row: str) -> list[corpus.Array]:
        return [
            np.mean([corpora[name][row][c] for c in experiment.columns[label]], axis=0)
            for name, label in columns
        ]

    rows = [
        [f"`{title}`", *(f"{n} {label}" if label == "clean" else label for n, label in columns)]
    ]
    for first, *others in experiment.groups:
        rows.append([first, *map(report.accuracy, speakers(first))])
        rows += [[f"↳ {n}", *map(report.difference, speakers(n), speakers(first))] for n in others]
    return report.table(rows)


@click.command()
@click.argument("arabic", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("fsdd", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--only", multiple=True, type=click.Choice(list(EXPERIMENTS)), help="Just these.")
@click.option("-j", "--jobs", type=click.IntRange(1), default=1, help="Processes.")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path), help="Keep work here.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="The picture.")
def main(
    arabic: Path, fsdd: Path, only: Sequence[str], jobs: int, cache: Path | None, plot: Path | None
) -> None:
    """Repeat the papers' comparisons on Arabic Speech Commands and the Free Spoken Digits."""
    pattern = "{word}/{speaker}_NO_*"
    [fold] = corpus.split(corpus.load(arabic, pattern, TRIM_DB), 3)
    folds = {
        "Arabic": [fold],
        "Arabic training speakers": corpus.split(fold.train, 3, rotate=True),
        "Arabic untrimmed": corpus.split(corpus.load(arabic, pattern), 3),
        "FSDD": corpus.split(corpus.load(fsdd, "{word}_{speaker}_*.wav", TRIM_DB), 6, rotate=True),
    }

    def score(experiment: Experiment) -> dict[str, Scores]:
        trial = Trial(Shape(), jobs=jobs, cache=cache)
        fronts = {name: f for group in experiment.groups for name, f in group.items()}
        conditions = [c for column in experiment.columns.values() for c in column]
        return {name: trial.run(folds[name], fronts, conditions) for name in experiment.corpora}

    for name in only or EXPERIMENTS:
        print(tabulate(name, EXPERIMENTS[name], score(EXPERIMENTS[name])), end="\n\n", flush=True)
    if plot:
        report.plot(plot, score(Experiment([PRESETS], noises(["white", "babble"], 25, 15, 5))))


if __name__ == "__main__":
    run(main)
