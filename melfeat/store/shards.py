"""Splitting a plan among jobs that share only a file system, and the report that each leaves."""

import hashlib
import heapq
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from melfeat import frozen_spellings, names
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Failure, Utterance, id_from_target
from melfeat.errors import UsageError, quoted
from melfeat.formats.scp import Span
from melfeat.inputs.lists import failed as failed_list
from melfeat.nfs import read_bytes
from melfeat.paths import absolute
from melfeat.sources.command import Command
from melfeat.sources.file import File
from melfeat.store import journal
from melfeat.store.entry import Entry, crc_of, state_of
from melfeat.store.folder import Folder, digest
from melfeat.store.listing import ListingOptions

REPORT_VERSION = 4  # a report holds journal lines of the same version
MAX_SHARDS = 100_000


class Shard(NamedTuple):
    """One of the parts into which `--shard I/N` splits a run."""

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
        """The shard's name in the names of state files, such as `3of8`."""
        return f"{self.number}of{self.total}"

    def pick(self, plan: list[Utterance]) -> list[Utterance]:
        """Return the utterances of the plan that are this shard's to make, sorted by target.

        Each recording goes, with all its segments, to the shard that has the fewest utterances so
        far. The order depends on the targets' names and not on the audio, so repairing a source
        moves nothing. The names are shuffled by their digests, so that no regular pattern in the
        corpus gives one shard all the long files. Archives are assigned whole, if there are at
        least as many of them as shards.
        """
        archives = {u.clip.source for u in plan if u.clip.source.is_archive}
        whole = archives if len(archives) >= self.total else set()
        recordings: dict[object, list[Utterance]] = defaultdict(list)
        for utterance in plan:
            clip = utterance.clip
            recordings[clip.source if whole and clip.source in whole else clip.recording].append(
                utterance
            )
        loads, mine = [(0, number) for number in range(1, self.total + 1)], []
        for group in sorted(recordings.values(), key=lambda g: (-len(g), digest(g[0].target))):
            load, number = loads[0]
            heapq.heapreplace(loads, (load + len(group), number))
            if number == self.number:
                mine += group
        return sorted(mine, key=lambda utterance: utterance.target)


def digest_of_targets(plan: list[Utterance]) -> str:
    return digest("\n".join(utterance.target for utterance in plan))


def sum_of_inputs(utterances: Iterable[Utterance]) -> int:
    """Return a hash of the utterances' ids, targets, clips, speakers and warp factors.

    It is a sum over the utterances, so the shards' values add up to that of the whole plan.
    """
    texts = (
        frozen_spellings.shard_input(u.id, u.target, str(u.clip), u.speaker, u.warp)
        for u in utterances
    )
    hashes = (hashlib.blake2b(os.fsencode(text), digest_size=8).digest() for text in texts)
    return sum(map(int.from_bytes, hashes))


def crcs_of_lists(paths: Iterable[str], out: str) -> dict[str, int]:
    """Return the CRC of each input list that can be read again later, by its absolute path.

    The output folder's failed.scp is left out, since the merge itself rewrites it.
    """
    files = (
        absolute(path) for path in paths if os.path.isfile(path) and not path.startswith("/dev/")
    )
    return {path: crc_of(path) for path in files if path != f"{out}/{names.FAILED}"}


def utterances_of(finished: list[Entry], failed: list[Failure]) -> list[Utterance]:
    """Return the utterances of the finished entries, followed by those of the failures."""
    return [entry.utterance for entry in finished] + [failure.utterance for failure in failed]


class ShardReport(NamedTuple):
    """A shard's record of its inputs and results, which the merge reads."""

    shard: Shard
    targets: str  # a digest of the whole plan's targets; for a long list, of its text
    all_inputs: int | None  # `sum_of_inputs` of the whole plan; None for a long list, and in 1.0
    own_inputs: int  # the same, of this shard's part
    tag: str | None  # distinguishes one submission of a job array from another
    lists: dict[str, int]  # the CRC of each list that the plan came from
    listing: ListingOptions
    finished: list[Entry]
    failed: list[Failure]

    def encode(self) -> bytes:
        """Serialise the report as JSON."""
        content = self._asdict() | {
            "listing": self.listing._asdict(),
            "finished": [journal.to_line(entry) for entry in self.finished],
            "failed": [failed_list.as_json(failure) for failure in self.failed],
        }
        text = json.dumps({"format_version": REPORT_VERSION, **content}, ensure_ascii=False)
        # File names keep their own bytes, even if those are not valid UTF-8.
        return os.fsencode(text)


def read_reports(folder: Folder) -> list[ShardReport]:
    """Return the shards' reports that were made with the folder's settings, the latest last.

    A damaged report counts as missing.
    """
    found = []
    for file in folder.state_files():
        if file.ending != "json" or file.settings != folder.settings:
            continue
        data, (_, modified) = read_bytes(file.path), state_of(file.path) or (0, 0)
        try:
            content = json.loads(os.fsdecode(data or b""))
            decode = _from_version_1 if content["format_version"] == 1 else _decode
            report = content["format_version"] in journal.PARSERS and decode(content)
        except (ValueError, TypeError, LookupError):
            continue
        if not report:
            raise UsageError(f"{folder.path}: a shard was run by a newer melfeat; upgrade this one")
        found.append((modified, report))
    return [report for _, report in sorted(found, key=lambda item: item[0])]


def _decode(content: dict[str, Any]) -> ShardReport:
    """Build a report from its parsed JSON, of version 2 or later."""
    return ShardReport(
        Shard(*content["shard"]),
        content["targets"],
        content["all_inputs"],
        content["own_inputs"],
        content["tag"],
        content["lists"],
        ListingOptions(**content["listing"]),
        [*filter(None, map(journal.PARSERS[content["format_version"]], content["finished"]))],
        [failed_list.from_json(values) for values in content["failed"]],
    )


def _from_version_1(content: dict[str, Any]) -> ShardReport:
    """Build a report from the parsed JSON that melfeat 1.0 wrote."""

    def utterance(target: str, source: str, span: list[Any] | None) -> Utterance:
        # Version 1 did not record the folder in which a command ran, so the current one is used.
        is_command = source.endswith("|")
        found = Command(source[:-1], os.getcwd()) if is_command else File(source)
        return Utterance(
            id_from_target(target), Clip.of(found, trim=Span(*span) if span else None), target
        )

    finished = [
        entry._replace(utterance=utterance(*row))
        for *row, fields in content["finished"]
        if (entry := journal.from_line_of_version_1(" ".join(fields)))
    ]
    failed = [Failure(utterance(*row), reason) for *row, reason in content["failed"]]
    own = sum_of_inputs(utterances_of(finished, failed))
    listing = ListingOptions(**content["listing"])
    return ShardReport(
        Shard(*content["shard"]), content["plan"], None, own, None, {}, listing, finished, failed
    )
