"""Cutting a run's tasks into parcels, each of which goes to one worker."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from melfeat.sources.interface import Source
from melfeat.workers.task import Parcel, RunContext, Task

# These are the most files and bytes of audio in a parcel. The second pair applies if the parcel's
# utterances share a file.
MOST, MOST_SHARING = (512, 64 << 20), (20_000, 1 << 30)
# Each worker gets about this many parcels, or more if they are large, so that all end together.
FOR_EACH_WORKER = 12
# With at least this many files for each worker, each writes two packs instead of one.
MANY_FILES = 2000


def parcels(context: RunContext, tasks: list[Task], workers: int) -> list[Parcel]:
    """Divide the tasks into parcels of similar size, for a given number of workers.

    A recording's segments are kept in order. They stay in one parcel, unless the recording is large
    and seekable.
    """
    outputs, recordings = len(context.outputs), _by_recording(tasks)
    sizes = [sum(task.size for task in group) for group in recordings]
    if any(output.shares_files for output in context.outputs):
        has_many = workers > 1 and len(tasks) >= MANY_FILES * outputs * workers
        wanted = 2 * workers if has_many else workers
        most_files, most_bytes = (outputs * most for most in MOST_SHARING)
    else:
        wanted = FOR_EACH_WORKER * workers
        most_files, most_bytes = (outputs * most for most in MOST)
        most_files = min(most_files, len(tasks) // wanted)
    most_bytes = min(most_bytes, sum(sizes) // wanted + 1)

    result: list[Parcel] = []
    filled = most_bytes
    for group, size in zip(recordings, sizes, strict=True):
        if workers > 1 and size > most_bytes and _can_divide(context, group):
            # There are only about two parts for each worker, since each has to open the recording
            # and check it.
            result += _divided(group, max(most_bytes, size // (2 * workers)))
            filled = most_bytes
            continue
        if filled >= most_bytes or len(result[-1]) >= most_files:
            result.append([])
            filled = 0
        result[-1] += group
        filled += size
    return result


def _by_recording(tasks: list[Task]) -> list[list[Task]]:
    """Group the tasks by their recordings, which are put in the order in which they are stored.

    A source that can only be read from its start is one group.
    """
    sources: dict[Source, list[Task]] = {}
    for source, in_a_row in groupby(tasks, attrgetter("utterance.clip.source")):
        sources.setdefault(source, []).extend(in_a_row)
    groups = []
    for source, of_source in sources.items():
        if len(of_source) > 1:
            of_source.sort(key=lambda task: task.utterance.clip.order_in_source())
        if len(of_source) == 1 or source.is_sequential:
            groups.append(of_source)
        else:
            groups += (list(g) for _, g in groupby(of_source, attrgetter("utterance.clip.member")))
    return groups


def _can_divide(context: RunContext, group: list[Task]) -> bool:
    """Return whether a recording's tasks can go to several workers: they must cover different
    segments, and the audio must be seekable."""
    first, last = group[0].utterance.clip, group[-1].utterance.clip
    if first.trim == last.trim or first.source.is_sequential:
        return False
    from melfeat.clips.reading import can_seek

    return can_seek(first, context.outputs[group[0].output].config)


def _divided(group: list[Task], part_bytes: int) -> Iterator[Parcel]:
    """Yield a recording's tasks as parcels of about `part_bytes` of audio each.

    The channels and outputs of one segment stay together.
    """
    part: Parcel = []
    filled = 0
    for _, same_span in groupby(group, lambda task: task.utterance.clip.trim):
        if filled >= part_bytes:
            yield part
            part, filled = [], 0
        for task in same_span:
            part.append(task)
            filled += task.size
    yield part
