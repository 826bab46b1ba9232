"""Turning all the inputs on `extract`'s command line into one plan of utterances."""

import os
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from melfeat import names
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError, counted, quoted, some_of, warn
from melfeat.inputs import speakers, speeds, warps
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.guard import InputGuard, overwrite_error
from melfeat.inputs.line import Line
from melfeat.inputs.lists import any_list, failed, kaldi
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import NamedArchive, Planner
from melfeat.inputs.speakers import Corpus
from melfeat.sources import finding
from melfeat.sources.table import Table
from melfeat.sources.unknown import Unknown
from melfeat.text import Decoding, stream_lines

if TYPE_CHECKING:
    from melfeat.inputs.manifests.cut_files import CutList


class Inputs(NamedTuple):
    """The arguments of `extract` that say what to read."""

    paths: tuple[str, ...]  # files and folders
    patterns: tuple[str, ...]
    lists: tuple[str, ...]
    list_options: ListOptions
    utt2spk: str | None
    warp_table: warps.WarpTable | None = None
    threads: int | None = None  # for listing archives; None is as many as there are cores

    def text_files(self) -> tuple[str, ...]:
        """Return the paths of all the lists and Kaldi tables that the plan depends on."""
        segments = (any_list.segments_of(path, self.list_options) for path in self.lists)
        tables = [self.utt2spk] if self.utt2spk else map(_utt2spk_beside, self.lists)
        factors = self.warp_table or warps.beside(self.lists)
        paths = [*self.lists, *segments, *tables, factors.path if factors else None]
        return tuple(path for path in paths if path)


class Plan(NamedTuple):
    """The utterances that a run is to make, and what they were read from."""

    utterances: list[Utterance]  # sorted by target
    # This is set if `utterances` is only a shard's part of a long list, or of many archives. It is
    # the same in all the shards of a job: the list's first utterance, or a placeholder that stands
    # for the archives.
    first_of_list: Utterance | None = None
    text_files: tuple[str, ...] = ()  # the lists and tables that it was read from
    corpus: Corpus | None = None  # for a shard's part, returns all the utterances, slowly
    speeds: tuple[float, ...] = ()  # as --speeds gave them
    cut_lists: tuple["CutList", ...] = ()  # the lists that are lhotse's manifests

    @property
    def is_part(self) -> bool:
        """Whether only one shard's part of the inputs has been planned."""
        return self.first_of_list is not None


def gather(inputs: Inputs, planner: Planner, shard: tuple[int, int] | None) -> Plan:
    """Read all the inputs, and return the plan of their utterances.

    With `shard`, which is (number, total), a long list or a set of many archives is planned only in
    part; see `Plan.is_part`.
    """
    found: list[CutList] = []
    options = inputs.list_options._replace(found_cuts=found.append)
    plan = _plan(inputs._replace(list_options=options), planner, shard)
    return plan._replace(cut_lists=tuple(dict.fromkeys(found)))


def _plan(inputs: Inputs, planner: Planner, shard: tuple[int, int] | None) -> Plan:
    """Return the plan of all the inputs, or of only a shard's part where that can be found."""
    if shard and len(inputs.lists) == 1 and not inputs.paths:
        from melfeat.inputs.lists import long_lists

        if part := long_lists.read_part(path := inputs.lists[0], inputs.list_options, *shard):

            def corpus() -> Iterator[Utterance]:
                return map(planner.from_line, any_list.read(path, inputs.list_options))

            named: list[NamedArchive] = []
            own = _from_lines(part.lines, path, inputs, planner, named, corpus)
            own += _in_archives(named, inputs, planner)
            first = planner.from_line(part.first)
            return Plan(_finished(own, inputs, planner, corpus), first, inputs.text_files(), corpus)
    found, named = _collect_inputs(inputs, planner)
    if shard and not found and len({each.source for each in named}) >= shard[1]:
        return _part_of_archives(named, inputs, planner, *shard)
    found += _in_archives(named, inputs, planner)
    if not (plan := _finished(found, inputs, planner)):
        where = f" in {some_of([each.typed for each in named])}" if named else ": the list is empty"
        if any(map(failed.is_retry_list, inputs.lists)):
            where += "; for failures that it cannot hold, repeat the command that met them"
        raise UsageError(f"no audio found{where}")
    return Plan(plan, None, inputs.text_files())


