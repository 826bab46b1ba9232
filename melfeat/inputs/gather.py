"""Everything on `extract`'s command line that says what to read, turned into one plan."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from melfeat import names
from melfeat.errors import UsageError, warn
from melfeat.inputs import kaldi, lists, speakers, warps
from melfeat.inputs.clashes import build_plan, overwrites
from melfeat.inputs.lists import ListOptions
from melfeat.inputs.plan import Planner
from melfeat.inputs.utterance import Utterance


class Inputs(NamedTuple):
    paths: tuple[str, ...]  # files and folders
    patterns: tuple[str, ...]
    lists: tuple[str, ...]
    list_options: ListOptions
    utt2spk: str | None
    warp_table: warps.WarpTable | None = None

    def text_files(self) -> list[str]:
        """The lists and tables that the plan depends on."""
        segments = (lists.segments_of(path, self.list_options) for path in self.lists)
        tables = [self.utt2spk] if self.utt2spk else map(_utt2spk_beside, self.lists)
        factors = self.warp_table or warps.beside(self.lists)
        return list(
            filter(None, [*self.lists, *segments, *tables, factors.path if factors else ""])
        )


def gather(inputs: Inputs, planner: Planner, out: str) -> list[Utterance]:
    check_list_is_spared(inputs, out)
    plan = build_plan(_utterances(inputs, planner), planner.naming.bare_ids)
    if inputs.utt2spk:
        who = speakers.from_table(inputs.utt2spk, plan)
        return [utterance._replace(speaker=who[utterance.target]) for utterance in plan]
    return plan


def check_list_is_spared(inputs: Inputs, out: str) -> None:
    for path in inputs.lists:
        if os.path.realpath(path) == os.path.realpath(f"{out}/{names.LIST}"):
            raise overwrites(path)


def _utterances(inputs: Inputs, planner: Planner) -> Iterator[Utterance]:
    for path in inputs.paths:
        yield from planner.from_path(path, inputs.patterns)
    for path in inputs.lists:
        utterances = list(map(planner.from_line, lists.read(path, inputs.list_options)))
        beside = None if inputs.utt2spk else _utt2spk_beside(path)
        yield from _with_speakers(utterances, beside) if beside else utterances


def _utt2spk_beside(path: str) -> str | None:
    beside = os.path.join(os.path.dirname(path), names.SPEAKERS)
    is_ours = os.path.basename(path) == names.FAILED  # which has its speakers in its lines
    return beside if os.path.isfile(path) and os.path.isfile(beside) and not is_ours else None


def _with_speakers(utterances: list[Utterance], utt2spk: str) -> list[Utterance]:
    """Nobody asked for this table, so it may well be about something else."""
    try:
        table = kaldi.read_utt2spk(utt2spk)
    except UsageError as error:
        warn(f"{error}; no speakers are taken from this table")
        return utterances
    result = [u._replace(speaker=u.speaker or speakers.look_up(table, u)) for u in utterances]
    unknown = [utterance.id for utterance in result if not utterance.speaker]
    if 0 < len(unknown) < len(result):
        warn(f"{utt2spk} has no speaker for {len(unknown)} utterances, such as {unknown[0]}")
    return result
