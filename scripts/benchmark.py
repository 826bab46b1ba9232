"""Time melfeat beside its peers on real speech, interleaved, and print ratios as Markdown."""

import os

for library in "OPENBLAS", "OMP", "MKL", "NUMBA":  # one thread for everyone
    os.environ[f"{library}_NUM_THREADS"] = "1"

import tempfile
from pathlib import Path

import click
import numpy as np
from bench import kernels, processes, rates, releases
from bench.corpora import Corpora
from bench.timing import load_speech, machine

from melfeat import MelfeatError

PARTS = "rates", "memory", "kernels", "release", "archives", *processes.RACES
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("speech", type=FOLDER)
@click.option(
    "--short", type=FOLDER, help="Short WAV files. Default: half seconds cut from SPEECH."
)
@click.option(
    "--against",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The Python of another installation of melfeat, for the part `release`.",
)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Default: every part.")
@click.option("--rounds", type=click.IntRange(1), default=5, help="Runs of each process.")
@click.option("--scale", type=click.FloatRange(0.001), default=1.0, help="Factor on the corpora.")
def main(
    speech: Path,
    short: Path | None,
    against: Path | None,
    only: tuple[str, ...],
    rounds: int,
    scale: float,
) -> None:
    try:
        samples = load_speech(speech)
    except (MelfeatError, OSError, RuntimeError) as error:
        raise click.ClickException(str(error)) from None
    pieces = sorted(short.rglob("*.[wW][aA][vV]")) if short else []
    if short and not pieces:
        raise click.ClickException(f"--short {short}: no WAV files")
    if "release" in only and not against:
        raise click.UsageError("--only release needs --against")
    print(machine())
    if scale != 1:
        print(f"The corpora are {scale:g} times the size named.")
    parts = only or PARTS
    with tempfile.TemporaryDirectory() as scratch:
        corpora = Corpora(samples, pieces, scale, Path(scratch))
        if "rates" in parts:
            rates.report(corpora, min(rounds, 3))
        if "memory" in parts:
            from bench import memory  # only this part and `archives` need the extra `bench`

            memory.report(samples[:96000], 20 * rounds, Path(scratch))
        if races := [name for name in parts if name in processes.RACES]:
            processes.report(corpora, races, rounds)
        if "archives" in parts:
            from bench import archives

            archives.report(corpora, rounds)
        if "release" in parts and against:
            np.save(path := Path(scratch, "samples.npy"), samples[:96000])
            releases.report(against, corpora, path, rounds)
        if "kernels" in parts:
            kernels.report(samples[:96000], 20 * rounds, Path(scratch))


if __name__ == "__main__":
    main()
