"""`channel: each`: every channel of a recording is an utterance of its own."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import groupby
from operator import attrgetter

from melfeat.clips.clip import Clip, Recording, in_stored_order
from melfeat.clips.utterance import Utterance
from melfeat.errors import MelfeatError
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.store.folder import Folder

PROBES_AT_ONCE = 8  # how many source commands run at once, just to read their headers


def split_channels(folder: Folder, utterances: list[Utterance]) -> Iterator[Utterance]:
    """Yield an utterance for each channel of each of the given utterances.

    Three kinds are yielded unchanged: one that names its channel, one of lhotse's cuts, and one
    that cannot be opened, which then fails under its own id.
    """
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
    """Return whether an utterance has a known source, names no channel, and is not a cut."""
    clip = utterance.clip
    return clip.source.is_known and not (clip.channel or clip.cut)


def _one_channel(utterance: Utterance, channel: int) -> Utterance:
    """Return the utterance for one channel, with `-CHANNEL` added to its id and target."""
    name, ending = os.path.splitext(utterance.target)
    target, id = f"{name}-{channel}{ending}", f"{utterance.id}-{channel}"
    return utterance._replace(id=id, target=target, clip=utterance.clip.with_channel(channel))


def _counts_in_journal(folder: Folder, utterances: list[Utterance]) -> dict[Recording, int]:
    """Return the channel counts that the journal has for unchanged recordings.

    With these, a rerun need not open the audio.
    """
    firsts = {first.target: first for first in (_one_channel(u, 1) for u in utterances)}
    fingerprint, counts = Fingerprinter(folder.config), {}
    for target, entries in folder.entries(firsts.__contains__).items():
        for entry in entries:
            if fingerprint.retake(firsts[target], entry.fingerprint) == entry.fingerprint:
                counts[firsts[target].clip.recording] = entry.summary.channels
    return counts


def _probe(folder: Folder, recordings: list[Recording]) -> dict[Recording, int]:
    """Read each recording's channel count from its header. It is 0 if that cannot be read."""
    from melfeat.clips.reading import ClipReader

    def counts(clips: list[Clip]) -> dict[Recording, int]:
        found = dict.fromkeys((clip.recording for clip in clips), 0)
        with closing(ClipReader(folder.config)) as reader:
            for clip in clips:
                with suppress(MelfeatError, OSError):
                    found[clip.recording] = audio.channels if (audio := reader.header(clip)) else 0
        return found

    clips = in_stored_order(Clip(*recording) for recording in recordings)
    if not folder.config.source_command and not any(source.is_command for source, _ in recordings):
        return counts(clips)
    by_source = (list(group) for _, group in groupby(clips, attrgetter("source")))
    threads = ThreadPoolExecutor(min(PROBES_AT_ONCE, os.cpu_count() or 1))
    try:
        return {key: n for found in threads.map(counts, by_source) for key, n in found.items()}
    finally:
        threads.shutdown(cancel_futures=True)