def _part_of_archives(
    named: list[NamedArchive], inputs: Inputs, planner: Planner, number: int, total: int
) -> Plan:
    """Return the plan of a shard that opens only its own archives.

    The archives are assigned to the shards round-robin, in the order of their paths.
    """
    own = set(sorted({each.source.path for each in named})[number - 1 :: total])
    found = _in_archives([each for each in named if each.source.path in own], inputs, planner)
    corpus = cache(lambda: _in_archives(named, inputs, planner))
    options = inputs.list_options
    asked = sorted((each.source.path, each.inside) for each in named)
    description = (
        f"{asked} {inputs.patterns} {planner.naming} {options.columns} {options.time_unit}"
    )
    first = Utterance("", Clip(Unknown(description)), "")
    return Plan(_finished(found, inputs, planner, corpus), first, inputs.text_files(), corpus)


def _finished(
    utterances: Iterable[Utterance], inputs: Inputs, planner: Planner, corpus: Corpus | None = None
) -> list[Utterance]:
    """Return the utterances checked for clashes, sorted, and with the speakers of any --utt2spk."""
    plan = build_plan(utterances, planner.naming.ids)
    if inputs.utt2spk:
        their_speakers = speakers.from_table(inputs.utt2spk, plan, corpus)
        return [
            u._replace(speaker=speaker) for u, speaker in zip(plan, their_speakers, strict=True)
        ]
    return plan


def at_speeds(plan: Plan, wanted: tuple[float, ...]) -> Plan:
    """Return the plan with a copy of each utterance at each of the `wanted` speeds."""
    if not wanted and not any(utterance.clip.speed for utterance in plan.utterances):
        return plan
    speeds.refuse_copies(plan.utterances, wanted)
    if wanted and _has_cuts(plan):
        raise UsageError(
            "--speeds does not go with lhotse's cuts, since it would not move their supervisions; "
            "add cuts.perturb_speed(0.9) and the like to the cuts, and leave out --speeds"
        )
    copies = (copy for utterance in plan.utterances for copy in speeds.copies(utterance, wanted))
    return plan._replace(utterances=build_plan(copies), speeds=wanted)


def _has_cuts(plan: Plan) -> bool:
    """Return whether a plan has lhotse's cuts, from a manifest or from a failed.scp.

    lhotse's recordings do not count, as they have no supervisions.
    """
    if plan.cut_lists:
        return any(manifest.has_cuts for manifest in plan.cut_lists)
    return any(utterance.clip.cut for utterance in plan.utterances)


def check_list_is_not_overwritten(inputs: Inputs, out: str) -> None:
    """Raise UsageError if one of the input lists is the list that the run will write in `out`."""
    if InputGuard().add(inputs.lists).covers(listed := f"{out}/{names.LIST}"):
        raise overwrite_error(listed)


def _collect_inputs(inputs: Inputs, planner: Planner) -> tuple[list[Utterance], list[NamedArchive]]:
    """Return the utterances of all the files, folders and lists, and the archives that they name.

    The archives are not yet listed.
    """
    found: list[Utterance] = []
    named: list[NamedArchive] = []
    for path in inputs.paths:
        for each in planner.from_path(path, inputs.patterns):
            named.append(each) if isinstance(each, NamedArchive) else found.append(each)
    for path in inputs.lists:
        options = inputs.list_options
        if (options.columns or options.time_unit) and _names_tables(path, options):
            # These options are meant for the tables that the list names, and not for the list.
            options = options._replace(columns=(), time_unit=None)
        found += _from_lines(any_list.read(path, options), path, inputs, planner, named)
    return found, named


