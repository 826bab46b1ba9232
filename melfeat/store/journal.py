"""The journal: what is known of the files in an output folder.

A line states a fact: "the file with this size and CRC came from the source with this stamp". A
fact is checked against the file before it is believed. So it can be written before its file is
renamed into place, a stale or lost one does no harm, and journals need no order and no locks.

In `.melfeat`, SETTINGS.PART.done holds what finished runs knew, and SETTINGS.PART.RUN.BATCH.log
what one batch of a run has added. SETTINGS is a digest; PART is `all`, or a shard such as `3of8`.
Beside them, .json is a shard's report, and .idle the fingerprint of a run that left nothing to do.
"""

import os
import zlib
from collections.abc import Container, Iterable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from melfeat.errors import UsageError

HEADER = b"melfeat journal 1\n"
WHOLE = "all"


class Fact(NamedTuple):
    """All text, as in the journal: a rerun compares them and never needs the numbers."""

    stamp: str  # of the source
    seal: str  # the file's size:mtime; while that holds, the file need not be read
    crc: str
    frames: str
    rate: str  # of the audio analysed; 0 if unknown
    target: str


Facts = dict[str, list[Fact]]  # by target


def seal(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}"


def crc_of(path: str) -> str:
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


def confirm(facts: Iterable[Fact], path: str, now: str) -> Fact | None:
    """The fact, if any, that describes the file with this seal. A copied or touched one is read."""
    same_size = []
    for fact in facts:
        if fact.seal == now:
            return fact
        if fact.seal.partition(":")[0] == now.partition(":")[0]:
            same_size.append(fact)
    try:
        crc = same_size and crc_of(path)
    except OSError:
        return None
    return next((fact._replace(seal=now) for fact in same_size if fact.crc == crc), None)


def encode(facts: Iterable[Fact]) -> bytes:
    return os.fsencode("".join([" ".join(fact) + "\n" for fact in facts]))


def read(paths: Iterable[str], without: Container[str] = ()) -> Facts:
    facts: Facts = {}
    for path in paths:
        try:
            with open(path, "rb") as file:
                header, body = file.readline(), file.read()
        except FileNotFoundError:
            continue  # another run has just folded it into its own
        if header != HEADER and header.startswith(HEADER[:-2]) and header.endswith(b"\n"):
            raise UsageError(f"{path}: written by a newer melfeat")
        for line in os.fsdecode(body).split("\n")[:-1]:  # the last may be torn
            fields = line.split(" ", 5)
            if len(fields) == 6 and fields[5] not in without and _stays_inside(fields[5]):
                facts.setdefault(fields[5], []).append(Fact._make(fields))
    return facts


def _stays_inside(target: str) -> bool:
    return "/../" not in f"/{target}/" and target[:1] not in "/" and "\0" not in target


class Journal(NamedTuple):
    """A file in `.melfeat`, and what its name says."""

    path: str
    settings: str
    part: str
    run: str  # "" for a finished run's file
    type: str

    @classmethod
    def all_in(cls, state: str) -> list["Journal"]:
        found = []
        for name in sorted(os.listdir(state)) if os.path.isdir(state) else ():
            words = name.split(".")
            if len(words) in (3, 5) and words[0]:
                run = words[2] if len(words) == 5 else ""
                found.append(cls(f"{state}/{name}", words[0], words[1], run, words[-1]))
        return found


def first_rate(journals: list[Journal]) -> float:
    """The sample rate of a finished folder's files, or 0."""
    for item in journals:
        if item.type == "done":
            with suppress(OSError, ValueError, IndexError), open(item.path, "rb") as file:
                return float([*islice(file, 2)][1].split()[4])
    return 0


def this_run() -> str:
    return f"{zlib.crc32(os.fsencode(os.uname().nodename)):08x}-{os.getpid()}"


def is_running(run: str) -> bool:
    """Whether another process on this machine is that run. Of other machines we cannot know."""
    host, _, pid = run.partition("-")
    if run == this_run() or not this_run().startswith(host) or not pid.isdigit():
        return False
    try:
        os.kill(int(pid), 0)
        with open(f"/proc/{pid}/stat", "rb") as status:
            return status.read().rpartition(b")")[2].split()[0] != b"Z"
    except (ProcessLookupError, OverflowError):
        return False
    except OSError:  # someone else's, or no /proc
        return True
