"""The tables and the plot of an evaluation's results.

Statistics are taken over speakers, because one speaker's words are not independent trials.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from melfeat.dsp import Array
from melfeat.evaluation.conditions import Condition
from melfeat.evaluation.trial import WORD, Scores, by_speaker


def half_width(values: Array) -> float:
    """Return half the width of Student's 95% interval for the mean, or NaN for a single value."""
    n = len(values)
    return float(stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan


def _margin(values: Array) -> str:
    """Format the 95% interval as " ±1.2", or as nothing for a single value."""
    return f" ±{half_width(values):.1f}" if len(values) > 1 else ""


def accuracy(speakers: Array) -> str:
    """Format the mean of the speakers' accuracies, with its 95% interval."""
    return f"{speakers.mean():.1f}{_margin(speakers)}"


def difference(speakers: Array, reference: Array) -> str:
    """Format the mean gain over `reference`, paired by speaker, with its 95% interval.

    It is bold if the interval excludes zero, unless all the gains are equal, which leaves the
    interval without width.
    """
    gains = speakers - reference
    text = f"{round(gains.mean(), 1) + 0:+.1f}{_margin(gains)}"
    return f"**{text}**" if abs(gains.mean()) > half_width(gains) > 1e-9 else text


def table(rows: Sequence[Sequence[str]]) -> str:
    """Format rows as a Markdown table, aligned for a terminal. The first row is the heading."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in [rows[0], rule, *rows[1:]]
    )


def comparison(scores: Scores) -> Iterator[str]:
    """Yield the report's paragraphs: for each measure, a table of results and a table of gains.

    The gains are over the first front end, and are left out if there is no other.
    """
    names, conditions, measures = (list(dict.fromkeys(each)) for each in zip(*scores, strict=True))
    heading = ["", *map(str, conditions)]
    for measure in measures:
        cells = {
            name: [by_speaker(scores, name, [c], measure) for c in conditions] for name in names
        }
        yield f"{measure} (%), with 95% intervals over speakers:"
        yield table([heading, *([name, *map(accuracy, cells[name])] for name in names)])
        if len(names) > 1:
            yield f"Gain over {names[0]}, paired by speaker; ** where the interval excludes 0:"
            gains = ([name, *map(difference, cells[name], cells[names[0]])] for name in names[1:])
            yield table([heading, *gains])


def plot(path: str, corpora: dict[str, Scores]) -> None:
    """Plot word accuracy against SNR, and save the picture to `path`.

    It has a row of panels for each corpus, and a panel for each noise and use of AMR.
    """
    from matplotlib.figure import Figure

    keys = next(iter(corpora.values()))
    names, conditions, _ = (list(dict.fromkeys(each)) for each in zip(*keys, strict=True))
    panels = list(dict.fromkeys((c.noise, c.amr) for c in conditions if c.noise))
    snrs = sorted({c.snr for c in conditions if c.noise}, reverse=True)
    ticks = [snrs[0] + max(5, (snrs[0] - snrs[-1]) / 4), *snrs]
    figure = Figure((2 + 3.4 * len(panels), 3 * len(corpora)), layout="constrained")
    grid = figure.subplots(len(corpora), len(panels), sharey=True, squeeze=False)
    for row, (corpus, scores) in zip(grid, corpora.items(), strict=True):
        row[0].set(ylabel="word accuracy (%)", ylim=(0, 100))
        for axes, (noise, amr) in zip(row, panels, strict=True):
            steps = [Condition(amr=amr), *(Condition(noise, snr, amr) for snr in snrs)]
            for i, name in enumerate(names):
                means = [by_speaker(scores, name, [step], WORD).mean() for step in steps]
                axes.plot(ticks, means, marker="osv^D<>P"[i % 8], ms=4, lw=1.2, label=name)
            axes.set_xticks(ticks, ["clean", *(f"{snr:g}" for snr in snrs)])
            axes.set_title(f"{corpus}: {noise}" + (f", AMR {amr}" if amr else ""), size=10)
            axes.set_xlabel("SNR (dB)")
            axes.invert_xaxis()
            axes.grid(alpha=0.3)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(path, dpi=100)
