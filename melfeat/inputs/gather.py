"""Everything on `extract`'s command line that says what to read, turned into one plan."""

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from melfeat import names
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError, counted, quoted, warn
from melfeat.inputs import speakers, speeds, warps
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.guard import Guard, overwrites
from melfeat.inputs.line import Line
from melfeat.inputs.lists import any_list, kaldi
from melfeat.inputs.options import ListOptions
from melfeat.inputs.plan import Planner
from melfeat.inputs.speakers import Corpus
from melfeat.text import Decoding

if TYPE_CHECKING:
    from melfeat.inputs.manifests.cut_files import CutList


class Inputs(NamedTuple):
    paths: tuple[str, ...]  # files and folders
    patterns: tuple[str, ...]
    lists: tuple[str, ...]
    list_options: ListOptions
    utt2spk: str | None
    warp_table: warps.WarpTable | None = None

    def text_files(self) -> tuple[str, ...]:
        """The lists and tables that the plan depends on."""
        segments = (any_list.segments_of(path, self.list_options) for path in self.lists)
        tables = [self.utt2spk] if self.utt2spk else map(_utt2spk_beside, self.lists)
        factors = self.warp_table or warps.beside(self.lists)
        paths = [*self.lists, *segments, *tables, factors.path if factors else None]
        return tuple(path for path in paths if path)


class Plan(NamedTuple):
    utterances: list[Utterance]  # sorted by target
    # Set if they are only a shard's part of a long list. It then shows how the list was read.
    first_of_list: Utterance | None = None
    text_files: tuple[str, ...] = ()  # the lists and tables that it was read from
    corpus: Corpus | None = None  # for such a part, the slow way to all the list's utterances
    speeds: tuple[float, ...] = ()  # as --speeds gave them
    cut_lists: tuple["CutList", ...] = ()  # those of its lists that are lhotse's

    @property
    def is_part(self) -> bool:
        return self.first_of_list is not None


def gather(inputs: Inputs, planner: Planner, shard: tuple[int, int] | None) -> Plan:
    found: list[CutList] = []
    options = inputs.list_options._replace(found_cuts=found.append)
    plan = _plan(inputs._replace(list_options=options), planner, shard)
    return plan._replace(cut_lists=tuple(dict.fromkeys(found)))


def _plan(inputs: Inputs, planner: Planner, shard: tuple[int, int] | None) -> Plan:
    if shard and len(inputs.lists) == 1 and not inputs.paths:
        from melfeat.inputs.lists import long_lists

        if part := long_lists.read_part(path := inputs.lists[0], inputs.list_options, *shard):

            def corpus() -> Iterator[Utterance]:
                return map(planner.from_line, any_list.read(path, inputs.list_options))

            own = _from_lines(part.lines, path, inputs, planner, corpus)
            first = planner.from_line(part.first)
            return Plan(_finished(own, inputs, planner, corpus), first, inputs.text_files(), corpus)
    if not (plan := _finished(_utterances(inputs, planner), inputs, planner)):
        raise UsageError("no audio found: the list is empty")
    return Plan(plan, None, inputs.text_files())


def _finished(
    utterances: Iterable[Utterance], inputs: Inputs, planner: Planner, corpus: Corpus | None = None
) -> list[Utterance]:
    plan = build_plan(utterances, planner.naming.ids)
    if inputs.utt2spk:
        who = speakers.from_table(inputs.utt2spk, plan, corpus)
        return [u._replace(speaker=speaker) for u, speaker in zip(plan, who, strict=True)]
    return plan


def at_speeds(plan: Plan, wanted: tuple[float, ...]) -> Plan:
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
    """Also from a failed.scp. lhotse's recordings do not count, as they have no supervisions."""
    if plan.cut_lists:
        return any(manifest.has_cuts for manifest in plan.cut_lists)
    return any(utterance.clip.cut for utterance in plan.utterances)


def check_list_is_spared(inputs: Inputs, out: str) -> None:
    if Guard().add(inputs.lists).covers(listed := f"{out}/{names.LIST}"):
        raise overwrites(listed)


def _utterances(inputs: Inputs, planner: Planner) -> Iterator[Utterance]:
    for path in inputs.paths:
        yield from planner.from_path(path, inputs.patterns)
    for path in inputs.lists:
        yield from _from_lines(any_list.read(path, inputs.list_options), path, inputs, planner)


def _from_lines(
    lines: Iterable[Line], path: str, inputs: Inputs, planner: Planner, corpus: Corpus | None = None
) -> list[Utterance]:
    utterances = list(map(planner.from_line, lines))
    beside = None if inputs.utt2spk else _utt2spk_beside(path)
    return _with_speakers(utterances, beside, corpus) if beside else utterances


def _utt2spk_beside(path: str) -> str | None:
    is_ours = os.path.basename(path) == names.FAILED  # which has its speakers in its lines
    beside = kaldi.beside(path, names.SPEAKERS) if os.path.isfile(path) and not is_ours else None
    return beside if beside and os.path.isfile(beside) else None


def warn_of_guessed_text(plan: Plan, decoding: Decoding) -> None:
    """Text in another code page is garbled by the guess, which matters only in ids and speakers."""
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
    """Nobody asked for this table, so it may well be about something else."""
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
