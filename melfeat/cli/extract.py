"""melfeat extract"""

import os
from collections.abc import Callable
from itertools import product
from typing import Any

import click

from melfeat import names
from melfeat.audio import sniff
from melfeat.cli import completion, options
from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import RUN_AGAIN, Report, printable
from melfeat.clips.utterance import Failure, Utterance
from melfeat.config import Config, sweep
from melfeat.config.keys import Setting
from melfeat.config.layers import Layer
from melfeat.config.load import assignment, names_method
from melfeat.config.outputs import Request, load_outputs
from melfeat.errors import UsageError, counted, quoted, warn
from melfeat.inputs import speeds, walk, warps
from melfeat.inputs.gather import (
    Inputs,
    Plan,
    at_speeds,
    check_list_is_not_overwritten,
    gather,
    warn_of_guessed_text,
)
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Naming, Planner
from melfeat.jobs.extract import extract
from melfeat.jobs.survey import Options, Survey
from melfeat.paths import output_folder, without_ending
from melfeat.sources import archive_index, finding
from melfeat.sources.table import Table
from melfeat.store.folder import with_recorded_sample_rate
from melfeat.store.listing import ListingOptions
from melfeat.store.shards import Shard
from melfeat.text import decoded_as
from melfeat.workers.dispatch import check_commands
from melfeat.workers.task import Workers

EXAMPLES = 5  # the utterances that a dry run shows of each kind: new, current and failing
LONGEST_NAME = 255  # bytes, in most file systems


