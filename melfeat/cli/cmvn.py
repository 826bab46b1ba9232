"""melfeat cmvn"""

import click

from melfeat.cli import options
from melfeat.cli.applying import apply_to
from melfeat.cli.report import Report, counted
from melfeat.errors import UsageError
from melfeat.inputs import speakers
from melfeat.inputs.utterance import Utterance
from melfeat.jobs import normalise
from melfeat.store import collection

features = click.argument("features", metavar="FOLDER|LIST")
by_table = click.option("--utt2spk", metavar="FILE", help="Kaldi's table of speakers.")
by_mask = click.option("--mask", help="An HTK mask such as '*/%%%_*': the %s name the speaker.")


def _speakers(utterances: list[Utterance], utt2spk: str | None, mask: str | None) -> dict[str, str]:
    if utt2spk is not None and mask is not None:
        raise UsageError("give --utt2spk or --mask, not both")
    if utt2spk is not None:
        return speakers.from_table(utt2spk, utterances)
    return {} if mask is None else speakers.from_mask(mask, utterances)


@click.group("cmvn")
def command() -> None:
    """Normalise mean and variance, by speaker or corpus."""


@command.command()
@features
@click.option("-o", "--out", required=True, metavar="STATS", help="The JSON file to write.")
@by_table
@by_mask
def stats(features: str, out: str, utt2spk: str | None, mask: str | None) -> None:
    """Gather the statistics of the corpus, and of each speaker."""
    found = collection.find(features)
    who = _speakers(found.utterances(), utt2spk, mask)
    with Report() as report:
        document = normalise.gather_moments(found, who, report)
        normalise.save(out, "cmvn", document)
        people = counted(len(document["speakers"]), "speaker")
        report.finish(
            f"{counted(len(found.files))}, {document['corpus']['frames']} frames, {people}"
        )


@command.command()
@features
@click.option("--stats", "path", required=True, metavar="STATS", help="From `cmvn stats`.")
@options.out_folder
@by_table
@by_mask
@click.option(
    "--corpus", is_flag=True, help="Use the whole corpus's statistics, not the speakers'."
)
@click.option("--mean-only", is_flag=True, help="Leave the variance as it is.")
@options.jobs
@options.force
def apply(
    features: str,
    path: str,
    out: str,
    utt2spk: str | None,
    mask: str | None,
    corpus: bool,
    mean_only: bool,
    jobs: int | None,
    force: bool,
) -> None:
    """Write a normalised copy of the features."""
    found = collection.find(features)
    document = normalise.load(path, "cmvn", found)
    utterances = found.utterances()
    who = _speakers(utterances, utt2spk, mask)
    if (who and corpus) or (document["speakers"] and not who and not corpus):
        raise UsageError(f"{path}: say who speaks, with --utt2spk or --mask, or else give --corpus")
    speaking = {utterance.target: who.get(utterance.target) for utterance in utterances}
    steps = {
        s: normalise.by_moments(document, s, not mean_only)
        for s in dict.fromkeys(speaking.values())
    }
    transforms = {target: steps[speaker] for target, speaker in speaking.items()}
    config = normalise.record(found, "cmvn", [document, who, mean_only])
    apply_to(utterances, transforms, config, out, jobs, force)
