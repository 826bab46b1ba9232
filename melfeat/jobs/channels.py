"""`channel: each`: every channel of a recording is an utterance of its own."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from melfeat.clips.utterance import Command, Recording, Unknown, Utterance
from melfeat.errors import MelfeatError
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.store.folder import Folder

PROBES_AT_ONCE = 8  # commands, each of which has to run once just to show its header


def split_channels(folder: Folder, utterances: list[Utterance]) -> Iterator[Utterance]:
    """An utterance that names its channel stays as it is. So does one that cannot be opened,
    which then fails under its own id, and one of lhotse's cuts."""
    unsplit = [
        u for u in utterances if not (u.channel or u.cut or isinstance(u.recording, Unknown))
    ]
    counts = _counts_in_journal(folder, unsplit)
    if unknown := list({u.recording: None for u in unsplit if u.recording not in counts}):
        counts |= _probe(folder, unknown)
    for utterance in utterances:
        if count := 0 if utterance.channel or utterance.cut else counts.get(utterance.recording):
            yield from (_one_channel(utterance, channel) for channel in range(1, count + 1))
        else:
            yield utterance


def _one_channel(utterance: Utterance, channel: int) -> Utterance:
    name, ending = os.path.splitext(utterance.target)
    target, id = f"{name}-{channel}{ending}", f"{utterance.id}-{channel}"
    return utterance._replace(id=id, target=target, channel=channel)


def _counts_in_journal(folder: Folder, utterances: list[Utterance]) -> dict[Recording, int]:
    """So that a rerun need not open the audio."""
    firsts = {first.target: first for first in (_one_channel(u, 1) for u in utterances)}
    fingerprint, counts = Fingerprinter(folder.config), {}
    for target, entries in folder.entries(firsts.__contains__).items():
        for entry in entries:
            if fingerprint.has_changed(firsts[target], entry.fingerprint) is False:
                counts[firsts[target].recording] = entry.summary.channels
    return counts


def _probe(folder: Folder, recordings: list[Recording]) -> dict[Recording, int]:
    from melfeat.clips.reading import Recordings

    opener = Recordings(folder.config, os.getcwd())

    def count(recording: Recording) -> int:
        with suppress(MelfeatError, OSError):
            return opener.count_channels(recording)
        return 0

    if not folder.config.source_command and not any(isinstance(r, Command) for r in recordings):
        return {recording: count(recording) for recording in recordings}
    threads = ThreadPoolExecutor(min(PROBES_AT_ONCE, os.cpu_count() or 1))
    try:
        return dict(zip(recordings, threads.map(count, recordings), strict=True))
    finally:
        threads.shutdown(cancel_futures=True)
