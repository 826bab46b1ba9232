"""A VTLN factor for each speaker or utterance, from Kaldi's spk2warp or utt2warp."""

import os
from collections.abc import Iterable
from typing import NamedTuple

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.config.build import check_vtln_cut_offs
from melfeat.config.keys import KEYS
from melfeat.errors import UsageError, quoted, warn
from melfeat.inputs import speakers
from melfeat.inputs.lists import kaldi
from melfeat.inputs.speakers import Corpus
from melfeat.text import unpacked_name


class WarpTable(NamedTuple):
    """The path of a table of warp factors, and whether it is spk2warp or utt2warp."""

    path: str
    is_by_speaker: bool


def beside(lists: Iterable[str]) -> WarpTable | None:
    """Return the table of warp factors in the Kaldi data folder of a wav.scp among `lists`, if any.

    As in Kaldi, spk2warp is preferred to utt2warp.
    """
    for path in lists:
        for name in ("spk2warp", "utt2warp") if kaldi.is_wav_scp(path) else ():
            if table := kaldi.beside(path, name):
                return WarpTable(table, name == "spk2warp")
    return None


def for_config(
    plan: list[Utterance],
    corpus: Corpus | None,
    given: WarpTable | None,
    lists: Iterable[str],
    config: Config,
) -> list[Utterance]:
    """Return the plan with each utterance's warp factor, checked against the config.

    The table is the `given` one, or else one found beside `lists`. One that was only found is
    applied only to Kaldi's filterbank.
    """
    table = given or beside(lists)
    if table and not given and config.filter_layout != "kaldi":
        if config.uses("vtln_factor"):
            option = f"--{os.path.basename(unpacked_name(table.path))}"
            warn(f"{table.path} is not applied to HTK's filterbank unless you give it to {option}")
        table = None
    if table:
        plan = _with_factors(plan, corpus, table)
    if any(utterance.warp for utterance in plan):
        what = table.path if table else "a warp factor"
        if not config.uses("vtln_factor"):
            raise UsageError(
                f"{what}: method {config.method} has no mel filterbank to warp; "
                "leave the warp factors out"
            )
        check_vtln_cut_offs(config, what)
    return plan


def _with_factors(
    plan: list[Utterance], corpus: Corpus | None, table: WarpTable
) -> list[Utterance]:
    """Return the plan with each utterance's warp factor taken from the table."""
    rows, type = kaldi.table_for(table.path, plan), KEYS["vtln_factor"].type
    for origin, value in rows.values():
        try:
            type.read(value)
        except ValueError:
            raise UsageError(f"{origin}: {quoted(value)} is not {type.accepts}") from None
    factors = {name: value for name, (_, value) in rows.items()}
    if table.is_by_speaker:
        found = [factors.get(utterance.speaker or "") for utterance in plan]
    else:
        found = speakers.look_up(factors, plan, corpus)
    return [_warped(*pair, table) for pair in zip(plan, found, strict=True)]


def _warped(utterance: Utterance, factor: str | None, table: WarpTable) -> Utterance:
    """Return an utterance with its warp factor, or raise UsageError if the table has none for
    it."""
    if not utterance.clip.source.is_known:
        return utterance
    if table.is_by_speaker and not utterance.speaker:
        advice = "give --utt2spk, --speaker-folder or --speaker-pattern"
        raise UsageError(f"{table.path}: who speaks in {utterance.id} is not known; {advice}")
    if not factor:
        name = f"the speaker {utterance.speaker}" if table.is_by_speaker else utterance.id
        raise UsageError(f"{table.path}: has no warp factor for {name}; add its line")
    return utterance._replace(warp=float(factor))
