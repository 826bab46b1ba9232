"""melfeat hsbr"""

import click

from melfeat.cli import options
from melfeat.cli.applying import apply_to
from melfeat.cli.cmvn import features
from melfeat.cli.report import Report, counted
from melfeat.jobs import normalise
from melfeat.store import collection


@click.group("hsbr")
def command() -> None:
    """Remove each utterance's channel bias, with a codebook."""


@command.command()
@features
@click.option("-o", "--out", required=True, metavar="CODEBOOK", help="The JSON file to write.")
@click.option(
    "--size",
    type=click.Choice([str(2**n) for n in range(7)]),
    default="4",
    help="Entries in the last codebook. Default: 4.",
)
@options.quiet
def train(features: str, out: str, size: str, quiet: bool) -> None:
    """Learn codebooks of 1, 2, 4 ... entries from training features."""
    found = collection.find(features)
    with Report(quiet=quiet) as report:
        normalise.save(out, "hsbr", normalise.learn_codebooks(found, int(size), report))
        report.finish(f"{counted(len(found.files))}, codebooks up to size {size}")


@command.command()
@features
@click.option("--codebook", required=True, metavar="CODEBOOK", help="From `hsbr train`.")
@options.out_folder
@options.jobs
@options.force
@options.quiet
def apply(
    features: str, codebook: str, out: str, jobs: int | None, force: bool, quiet: bool
) -> None:
    """Write a copy of the features without each utterance's bias."""
    found = collection.find(features)
    document = normalise.load(codebook, "hsbr", found)
    utterances = found.utterances()
    targets = (utterance.target for utterance in utterances)
    transforms = dict.fromkeys(targets, normalise.by_codebooks(document))
    apply_to(
        utterances, transforms, normalise.record(found, "hsbr", document), out, jobs, force, quiet
    )
