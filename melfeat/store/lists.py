"""The end of a whole run, or of a merge: the lists."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from melfeat import names
from melfeat.errors import warn
from melfeat.formats import atomic, feature_lists
from melfeat.formats import scp as entries
from melfeat.inputs.plan import Source, has_line_break
from melfeat.store import journal
from melfeat.store.folder import Folder
from melfeat.store.journal import Fact

Finished = list[tuple[Source, Fact]]
Failed = list[tuple[Source, str]]


class Listing(NamedTuple):
    """How to write feats.scp."""

    aliases: bool = False
    add: bool = False  # keep the entries of earlier runs


def odd_rates(finished: Finished) -> Failed:
    """The files whose sample rate is not that of most; in a tie, that of the first."""
    rates = Counter(fact.rate for _, fact in finished if fact.rate != "0")
    if len(rates) < 2:
        return []
    first, fact = min(finished, key=lambda item: (-rates[item[1].rate], item[0].target))
    example, usual, count = first.name, fact.rate, rates[fact.rate]
    others = f"{example} and {count - 1} more have" if count > 1 else f"{example} has"
    reason = f"Hz, but {others} {usual} Hz; set sample_rate to resample"
    return [
        (s, f"sample rate {f.rate} {reason}") for s, f in finished if f.rate not in (usual, "0")
    ]


def _earlier(folder: Folder, planned: set[str]) -> Iterator[tuple[Source, Fact]]:
    """The sound files that the folder's list has and this run has not."""
    path = f"{folder.path}/{names.LIST}"
    listed = {entry.path for entry in feature_lists.read(path)} if os.path.exists(path) else set()
    for target, facts in folder.facts().items():
        if target not in planned and (file := f"{folder.path}/{target}") in listed:
            with suppress(OSError):
                if fact := journal.confirm(facts, file, journal.seal(os.stat(file))):
                    yield Source(file, target), fact


def publish(
    folder: Folder, finished: Finished, failed: Failed, listing: Listing, known: set[str]
) -> tuple[Finished, Failed]:
    """Write the lists. Returns what is listed, and what failed only now.

    `known` has the targets that the journals knew.
    """
    planned = {source.target for source, _ in (*finished, *failed)}
    if listing.add:
        finished = [*finished, *_earlier(folder, planned)]
    elif others := sum(os.path.exists(f"{folder.path}/{target}") for target in known - planned):
        warn(f"{others} files from earlier runs stay in the folder, but are not in {names.LIST}")
    finished.sort(key=lambda item: item[0].target)
    if odd := odd_rates(finished):
        dropped = {source.target for source, _ in odd}
        finished = [item for item in finished if item[0].target not in dropped]
        known = known | dropped
    failed = sorted([*failed, *odd], key=lambda item: item[0].target)

    _write_failures(folder, failed)
    files = [(fact.target, fact.frames) for _, fact in finished]
    style = "kaldi" if folder.config.output_format == "kaldi" else "alias" * listing.aliases
    folder.write(f"{folder.path}/{names.LIST}", feature_lists.encode(folder.path, files, style))
    for source, _ in failed:
        # Features of what a source used to be are stale. If it is merely away, they are kept.
        present = source.path.endswith("|") or os.path.exists(source.path)
        if source.target in known and source.target in planned and present:
            atomic.remove(f"{folder.path}/{source.target}")
    return finished, odd


def _write_failures(folder: Folder, failed: Failed) -> None:
    retries = (
        f"{entries.quote(source.name)} {entries.quote(source.target)}\n"
        for source, _ in failed
        if not has_line_break(source.path)
    )
    reasons = (f"{source.label}: {reason}".replace("\n", "\\n") + "\n" for source, reason in failed)
    for name, lines in (names.FAILED, retries), (names.REASONS, reasons):
        if failed:
            folder.write(f"{folder.path}/{name}", os.fsencode("".join(lines)))
        else:
            atomic.remove(f"{folder.path}/{name}")
