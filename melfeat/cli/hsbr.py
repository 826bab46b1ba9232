"""melfeat hsbr"""

import click

from melfeat.cli import options
from melfeat.cli.applying import apply_to
from melfeat.cli.cmvn import features
from melfeat.cli.help import Group
from melfeat.cli.report import Report
from melfeat.errors import counted
from melfeat.jobs import normalise
from melfeat.store import collection


@click.group(
    "hsbr",
    cls=Group,
    groups={},
    examples={
        "First learn a codebook": "hsbr train feats -o codebook.json",
        "Then write features without bias": "hsbr apply feats --codebook codebook.json -o unbiased",
    },
)
def command() -> None:
    """Remove the bias that a microphone or line adds to cepstra."""


@command.command(
    groups={"What to write": "-o --size", "Running": "-q"},
    examples={
        "Learn codebooks of 1, 2 and 4 entries": "hsbr train feats -o codebook.json",
        "Go on up to 16 entries": "hsbr train feats --size 16 -o codebook16.json",
    },
)
@features
@click.option("-o", "--out", required=True, metavar="CODEBOOK", help="Write this JSON file.")
@click.option(
    "--size",
    type=click.Choice([str(2**n) for n in range(7)]),
    default="4",
    help="Give the largest codebook this many entries. Default: 4.",
)
@options.quiet
def train(features: str, out: str, size: str, quiet: bool) -> None:
    """Learn codebooks of 1, 2, 4 ... entries from training features."""
    found = collection.find(features)
    with Report(quiet=quiet) as report:
        normalise.save(out, "hsbr", normalise.learn_codebooks(found, int(size), report))
        report.finish(f"{counted(len(found.files))}, codebooks up to size {size}")


@command.command(
    groups={
        "How to find the bias": "--codebook",
        "The output folder": "-o --force",
        "Running": "-j -q",
    },
    examples={
        "Treat the training features": "hsbr apply feats --codebook codebook.json -o unbiased",
        "Treat the test features with the same codebook": (
            "hsbr apply test --codebook codebook.json -o test-unbiased"
        ),
    },
)
@features
@click.option(
    "--codebook", required=True, metavar="CODEBOOK", help="Use this file from `hsbr train`."
)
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
    utterances = found.utterances_with_speakers()
    targets = (utterance.target for utterance in utterances)
    steps = dict.fromkeys(targets, normalise.hsbr_step(document))
    apply_to(utterances, steps, normalise.record(found, "hsbr", document), out, jobs, force, quiet)
