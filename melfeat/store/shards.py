"""Splitting a plan among jobs that share only a file system, and joining what they report."""

import heapq
import json
import os
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

from melfeat import names
from melfeat.errors import DataError, UsageError, quoted
from melfeat.formats.scp import Span
from melfeat.inputs.plan import Source
from melfeat.store import journal
from melfeat.store.folder import Folder, digest, recorded
from melfeat.store.journal import Fact
from melfeat.store.lists import Failed, Finished, Listing, odd_rates, publish

REPORT_VERSION = 1
MAX_SHARDS = 100_000


class Shard(NamedTuple):
    number: int  # from 1
    total: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_SHARDS:
            rule = f"I/N with 1 <= I <= N <= {MAX_SHARDS}"
            raise UsageError(f"--shard is {quoted(text)}, but must be {rule}")
        return cls(int(match[1]), int(match[2]))

    @property
    def part(self) -> str:
        return f"{self.number}of{self.total}"

    def pick(self, plan: list[Source]) -> list[Source]:
        """Deal out the recordings, each with all its segments, to whoever has fewest.

        Only the targets' names decide, so repairing a source moves nothing. Their digests shuffle
        them, so that no rhythm in the corpus gives one shard all the long files.
        """
        recordings = defaultdict(list)
        for source in plan:
            recordings[source.path].append(source)
        loads, mine = [(0, number) for number in range(1, self.total + 1)], []
        for group in sorted(recordings.values(), key=lambda g: (-len(g), digest(g[0].target))):
            load, number = loads[0]
            heapq.heapreplace(loads, (load + len(group), number))
            if number == self.number:
                mine += group
        return sorted(mine, key=lambda source: source.target)


def report(
    shard: Shard, plan: list[Source], finished: Finished, failed: Failed, listing: Listing
) -> bytes:
    content = {
        "format_version": REPORT_VERSION,
        "shard": shard,
        "plan": digest("\n".join(source.target for source in plan)),
        "listing": listing._asdict(),
        "finished": sorted((fact.target, s.path, s.span, fact) for s, fact in finished),
        "failed": sorted((s.target, s.path, s.span, reason) for s, reason in failed),
    }
    return os.fsencode(json.dumps(content, ensure_ascii=False))  # names as their bytes


def _reports(folder: Folder) -> list[dict[str, Any]]:
    """The reports on the plan and split of the latest one."""
    found = []
    for item in folder.journals:
        if item.type == "json" and item.settings == folder.settings:
            with suppress(OSError, ValueError), open(item.path, "rb") as file:
                found.append(
                    (os.fstat(file.fileno()).st_mtime_ns, json.loads(os.fsdecode(file.read())))
                )
    if any(content.get("format_version") != REPORT_VERSION for _, content in found):
        raise UsageError(f"{folder.path}: a shard was run by a newer melfeat")
    splits = [(c["plan"], c["shard"][1]) for _, c in sorted(found, key=lambda item: item[0])]
    return [c for _, c in found if (c["plan"], c["shard"][1]) == splits[-1]]


def _source(target: str, path: str, span: list[Any] | None) -> Source:
    return Source(path, target, Span(*span) if span else None)


def _is_there(folder: Folder, fact: Fact) -> bool:
    path = f"{folder.path}/{fact.target}"
    return os.path.exists(path) and bool(journal.confirm([fact], path, journal.seal(os.stat(path))))


def merge(path: str) -> tuple[int, Failed]:
    """Write the lists that one run would have. Returns the files listed, and the failures."""
    if not (config := recorded(path)):
        raise UsageError(f"{path}: not an output folder: it has no {names.RECORD}")
    folder = Folder(path, config)
    if not (reports := _reports(folder)):
        if os.path.exists(f"{path}/{names.LIST}") and not any(j.run for j in folder.journals):
            raise UsageError(f"{path}: has no shards to merge; its {names.LIST} stands")
        raise DataError(f"{path}: every shard is missing: none has finished")
    total = reports[0]["shard"][1]
    parts = {
        content["shard"][0]: [(_source(*row), Fact(*fact)) for *row, fact in content["finished"]]
        for content in reports
    }
    finished = [item for part in parts.values() for item in part]
    unwanted = {source for source, _ in odd_rates(finished)}  # an earlier merge has deleted these
    whole = {
        n
        for n, part in parts.items()
        if all(s in unwanted or _is_there(folder, f) for s, f in part)
    }
    if missing := [f"{n}/{total}" for n in range(1, total + 1) if n not in whole]:
        why = "not finished, run on other inputs, or with a file lost since"
        raise DataError(f"{path}: missing shards: {' '.join(missing)} ({why})")
    failed = [(_source(*source), why) for content in reports for *source, why in content["failed"]]
    folder.sweep()
    folder.remove_foreign(None, (f"{path}/{source.target}" for source, _ in finished))
    listing = Listing(**reports[0]["listing"])
    finished, odd = publish(folder, finished, failed, listing, set(folder.facts()))
    folder.settle((fact for _, fact in finished), keep_reports=True)
    return len(finished), failed + odd