def _names_tables(path: str, options: ListOptions) -> bool:
    """Return whether a list starts with the path of a Parquet or Arrow file."""
    first = "".join(islice(stream_lines(path), 1)) if any_list.can_be_read_again(path) else ""
    table = os.path.join(options.audio_dir or "", kaldi.unquoted(first.strip()))
    return first.isprintable() and isinstance(finding.archive_at(table), Table)


def _from_lines(
    lines: Iterable[Line],
    path: str,
    inputs: Inputs,
    planner: Planner,
    named: list[NamedArchive],
    corpus: Corpus | None = None,
) -> list[Utterance]:
    """Return a list's utterances. Any archives that it names are appended to `named`."""
    utterances, beside = [], None if inputs.utt2spk else _utt2spk_beside(path)
    for line in lines:
        if line.is_only_a_path and (archive := planner.archive_named_by(line)):
            named.append(archive._replace(utt2spk=beside))
        else:
            utterances.append(planner.from_line(line))
    return _with_speakers(utterances, beside, corpus) if beside and utterances else utterances


def _in_archives(named: list[NamedArchive], inputs: Inputs, planner: Planner) -> list[Utterance]:
    """Return the utterances in the named tar, ZIP, Parquet and Arrow files, with their speakers
    from any utt2spk beside the list that names them."""
    if not named:
        return []
    from melfeat.inputs import archives

    archives.index_in_parallel(named, inputs.threads)
    by_table: dict[str | None, list[Utterance]] = {}
    for each in dict.fromkeys(named):
        found = archives.utterances_in(each, planner, inputs.patterns, inputs.list_options)
        by_table.setdefault(each.utt2spk, []).extend(found)
    groups = (_with_speakers(us, table, None) if table else us for table, us in by_table.items())
    return list(chain.from_iterable(groups))


def _utt2spk_beside(path: str) -> str | None:
    """Return the path of the utt2spk file in the folder of a list, if there is one to use."""
    # failed.scp has its speakers in its own lines, and so needs no table.
    is_retry_list = os.path.basename(path) == names.FAILED
    beside = (
        kaldi.beside(path, names.SPEAKERS) if os.path.isfile(path) and not is_retry_list else None
    )
    return beside if beside and os.path.isfile(beside) else None


def warn_of_guessed_text(plan: Plan, decoding: Decoding) -> None:
    """Warn once if an id or a speaker comes from a list whose encoding had to be guessed.

    A wrong guess garbles the text, which matters only in ids and speakers.
    """
    for utterance in plan.utterances if decoding.guessed else ():
        for what, text in ("id", utterance.id), ("speaker", utterance.speaker or ""):
            if path := decoding.guess_in(text):
                warn(
                    f"{path} is not UTF-8, and is read as cp1252, which gives the {what} "
                    f"{quoted(text)}; name its code page with --encoding, such as cp1251, gbk, "
                    "cp932 or cp1252"
                )
                return


def _with_speakers(
    utterances: list[Utterance], utt2spk: str, corpus: Corpus | None
) -> list[Utterance]:
    """Return the utterances with missing speakers filled in from a utt2spk beside their list.

    The user did not ask for this table, so it may be about other utterances. Its faults therefore
    give only warnings.
    """
    try:
        table = kaldi.read_utt2spk(utt2spk, utterances)
    except UsageError as error:
        warn(f"{error}; no speakers are taken from this table")
        return utterances
    for number, speaker in enumerate(speakers.look_up(table, utterances, corpus)):
        id, clip, target, own_speaker, warp, name = utterances[number]
        utterances[number] = Utterance(id, clip, target, own_speaker or speaker, warp, name)
    unknown = [utterance.id for utterance in utterances if not utterance.speaker]
    if 0 < len(unknown) < len(utterances):
        warn(
            f"{utt2spk} has no speaker for {counted(len(unknown), 'utterance')}, "
            f"such as {unknown[0]}; add what is missing"
        )
    return utterances
