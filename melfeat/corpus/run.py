"""One run into an output folder: see what is missing, make it, write the lists."""

import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from melfeat.config import Config
from melfeat.corpus import dispatch, journal, names, shards
from melfeat.corpus.folder import Folder
from melfeat.corpus.journal import Fact, Facts
from melfeat.corpus.publish import Failed, Finished, Listing, odd_rates, publish
from melfeat.corpus.shards import Shard
from melfeat.corpus.sources import Source, has_line_break, overwrites
from melfeat.corpus.task import Job, Progress, Task, Transform, Workers
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import atomic, sniff

COMMAND_BYTES = 1 << 20  # what a command is guessed to yield


class Options(NamedTuple):
    workers: Workers = Workers()
    shard: Shard | None = None
    force: bool = False
    listing: Listing = Listing()
    transforms: Mapping[str, Transform] | None = None  # by target


class Survey(NamedTuple):
    finished: Finished
    failed: Failed
    jobs: list[Job]
    strangers: list[str]  # files in the way that no journal of these settings knows


def _command_stamp(command: str) -> str:
    """A command's output is taken to change with the files that it names."""
    import shlex

    try:
        words = shlex.split(command[:-1].replace("|", " "))
    except ValueError:
        words = command.split()
    seals = [journal.seal(os.stat(word)) for word in words if os.path.isfile(word)]
    return f"|{zlib.crc32(' '.join(seals).encode()):x}"


def survey(out: str, sources: list[Source], facts: Facts, filtered: bool) -> Survey:
    """Sort the sources into up to date, hopeless and to do, by their size and time alone."""
    result = Survey([], [], [], [])
    inputs, outputs, is_new = set(), {}, not os.path.isdir(out)
    for source in sources:
        path, target, span, _ = source
        try:
            if path[-1] == "|":
                stamp, size = _command_stamp(path), COMMAND_BYTES
            else:
                status = os.stat(path)
                stamp, size = journal.seal(status), status.st_size
                inputs.add((status.st_ino, status.st_dev))
        except OSError as error:
            if not filtered:  # a filter may know where to look: `zcat $.gz`
                result.failed.append((source, cause(error)))
                continue
            stamp, size = "-", COMMAND_BYTES
        if has_line_break(target):
            result.failed.append((source, "its name has a line break, which no list can hold"))
            continue
        stamp += f":{zlib.crc32(os.fsencode(source.name if span else path)):x}"
        fact = None
        if not is_new:
            try:
                status = os.stat(file := f"{out}/{target}")
                outputs[status.st_ino, status.st_dev] = target
                if target not in facts:
                    result.strangers.append(file)
                alike = [fact for fact in facts.get(target, ()) if fact.stamp == stamp]
                fact = journal.confirm(alike, file, status)
            except OSError:
                pass
        if fact:
            result.finished.append((source, fact))
        else:
            result.jobs.append(Job(source, stamp, size))
    for both in inputs.intersection(outputs):
        raise overwrites(f"{out}/{outputs[both]}")
    return result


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


def run(
    out: str, config: Config, plan: list[Source], options: Options, progress: Progress
) -> tuple[int, int]:
    """Returns how many files were its part, and how many of them were up to date.

    Nothing is written before the last usage error.
    """
    if os.path.exists(out) and not os.path.isdir(out):
        raise UsageError(f"{out}: not a folder")
    shard = options.shard
    folder = Folder(out, config, shard.part if shard else journal.WHOLE)
    if (conflict := folder.conflict()) and (options.listing.add or not options.force):
        advice = (
            "Give the whole corpus, with --force" if options.listing.add else "--force replaces it"
        )
        raise UsageError(f"{out} was made with other settings: {conflict}. {advice}")
    facts = folder.facts()
    mine = shard.pick(plan) if shard else plan
    finished, failed, jobs, strangers = survey(out, mine, facts, bool(config.source_command))
    _check_strangers(folder, strangers, options.force)
    known, current = set(facts), len(finished)
    del facts
    if options.transforms:
        jobs = [job._replace(transform=options.transforms[job.source.target]) for job in jobs]
    elif jobs:
        dispatch.check_config(config, jobs[0].source)

    task = Task(config, os.getcwd(), out, folder.prefix, folder.run)
    tidy = False
    try:
        with dispatch.open_pool(jobs, options.workers) as pool:
            folder.claim()
            folder.sweep()
            spare = chain((f"{out}/{s.target}" for s, _ in finished), (s.path for s in plan))
            folder.remove_foreign(mine if shard else None, spare)
            for source, reason in failed:
                progress.fail(source.label, reason)
            if jobs:
                os.makedirs(folder.state, exist_ok=True)
                if shard:
                    atomic.remove(f"{folder.prefix}.json")
                for source, result in dispatch.run(task, jobs, pool, progress):
                    if isinstance(result, Fact):
                        finished.append((source, result))
                    else:
                        failed.append((source, result))
            tidy = not (options.workers.scheduler or (pool and pool.crashes))
    finally:
        if jobs and not tidy:
            with suppress(OSError):
                folder.sweep(own=True)

    if jobs and folder.conflict():
        raise DataError(f"{out}: another run has taken it over with other settings")
    if shard:
        report = shards.report(shard, plan, finished, failed, options.listing)
        folder.write(f"{folder.prefix}.json", report)
        odd = odd_rates(finished)
    else:
        finished, odd = publish(folder, finished, failed, options.listing, known)
    for source, reason in odd:
        progress.fail(source.label, reason)
    folder.settle((fact for _, fact in finished), keep_reports=bool(shard))
    return len(mine), current
