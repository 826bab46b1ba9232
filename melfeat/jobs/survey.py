"""What is up to date, from one `stat` of each source and each target."""

import os
import sys
import zlib
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.errors import UsageError, cause
from melfeat.inputs.plan import Source, has_line_break, overwrites
from melfeat.store import journal
from melfeat.store.folder import Folder
from melfeat.store.journal import Facts, seal
from melfeat.store.lists import Failed, Finished
from melfeat.workers.task import Job

COMMAND_BYTES = 1 << 20  # what a command is guessed to yield


class Look(NamedTuple):
    """For each source, in order."""

    stamps: list[str | OSError]
    seals: list[str]  # of its target; "" if there is none


def _command_stamp(command: str) -> str:
    """A command's output is taken to change with the files that it names."""
    import shlex

    try:
        words = shlex.split(command[:-1].replace("|", " "))
    except ValueError:
        words = command.split()
    seals = [seal(os.stat(word)) for word in words if os.path.isfile(word)]
    return f"{COMMAND_BYTES}:{zlib.crc32(' '.join(seals).encode())}"


def look(folder: Folder, sources: list[Source]) -> Look:
    """A stamp is a source's size, its time, and a CRC of its name."""
    stamps: list[str | OSError] = []
    inputs, encoding = set(), (sys.getfilesystemencoding(), "surrogateescape")
    for path, _, span, _ in sources:
        name = zlib.crc32((f"{path}{span}" if span else path).encode(*encoding))
        try:
            if path[-1] == "|":
                stamps.append(f"{_command_stamp(path)}:{name:x}")
            else:
                status = os.stat(path)
                stamps.append(f"{status.st_size}:{status.st_mtime_ns}:{name:x}")
                inputs.add((status.st_ino, status.st_dev))
        except OSError as error:  # a filter may still know where to look: `zcat $.gz`
            filtered = folder.config.source_command
            stamps.append(f"{COMMAND_BYTES}:0:{name:x}" if filtered else error.with_traceback(None))
    seals = [""] * len(sources)
    for number, source in enumerate(sources if os.path.isdir(folder.path) else ()):
        try:
            status = os.stat(f"{folder.path}/{source.target}")
        except OSError:
            continue
        if (status.st_ino, status.st_dev) in inputs:
            raise overwrites(f"{folder.path}/{source.target}")
        seals[number] = seal(status)
    return Look(stamps, seals)


def sort_out(
    folder: Folder, sources: list[Source], seen: Look, facts: Facts, force: bool
) -> tuple[Finished, Failed, list[Job]]:
    """What is up to date, what is hopeless, and what is to do."""
    finished: Finished = []
    failed: Failed = []
    jobs, strangers = [], []
    for source, stamp, now in zip(sources, *seen, strict=True):
        if isinstance(stamp, OSError):
            failed.append((source, cause(stamp)))
            continue
        if has_line_break(source.target):
            failed.append((source, "its name has a line break, which no list can hold"))
            continue
        if now:
            path, known = f"{folder.path}/{source.target}", facts.get(source.target, ())
            if fact := journal.confirm([fact for fact in known if fact.stamp == stamp], path, now):
                finished.append((source, fact))
                continue
            if not known:
                strangers.append(path)
        jobs.append(Job(source, stamp, int(stamp.partition(":")[0])))
    _check_strangers(folder, strangers, force)
    return finished, failed, jobs


def _check_strangers(folder: Folder, strangers: list[str], force: bool) -> None:
    """Audio is never replaced; another program's features and list only with --force."""
    for path in strangers:
        if sniff.is_other_audio(path, waveform=folder.config.method == "waveform"):
            raise UsageError(f"{path}: this target is audio; it would be lost")
    theirs = [path for path in strangers if sniff.peek(path)]
    if os.path.exists(listed := f"{folder.path}/{names.LIST}") and os.path.getsize(listed):
        theirs.append(listed)
    # The record comes last: another shard makes it before any of the files seen above.
    if theirs and not (force or folder.journals or os.path.exists(f"{folder.path}/{names.RECORD}")):
        raise UsageError(f"{theirs[0]} was not made by melfeat extract; --force replaces it")
