"""melfeat cmvn"""

import click

from melfeat.cli import options
from melfeat.cli.applying import apply_to
from melfeat.cli.help import Group
from melfeat.cli.report import Report, say
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError, counted, warn
from melfeat.inputs import speakers
from melfeat.jobs import normalise, statistics_formats
from melfeat.store import collection
from melfeat.store.collection import Collection
from melfeat.text import one_word

features = click.argument("features", metavar="FOLDER|LIST")
by_table = click.option(
    "--utt2spk", metavar="FILE", help="Take the speakers from this Kaldi table."
)
by_mask = click.option(
    "--mask",
    metavar="MASK",
    help="Find the speaker in each path by an HTK mask. In '*/%%%_*', the % signs stand for the "
    "speaker's name.",
)
as_a_whole = click.option("--corpus", is_flag=True, help="Treat the whole corpus as one speaker.")
WHO_SPEAKS = {
    "Who speaks (default: the speakers that the folder records)": "--utt2spk --mask --corpus"
}

SPEAKERS_SHOWN = 5


def _speakers(
    found: Collection,
    utterances: list[Utterance],
    utt2spk: str | None,
    mask: str | None,
    corpus: bool,
) -> dict[str, str]:
    """Return each utterance's speaker by its target, or {} if the corpus is treated as a whole.

    The speakers come from --utt2spk or --mask, or else from what the folder records.
    """
    if (utt2spk is not None) + (mask is not None) + corpus > 1:
        raise UsageError("give only one of --utt2spk, --mask and --corpus")
    targets = [utterance.target for utterance in utterances]
    if utt2spk is not None:
        return dict(zip(targets, speakers.from_table(utt2spk, utterances), strict=True))
    if mask is not None:
        names = speakers.from_mask(mask, utterances, found.typed, found.is_list)
        return dict(zip(targets, names, strict=True))
    kept = {utterance.target: utterance.speaker for utterance in utterances if utterance.speaker}
    if not corpus and 0 < len(kept) < len(utterances):
        warn(
            f"only {len(kept)} of {len(utterances)} utterances have a speaker, so none is used; "
            "give --utt2spk or --mask"
        )
    return kept if not corpus and len(kept) == len(utterances) else {}


def _describe_speakers(speaker_of: dict[str, str]) -> str:
    """Return the number of speakers and the first few names, for a message."""
    names = sorted(set(speaker_of.values()))
    shown = [name if len(name) <= 24 else name[:21] + "..." for name in names[:SPEAKERS_SHOWN]]
    more = ", ..." if len(names) > SPEAKERS_SHOWN else ""
    return counted(len(names), "speaker") + (f" ({', '.join(shown)}{more})" if names else "")


@click.group(
    "cmvn",
    cls=Group,
    groups={},
    examples={
        "First gather the statistics": "cmvn stats feats -o cmvn.json",
        "Then write normalised features": "cmvn apply feats --stats cmvn.json -o normalised",
    },
)
def command() -> None:
    """Normalise mean and variance, by speaker or by corpus."""


@command.command(
    groups={"What to write": "-o --format --varscale", **WHO_SPEAKS, "Running": "-q"},
    examples={
        "Gather statistics for `melfeat cmvn apply`": "cmvn stats feats -o cmvn.json",
        "Write Kaldi's cmvn.scp and cmvn.ark": "cmvn stats feats --format kaldi -o cmvn",
    },
)
@features
@click.option("-o", "--out", required=True, metavar="STATS", help="Write this file or folder.")
@click.option(
    "--format",
    type=click.Choice(["json", "htk", "kaldi"]),
    default="json",
    help="json, the default, writes one file for `cmvn apply`. htk writes a folder for CMEANDIR "
    "and VARSCALEDIR. kaldi writes cmvn.scp and cmvn.ark into a folder.",
)
@click.option(
    "--varscale", metavar="FILE", help="Also write a file of unit variances, for HTK's VARSCALEFN."
)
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
    """Gather the mean and variance of the corpus, and of each speaker."""
    found = collection.find(features)
    utterances = found.utterances_with_speakers()
    speaker_of = _speakers(found, utterances, utt2spk, mask, corpus)
    if format == "kaldi" and not speaker_of:
        speaker_of = statistics_formats.kaldis_speakers(utterances, corpus)
    if format == "htk":
        speaker_of = statistics_formats.as_file_names(speaker_of)
    with Report(quiet=quiet) as report:
        document = normalise.gather_moments(
            found, [speaker_of.get(u.target) for u in utterances], report
        )
        if varscale:
            statistics_formats.save_varscale(varscale, document)
        if format == "htk":
            statistics_formats.save_htk(out, document)
        elif format == "kaldi":
            statistics_formats.save_kaldi(out, document)
        else:
            normalise.save(out, "cmvn", document)
        frames = counted(document["corpus"]["frames"], "frame")
        report.finish(f"{counted(len(found.files))}, {frames}, {_describe_speakers(speaker_of)}")


@command.command(
    groups={
        "How to normalise": "--stats --mean-only",
        **WHO_SPEAKS,
        "The output folder": "-o --force",
        "Running": "-j -q",
    },
    examples={
        "Normalise each speaker": "cmvn apply feats --stats cmvn.json -o normalised",
        "Subtract the training corpus's mean from test features": (
            "cmvn apply test --stats cmvn.json --corpus --mean-only -o test-centred"
        ),
    },
)
@features
@click.option(
    "--stats", "path", required=True, metavar="STATS", help="Use this file from `cmvn stats`."
)
@options.out_folder
@by_table
@by_mask
@as_a_whole
@click.option("--mean-only", is_flag=True, help="Subtract the mean, but leave the variance.")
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
    utterances = found.utterances_with_speakers()
    speaker_of = _speakers(found, utterances, utt2spk, mask, corpus)
    if (
        speaker_of
        and utt2spk is None
        and mask is None
        and document["speakers"].keys().isdisjoint(speaker_of.values())
    ):
        if document["speakers"]:
            warn(
                f"{path} has none of these speakers, so its statistics of the whole corpus are used"
            )
        speaker_of, corpus = {}, True
    if speaker_of:
        say(f"normalising {_describe_speakers(speaker_of)}")
    elif document["speakers"] and not corpus:
        raise UsageError(f"{path}: say who speaks, with --utt2spk or --mask, or else give --corpus")
    else:
        say("normalising by the statistics of the whole corpus")
    speaking = {utterance.target: speaker_of.get(utterance.target) for utterance in utterances}
    step_of = {
        s: normalise.cmvn_step(document, s, not mean_only) for s in dict.fromkeys(speaking.values())
    }
    steps = {target: step_of[speaker] for target, speaker in speaking.items()}
    # The journal then records whose statistics each utterance was normalised with.
    if speaker_of:
        utterances = [u._replace(speaker=one_word(speaker_of[u.target])) for u in utterances]
    config, replaces = normalise.record_of_cmvn(found, document, speaker_of, mean_only, out)
    apply_to(utterances, steps, config, out, jobs, force or replaces, quiet)
