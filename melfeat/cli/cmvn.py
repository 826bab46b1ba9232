"""melfeat cmvn"""

import click

from melfeat.cli import options
from melfeat.cli.applying import apply_to
from melfeat.cli.report import Report, counted, say
from melfeat.errors import UsageError, warn
from melfeat.inputs import speakers
from melfeat.inputs.utterance import Utterance
from melfeat.jobs import normalise, statistics_formats
from melfeat.store import collection

features = click.argument("features", metavar="FOLDER|LIST")
by_table = click.option("--utt2spk", metavar="FILE", help="Kaldi's table of speakers.")
by_mask = click.option("--mask", help="An HTK mask such as '*/%%%_*': the %s name the speaker.")
as_a_whole = click.option("--corpus", is_flag=True, help="Treat the corpus as one speaker.")

SPEAKERS_SHOWN = 5


def _speakers(
    utterances: list[Utterance], utt2spk: str | None, mask: str | None, corpus: bool
) -> dict[str, str]:
    """By target. Unless an option says otherwise, they are those that the folder keeps."""
    if (utt2spk is not None) + (mask is not None) + corpus > 1:
        raise UsageError("give only one of --utt2spk, --mask and --corpus")
    if utt2spk is not None:
        return speakers.from_table(utt2spk, utterances)
    if mask is not None:
        return speakers.from_mask(mask, utterances)
    kept = {utterance.target: utterance.speaker for utterance in utterances if utterance.speaker}
    if not corpus and 0 < len(kept) < len(utterances):
        warn(f"only {len(kept)} of {len(utterances)} utterances have a speaker, so none is used")
    return kept if not corpus and len(kept) == len(utterances) else {}


def _some_of(who: dict[str, str]) -> str:
    names = sorted(set(who.values()))
    shown = [name if len(name) <= 24 else name[:21] + "..." for name in names[:SPEAKERS_SHOWN]]
    more = ", ..." if len(names) > SPEAKERS_SHOWN else ""
    return counted(len(names), "speaker") + (f" ({', '.join(shown)}{more})" if names else "")


@click.group("cmvn")
def command() -> None:
    """Normalise mean and variance, by speaker or corpus."""


@command.command()
@features
@click.option("-o", "--out", required=True, metavar="STATS", help="The file, or folder, to write.")
@click.option(
    "--format",
    type=click.Choice(["json", "htk", "kaldi"]),
    default="json",
    help="json, the default, is one file for `cmvn apply`. htk is a folder for CMEANDIR and "
    "VARSCALEDIR. kaldi is a folder that gets cmvn.scp and cmvn.ark.",
)
@click.option("--varscale", metavar="FILE", help="Also write variances of 1, for VARSCALEFN.")
@by_table
@by_mask
@as_a_whole
@options.quiet
def stats(
    features: str,
    out: str,
    format: str,
    varscale: str | None,
    utt2spk: str | None,
    mask: str | None,
    corpus: bool,
    quiet: bool,
) -> None:
    """Gather the statistics of the corpus, and of each speaker."""
    found = collection.find(features)
    utterances = found.utterances()
    who = _speakers(utterances, utt2spk, mask, corpus)
    if format == "kaldi" and not who:
        who = statistics_formats.kaldis_speakers(utterances, corpus)
    if format == "htk":
        who = statistics_formats.as_file_names(who)
    with Report(quiet=quiet) as report:
        document = normalise.gather_moments(found, [who.get(u.target) for u in utterances], report)
        if varscale:
            statistics_formats.save_varscale(varscale, document)
        if format == "htk":
            statistics_formats.save_htk(out, document)
        elif format == "kaldi":
            statistics_formats.save_kaldi(out, document)
        else:
            normalise.save(out, "cmvn", document)
        frames = document["corpus"]["frames"]
        report.finish(f"{counted(len(found.files))}, {frames} frames, {_some_of(who)}")


@command.command()
@features
@click.option("--stats", "path", required=True, metavar="STATS", help="From `cmvn stats`.")
@options.out_folder
@by_table
@by_mask
@as_a_whole
@click.option("--mean-only", is_flag=True, help="Leave the variance as it is.")
@options.jobs
@options.force
@options.quiet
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
    quiet: bool,
) -> None:
    """Write a normalised copy of the features."""
    found = collection.find(features)
    document = normalise.load(path, "cmvn", found)
    utterances = found.utterances()
    who = _speakers(utterances, utt2spk, mask, corpus)
    if (
        who
        and utt2spk is None
        and mask is None
        and document["speakers"].keys().isdisjoint(who.values())
    ):
        if document["speakers"]:
            warn(
                f"{path} has none of these speakers, so its statistics of the whole corpus are used"
            )
        who, corpus = {}, True
    if who:
        say(f"normalising {_some_of(who)}")
    elif document["speakers"] and not corpus:
        raise UsageError(f"{path}: say who speaks, with --utt2spk or --mask, or else give --corpus")
    speaking = {utterance.target: who.get(utterance.target) for utterance in utterances}
    steps = {
        s: normalise.by_moments(document, s, not mean_only)
        for s in dict.fromkeys(speaking.values())
    }
    transforms = {target: steps[speaker] for target, speaker in speaking.items()}
    config = normalise.record(found, "cmvn", [document, who, mean_only])
    apply_to(utterances, transforms, config, out, jobs, force, quiet)
