#!/usr/bin/env python3
"""Repeat the papers' experiments: print the tables of docs/findings-tables.md, or write it."""

import sys
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from textwrap import fill

import click
from papers.tables import PICTURE, TABLES, Table

from melfeat.cli.report import Report
from melfeat.dsp import Array
from melfeat.errors import MelfeatError, UsageError
from melfeat.evaluation import corpus, report
from melfeat.evaluation.corpus import Fold
from melfeat.evaluation.trial import PHONE, Scores, Trial, by_speaker, merge_scores, trainings
from melfeat.jobs.evaluate import Experiment, folds_of, prepare

TRIM_DB = 35
FOLDER = click.Path(exists=True, file_okay=False)
FILE = click.Path(dir_okay=False)
INTRODUCTION = """\
# Findings: the full tables

`scripts/experiments.py` writes this page, so do not edit it. [Findings](findings.md) has the
advice and the verdicts, and describes the corpora.

A plain row is an accuracy in %, of words unless the column says otherwise. A row marked ↳ is the
gain in points over the plain row above it, and is **bold** where its interval excludes zero. `±` is
the 95% interval over the test speakers. Noise is at 15 dB unless the text says otherwise. The name
in a table's corner is the one that `--only` takes.
"""


class Corpora:
    """The experiments' corpora, each loaded when a table first needs it."""

    def __init__(self, arabic: str, fsdd: str, an4: Sequence[str], **common: object) -> None:
        words = Experiment([arabic], "{word}/{speaker}_NO_*", trim=TRIM_DB, **common)
        digits = Experiment([fsdd], "{word}_{speaker}_*.wav", trim=TRIM_DB, **common)
        self._requests = {
            "Arabic": words,
            "Arabic training speakers": words._replace(develop=True, rotate=True),
            "Arabic untrimmed": words._replace(trim=None),
            "FSDD": digits._replace(every=6, rotate=True),
        }
        if an4:
            strings = _an4(an4)._replace(**common)
            self._requests |= dict.fromkeys(["AN4", "AN4 men", "AN4 women"], strings)
            others = strings._replace(rotate=True)
            self._requests |= dict.fromkeys(["AN4 other men", "AN4 other women"], others)
        self._load = cache(self._load_uncached)

    def _load_uncached(self, name: str) -> tuple[list[Fold], Trial]:
        """Load the named corpus, and return its folds and the trial to run on them."""
        speech, trial = prepare(request := self._requests[name])
        if sex := {"men": "m", "women": "f"}.get(name.split()[-1]):
            speech = corpus.grouped(speech, "%*")[sex]
        folds = folds_of(speech, request)
        return folds[:1] if "other" in name else folds, trial

    def score(self, table: Table) -> dict[str, Scores]:
        """Train and test a table's front ends, and return the scores for each of its corpora."""
        fronts = {name: front for group in table.groups for name, front in group.items()}
        conditions = [c for column in table.columns.values() for c in column.conditions]
        is_of_phones = any(column.measure == PHONE for column in table.columns.values())
        scores: dict[str, Scores] = {}
        for name in table.corpora:
            if name == "AN4 both":
                scores[name] = merge_scores([scores["AN4 men"], scores["AN4 women"]])
                continue
            folds, trial = self._load(name)
            trial = trial._replace(**{"word_penalty" if is_of_phones else "phone_penalty": None})
            tests = folds, fronts, list(dict.fromkeys(conditions))
            with Report(unit="training") as progress:
                progress.begin(trainings(*tests))
                scores[name] = trial.run(*tests, partial(progress.advance, 1, 0))
        return scores


def _an4(folders: Sequence[str]) -> Experiment:
    """Return the experiment on AN4, given the folders that hold the corpus.

    Together they must hold its audio, an4.dic and the two transcriptions, at any depth.
    """

    def find(pattern: str) -> list[str]:
        if found := sorted(str(path) for f in folders for path in Path(f).rglob(pattern)):
            return found
        raise UsageError(f"--an4: no folder has a file such as {pattern}")

    audio = [f for f in folders if any(Path(f).rglob("an*-*-b.*"))]
    return Experiment(audio, transcripts=find("*.transcription"), dictionary=find("an4.dic")[0])


def tabulate(name: str, table: Table, corpora: Mapping[str, Scores]) -> str:
    """Format one table's scores as a Markdown section.

    A group's first row holds accuracies, and its other rows hold gains over the first.
    """

    def speakers(row: str) -> list[Array]:
        """Return the speakers' scores in each column of this row."""
        columns = table.columns.values()
        return [by_speaker(scores, row, *c) for scores in corpora.values() for c in columns]

    label, *more = table.columns
    rows = [[f"`{name}`", *(text for each in corpora for text in (f"{each} {label}", *more))]]
    for first, *others in table.groups:
        rows.append([first, *map(report.accuracy, speakers(first))])
        rows += [[f"↳ {n}", *map(report.difference, speakers(n), speakers(first))] for n in others]
    text = fill(table.text, 100, break_on_hyphens=False)
    return f"## {table.title}\n\n{text}\n\n{report.table(rows)}\n"


@click.command()
@click.argument("arabic", type=FOLDER)
@click.argument("fsdd", type=FOLDER)
@click.option("--an4", multiple=True, type=FOLDER, help="AN4, in one folder or in several.")
@click.option("--only", multiple=True, type=click.Choice(list(TABLES)), help="Just these tables.")
@click.option("-j", "--jobs", type=click.IntRange(1), default=1, help="The number of processes.")
@click.option("--cache", type=click.Path(file_okay=False), help="Keep finished steps here.")
@click.option("--page", type=FILE, help="Write the tables to this page.")
@click.option("--plot", type=FILE, help="Draw the presets' accuracy against SNR.")
def main(
    arabic: str,
    fsdd: str,
    an4: Sequence[str],
    only: Sequence[str],
    page: str | None,
    plot: str | None,
    **common: object,
) -> None:
    """Repeat the papers' comparisons on Arabic Speech Commands, Free Spoken Digits and AN4.

    Without --an4, the tables that need it are left out. With --cache, a run that was stopped goes
    on from where it was.
    """
    possible = [name for name, table in TABLES.items() if an4 or "AN4" not in table.corpora[0]]
    if lacking := [name for name in only or (TABLES if page else ()) if name not in possible]:
        raise UsageError(f"the table {lacking[0]} needs --an4")
    corpora, sections = Corpora(arabic, fsdd, an4, **common), [INTRODUCTION]
    for name in only or possible:
        sections.append(tabulate(name, TABLES[name], corpora.score(TABLES[name])))
        print(sections[-1], flush=True)
    if page:
        Path(page).write_text("\n".join(sections), encoding="utf-8")
    if plot:
        report.plot(plot, corpora.score(PICTURE))


if __name__ == "__main__":
    try:
        main()
    except (MelfeatError, OSError) as error:
        sys.exit(f"Error: {error}")