@click.command(
    "extract",
    cls=CommandWithHelp,
    groups={
        "Which features to make": "-C --set --each --sweep --speeds --spk2warp --utt2warp",
        "Finding the audio": "--pattern -S --list-type --encoding --audio-dir --allow-commands",
        "Segments and manifests": "--segments --no-segments --column --time-unit",
        "Ids and speakers": "--ids --root --speaker-folder --speaker-pattern --utt2spk",
        "The output folder": "-o --format --ext --pack --aliases --add --force",
        "Running": "-n -j -q --shard --tag --scheduler",
    },
    examples={
        "MFCCs with two orders of deltas, for all the audio in a folder": (
            "extract corpus -C mfcc --set deltas=2 -o feats"
        ),
        "Kaldi's filterbank features for a Kaldi data folder, in a few archives": (
            "extract -S data/wav.scp -C kaldi-fbank --format kaldi --pack -o fbank"
        ),
    },
)
@click.argument("paths", nargs=-1, metavar="[FILE|DIR]...")
@options.out_folder
@options.configs
@click.option(
    "--each",
    multiple=True,
    metavar="CONFIG",
    shell_complete=completion.configs,
    help="Write this config's features into a subfolder of OUT. Repeat it to make several kinds of "
    "features from one pass over the audio.",
)
@options.settings
@options.sweep("Write the features for each value into a subfolder of OUT, such as alpha-0.3.")
@click.option(
    "-S",
    "--list",
    "lists",
    multiple=True,
    metavar="LIST",
    help="Take the audio that this file names. It may be a list of paths, a list of HCopy's pairs, "
    "Kaldi's wav.scp, lhotse's cuts, or a CSV, TSV or JSON manifest.",
)
@click.option(
    "--list-type",
    type=click.Choice(["auto", "htk", "kaldi", "manifest"]),
    default="auto",
    help="Say what kind the list is, if melfeat guesses wrongly. A line is SOURCE TARGET for htk, "
    "and ID SOURCE for kaldi.",
)
@click.option(
    "--encoding",
    metavar="NAME",
    help="Read the lists, manifests and tables in this code page, such as cp1251, gbk or cp932. "
    "Default: UTF-8.",
)
@click.option("--audio-dir", metavar="DIR", help="Look for a list's relative paths in this folder.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    help="Say which column of a manifest has a role: path, id, start, end, duration, speaker, "
    "channel (counted from 1) or channel0 (counted from 0).",
)
@click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "samples"]),
    help="Say in which unit a manifest gives its times.",
)
@click.option(
    "--segments",
    metavar="FILE",
    help="Cut the recordings as this Kaldi file says. Default: the `segments` beside wav.scp.",
)
@click.option("--no-segments", is_flag=True, help="Take whole recordings, and ignore `segments`.")
@click.option(
    "--pattern",
    "patterns",
    multiple=True,
    metavar="GLOB",
    help="In a folder or an archive, take only the files that match, such as '*.wv1'. Case is "
    "ignored. Default: all audio.",
)
@click.option("--root", metavar="DIR", help="Name each utterance by its path below this folder.")
@click.option(
    "--ids",
    type=click.Choice(["path", "stem", "flat"]),
    default="path",
    help="Name corpus/ann/1.wav ann/1 (path, the default), 1 (stem) or ann_1 (flat). HTK knows a "
    "file by its base name, so for HTK give flat if speakers share names.",
)
@click.option(
    "--speaker-folder",
    type=int,
    metavar="N",
    help="Take the speaker's name from a folder: 1 is the first folder below the corpus, and -1 is "
    "the folder that holds the file.",
)
@click.option(
    "--speaker-pattern",
    metavar="PATTERN",
    help="Take the speaker's name from the file's name or path. '*_{speaker}_*' finds theo in "
    "7_theo_12.wav.",
)
@click.option(
    "--utt2spk",
    metavar="FILE",
    help="Take the speakers from this Kaldi table. Default: the `utt2spk` beside the list.",
)
@click.option(
    "--speeds",
    multiple=True,
    metavar="F,F...",
    help="Make every utterance at each of these speeds, such as 0.9,1,1.1. A copy's id and speaker "
    "start with sp0.9-, as in Kaldi; speed 1 keeps its own.",
)
@click.option(
    "--spk2warp", metavar="FILE", help="Take each speaker's VTLN factor from this Kaldi table."
)
@click.option(
    "--utt2warp", metavar="FILE", help="Take each utterance's VTLN factor from this Kaldi table."
)
@options.allow_commands
@click.option(
    "--format", metavar="htk|kaldi|npy", help="Write feature files of this format. Default: htk."
)
@click.option(
    "--ext", metavar="ENDING", help="End the files' names like this. Default: htk, ark or npy."
)
@click.option("--pack", is_flag=True, help="Write a few large files, not one for each utterance.")
@click.option("--aliases", is_flag=True, help="Write feats.scp as id=path[0,N-1], as CNTK needs.")
@click.option("--add", is_flag=True, help="Keep the utterances of earlier runs in feats.scp too.")
@options.jobs
@click.option(
    "--shard",
    metavar="I/N",
    help="Divide the corpus into N parts, and do only part I, counted from 1. When all are done, "
    "run `melfeat merge OUT`.",
)
@click.option(
    "--tag",
    metavar="TEXT",
    help="Mark this shard, so that `melfeat merge --tag` can tell it from an earlier job's.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
@options.force
@click.option("-n", "--dry-run", is_flag=True, help="Say what would be done, and write nothing.")
@options.quiet
def command(**given: Any) -> None:
    """Turn audio into feature files, and list them in OUT/feats.scp.

    Name audio files or folders, or give a list with -S. Tar, ZIP, Parquet and Arrow files are read
    without unpacking them. Without -C, the features are MLPC. If you
    run the same command again, it does only what is missing or has changed.
    """
    explanations: dict[str, None] = {}  # how each list was interpreted, for a dry run
    about_audio: list[str] = []  # warnings that wait until the sources are known to be audio
    inputs = _inputs(given, explanations.setdefault)
    configs = _configs(given, warn_about_audio=about_audio.append)
    wanted_speeds = speeds.parse(given["speeds"], given["paths"])
    out = output_folder(given["out"])
    is_retry = any(os.path.basename(path) == names.FAILED for path in inputs.lists)
    chosen = Options(
        Workers(given["jobs"], given["scheduler"]),
        None if given["shard"] is None else Shard.parse(given["shard"]),
        given["tag"],
        force=given["force"],
        listing=ListingOptions(given["aliases"], add=given["add"] or is_retry),
        allow_commands=given["allow_commands"],
    )
    naming = Naming(
        given["root"],
        given["ids"],
        given["speaker_folder"],
        given["audio_dir"],
        given["speaker_pattern"],
    )
    with Report(out if "" in configs else f"{out}/*", given["quiet"]) as report:
        archive_index.search_in(f"{out}/{name}" for name in configs)
        # Few keys affect a plan, so configs that agree on those keys share one.
        plans: dict[object, Plan] = {}
        surveys = []
        for_cepstra: dict[str, Config] = {}
        for name, config in configs.items():
            folder = output_folder(f"{out}/{name}") if name else out
            check_list_is_not_overwritten(inputs, folder)
            config = with_recorded_sample_rate(folder, config)
            planner = Planner(out, config, naming, chosen.allow_commands)
            if planner.settings not in plans:
                with decoded_as(given["encoding"]) as decoding:
                    plans[planner.settings] = gather(inputs, planner, chosen.shard)
                warn_of_guessed_text(plans[planner.settings], decoding)
            plan = plans[planner.settings]
            first = plan.first_of_list or plan.utterances[0]
            if config.method in ("lpc", "lprefc") and _holds_lp_cepstra(first):
                for_cepstra = for_cepstra or _configs(
                    given, from_cepstra=True, warn_about_audio=about_audio.append
                )
                config = for_cepstra[name]
            with decoded_as(given["encoding"]):
                warped = warps.for_config(
                    plan.utterances, plan.corpus, inputs.warp_table, inputs.lists, config
                )
            plan = at_speeds(plan._replace(utterances=warped), wanted_speeds)
            surveys.append(Survey(folder, config, plan, chosen, name and f"{name}: "))
        if about_audio and not sniff.is_features(first.clip.own_file):
            for message in about_audio:
                warn(message)
        if given["sweeps"]:
            from melfeat.jobs import preview

            preview.refuse_impossible_configs(surveys)
            preview.warn_of_repeated_folders(out, surveys)
        if given["dry_run"]:
            _show_previews(surveys)
            for reading in explanations:
                click.echo(printable(reading))
        else:
            report.finish(report.summary(*extract(surveys, report)), RUN_AGAIN)


def _inputs(given: dict[str, Any], explain: Callable[[str], None]) -> Inputs:
    """Check the options that say where the audio is, and return them as `Inputs`.

    `explain` will be called with a description of how each list was interpreted.
    """
    lists = tuple(n if os.path.exists(n) else n.removeprefix("scp:") for n in given["lists"])
    # A Parquet or Arrow table is also a manifest, so it may be given with -S. Any table or archive
    # that is given there is treated as a path.
    archives = tuple(
        path for path in lists if finding.has_archive_ending(path) and finding.archive_at(path)
    )
    paths, lists = (*given["paths"], *archives), tuple(n for n in lists if n not in archives)
    if not paths and not lists:
        raise UsageError("no input: name files or folders, or a list with -S")
    if given["sweeps"] and (strays := speeds.stray_numbers(given["paths"])):
        advice = "join the values of --sweep with commas and no spaces, as in alpha=0.3,0.4"
        raise UsageError(f"{strays[0]}: no such file or folder; {advice}")
    if folder := next(filter(os.path.isdir, lists), None):
        advice = f"for a Kaldi data folder give -S {os.path.join(folder, 'wav.scp')}"
        raise UsageError(f"-S {folder}: is a folder; {advice}, and for one of audio leave out -S")
    if inside := next(filter(finding.through_archive, lists), None):
        raise UsageError(f"-S {inside}: a list cannot be read inside an archive; take it out first")
    if given["segments"] and len(lists) != 1:
        raise UsageError("--segments needs exactly one list; give -S wav.scp")
    if (
        not lists
        and (given["audio_dir"] or given["columns"] or given["time_unit"])
        and not any(map(_has_tables, paths))
    ):
        raise UsageError(
            "--audio-dir, --column and --time-unit go with a list; give -S LIST, or leave them out"
        )
    if given["audio_dir"] and not finding.is_folder(given["audio_dir"]):
        raise UsageError(f"--audio-dir {given['audio_dir']}: no such folder")
    if given["speaker_folder"] == 0:
        raise UsageError(
            "--speaker-folder cannot be 0; 1 is the first folder below the corpus, and -1 the last"
        )
    if given["speaker_pattern"] is not None and (given["speaker_folder"] or given["utt2spk"]):
        raise UsageError("give only one of --speaker-pattern, --speaker-folder and --utt2spk")
    segments = "" if given["no_segments"] else given["segments"]
    list_options = ListOptions(
        given["list_type"],
        segments,
        given["audio_dir"],
        given["columns"],
        given["time_unit"],
        explain,
    )
    if given["spk2warp"] and given["utt2warp"]:
        raise UsageError("give only one of --spk2warp and --utt2warp")
    path = given["spk2warp"] or given["utt2warp"]
    table = warps.WarpTable(path, bool(given["spk2warp"])) if path else None
    return Inputs(
        paths, given["patterns"], lists, list_options, given["utt2spk"], table, given["jobs"]
    )


def _has_tables(path: str) -> bool:
    """Return whether a path is a Parquet or Arrow file, or a folder with one in it."""
    files = (
        walk.walk(path, lambda name, _: finding.has_archive_ending(name))
        if os.path.isdir(path)
        else [(path, "")]
    )
    return any(isinstance(finding.archive_at(file), Table) for file, _ in files)


def _configs(given: dict[str, Any], **sources: Any) -> dict[str, Config]:
    """Load the config for each subfolder of --each and --sweep, and return them by its name.

    Without those options there is one config, whose name is "". `sources` are the keyword arguments
    for `load`.
    """
    overrides = [assignment(text) for text in given["settings"]]
    for option, key in ("format", "output_format"), ("ext", "extension"):
        if given[option] is not None:
            overrides.append(Setting(key, given[option], f"--{option}"))
    if given["pack"]:
        overrides.append(Setting("pack", True, "--pack"))
    requests: dict[str, Request] = {}
    taken: set[str] = set()  # in lower case, since some file systems ignore case
    grid = sweep.grid(given["sweeps"], len(given["each"]) or 1)
    for (each, layers), swept in product(_layers(given), grid):
        name = swept.folder(each)
        if name.lower() in taken or len(os.fsencode(name)) > LONGEST_NAME:
            problem = f"the subfolder {quoted(name)} is named twice, or its name is too long"
            raise UsageError(f"--sweep: {problem}; change the values, or sweep fewer keys")
        taken.add(name.lower())
        requests[name] = Request(layers, overrides, swept)
    configs = load_outputs(requests, **sources)
    for config in configs.values():
        if config.method == "same":
            raise UsageError(
                "the config names no analysis: set TARGETKIND, or add a preset with -C"
            )
        if config.bitstream and given["speeds"]:
            raise UsageError(
                "--speeds needs samples, and bitstream is true; leave out one of the two"
            )
        check_commands(config, given["allow_commands"])
    return configs


def _layers(given: dict[str, Any]) -> list[tuple[str, list[Layer]]]:
    """Return the name and the layers of each config of --each.

    Without --each, the result is the layers of -C under the name "".
    """
    common = list(given["configs"])
    if not given["each"]:
        return [("", common)]
    # A -C that names a method is what each config starts from. Any other wins over them.
    before = [layer for layer in common if names_method(layer)]
    after = [layer for layer in common if layer not in before]
    layers: dict[str, list[Layer]] = {}
    for layer in given["each"]:
        name = os.path.basename(layer.replace("\\", "/").rstrip("/"))
        name = name if os.path.isdir(layer) else without_ending(name)
        if (
            name.lower() in map(str.lower, layers)
            or name.startswith(".")
            or name in ("", *names.RESERVED)
        ):
            problem = f"its subfolder, {quoted(name)}, is taken or cannot be made"
            raise UsageError(f"--each {layer}: {problem}; give that config another name")
        layers[name] = [*before, layer, *after]
    return list(layers.items())


def _holds_lp_cepstra(utterance: Utterance) -> bool:
    """Return whether an utterance's source is an HTK file of LP cepstra."""
    kind = sniff.htk_kind(utterance.clip.own_file)
    return kind is not None and kind.base in ("LPCEPSTRA", "LPDELCEP")


def _show_previews(surveys: list[Survey]) -> None:
    """Print what a run would do for each output, as --dry-run asks."""
    from melfeat.jobs.preview import Headers, preview

    headers = Headers()
    for survey in surveys:
        _show_preview(survey, *preview(survey, headers))


def _show_preview(
    survey: Survey, new: list[Utterance], current: list[Utterance], failing: list[Failure]
) -> None:
    """Print how many of an output's utterances are new, up to date and failing, with examples."""

    def row(utterance: Utterance) -> str:
        speaker = f" (speaker {utterance.speaker})" if utterance.speaker else ""
        place = survey.layout.location(utterance) + "/" * survey.layout.shares_files
        return f"{utterance.id}{speaker}: {utterance.clip} -> {place}"

    prefix = survey.prefix
    total = counted(len(new) + len(current) + len(failing), "utterance")
    lines = [f"{prefix}{total}: {len(new)} new, {len(current)} current, {len(failing)} failing"]
    if replaces := survey.folder.conflict():
        lines.append(f"--force would delete the features made with other settings: {replaces}")
    examples = {
        "new": [row(utterance) for utterance in new[:EXAMPLES]],
        "current": [row(utterance) for utterance in current[:EXAMPLES]],
        "failing": [f"{u.id}: {u.clip}: {reason}" for u, reason in failing[:EXAMPLES]],
    }
    lines += [f"  {kind:8}{example}" for kind, rows in examples.items() for example in rows]
    click.echo("\n".join(map(printable, lines)))
