"""`channel: each`: every channel of a recording is an utterance of its own."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from melfeat.clips.clip import Clip, Recording
from melfeat.clips.utterance import Utterance
from melfeat.errors import MelfeatError
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.store.folder import Folder

PROBES_AT_ONCE = 8  # commands, each of which has to run once just to show its header


def split_channels(folder: Folder, utterances: list[Utterance]) -> Iterator[Utterance]:
    """An utterance that names its channel stays as it is. So does one that cannot be opened,
    which then fails under its own id, and one of lhotse's cuts."""
    unsplit = list(filter(_may_be_split, utterances))
    counts = _counts_in_journal(folder, unsplit)
    if unknown := list({u.clip.recording: None for u in unsplit if u.clip.recording not in counts}):
        counts |= _probe(folder, unknown)
    for utterance in utterances:
        if count := _may_be_split(utterance) and counts[utterance.clip.recording]:
            yield from (_one_channel(utterance, channel) for channel in range(1, count + 1))
        else:
            yield utterance


def _may_be_split(utterance: Utterance) -> bool:
    clip = utterance.clip
    return clip.source.is_known and not (clip.channel or clip.cut)


def _one_channel(utterance: Utterance, channel: int) -> Utterance:
    name, ending = os.path.splitext(utterance.target)
    target, id = f"{name}-{channel}{ending}", f"{utterance.id}-{channel}"
    return utterance._replace(id=id, target=target, clip=utterance.clip.with_channel(channel))


def _counts_in_journal(folder: Folder, utterances: list[Utterance]) -> dict[Recording, int]:
    """So that a rerun need not open the audio."""
    firsts = {first.target: first for first in (_one_channel(u, 1) for u in utterances)}
    fingerprint, counts = Fingerprinter(folder.config), {}
    for target, entries in folder.entries(firsts.__contains__).items():
        for entry in entries:
            if fingerprint.again(firsts[target], entry.fingerprint) == entry.fingerprint:
                counts[firsts[target].clip.recording] = entry.summary.channels
    return counts


def _probe(folder: Folder, recordings: list[Recording]) -> dict[Recording, int]:
    from melfeat.clips.reading import header_of

    def count(recording: Recording) -> int:
        with suppress(MelfeatError, OSError), header_of(Clip(*recording), folder.config) as audio:
            return audio.channels if audio else 0
        return 0

    if not folder.config.source_command and not any(source.is_command for source, _ in recordings):
        return {recording: count(recording) for recording in recordings}
    threads = ThreadPoolExecutor(min(PROBES_AT_ONCE, os.cpu_count() or 1))
    try:
        return dict(zip(recordings, threads.map(count, recordings), strict=True))
    finally:
        threads.shutdown(cancel_futures=True)
