"""HCopy's job: each source to the target named beside it, and nothing else written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import UsageError, quoted
from melfeat.formats import atomic
from melfeat.formats import scp as entries
from melfeat.inputs import lists
from melfeat.inputs.plan import Source, absolute, overwrites
from melfeat.workers import dispatch
from melfeat.workers.task import Job, Progress, Task, Workers

Word = tuple[str, str]  # where it stands, and its text


def list_words(path: str) -> Iterator[Word]:
    for origin, line in lists.lines_of(path):
        words = entries.words(line, origin)
        # One stray word would swap sources and targets.
        for count in range(2, min(len(words), 8) + 1):
            if os.path.isfile(entries.locate(" ".join(words[:count]))):
                raise UsageError(f"{origin}: put quotes round {quoted(' '.join(words[:count]))}")
        yield from ((origin, word) for word in words)


def pairs(words: Iterable[Word]) -> Iterator[Source]:
    """src [+ src]... tgt, again and again."""
    parts: list[Source] = []
    origin, joining = "", False
    for origin, word in words:
        if not word or (word == "+" and (joining or not parts)):
            raise UsageError(f"{origin}: expected a file, not {quoted(word)}")
        if word == "+":
            joining = True
        elif joining or not parts:
            _, path, span = entries.parse(word, origin)
            if path.endswith("|"):
                raise UsageError(f"{origin}: hcopy runs no command but HWAVEFILTER")
            parts.append(Source("/dev/stdin" if path == "-" else absolute(path), "", span))
            joining = False
        else:
            target = word if os.path.lexists(word) else word.replace("\\", "/")
            target = atomic.STDOUT if word == "-" else absolute(target)
            yield parts[0]._replace(target=target, joined=tuple(parts[1:]))
            parts = []
    if parts:
        raise UsageError(f"{origin}: {parts[0].name} has no target; quote a path that has spaces")


def _is_audio(source: Source, config: Config) -> bool:
    """Of an existing target. Headerless audio shows only by having the source's ending."""
    if config.source_format == "raw" and lists.ending(source.path) == lists.ending(source.target):
        return bool(os.path.getsize(source.target)) and not sniff.peek(source.target)
    return sniff.is_other_audio(source.target, waveform=not config.uses("frame_ms"))


def _jobs(sources: list[Source], config: Config, read: Iterable[str]) -> list[Job]:
    """Refuses any target that would cost the user a file."""
    jobs, inputs = [], set[object]()
    for status in map(os.stat, filter(os.path.isfile, read)):
        inputs.add((status.st_ino, status.st_dev))
    for source in sources:
        size = 0
        for part in source, *source.joined:
            inputs.add(part.path)
            with suppress(OSError):
                status = os.stat(part.path)
                inputs.add((status.st_ino, status.st_dev))
                size += status.st_size
        jobs.append(Job(source, size=size))
    targets: dict[object, Source] = {}
    for source in sources:
        identity: object = source.target
        if os.path.isfile(source.target):
            status = os.stat(source.target)
            identity = status.st_ino, status.st_dev
        elif os.path.exists(source.target):
            continue  # such as /dev/null
        if identity in inputs:
            raise overwrites(source.target)
        if (other := targets.setdefault(identity, source)) != source:
            raise UsageError(f"{other.name} and {source.name} would both become {source.target}")
        if identity != source.target and _is_audio(source, config):
            raise UsageError(f"{source.target}: this target is audio; it would be lost")
    return jobs


def copy(
    sources: list[Source],
    config: Config,
    trim: tuple[float, float],
    workers: Workers,
    progress: Progress,
    read: Iterable[str],
) -> None:
    """`read` names the configs and lists, which no target may replace."""
    jobs = _jobs(list(dict.fromkeys(sources)), config, read)
    dispatch.check_config(config, sources[0])
    with dispatch.open_pool(jobs, workers) as pool:
        for _ in dispatch.run(Task(config, os.getcwd(), trim=trim), jobs, pool, progress):
            pass
