"""Deciding whether stored features are still what a run would make of their utterance.

A rerun, `--add` and the merge all ask `is_stale`. Whether the stored file is still intact is
another question, which the folder's layout answers.
"""

from contextlib import suppress
from dataclasses import replace

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import MelfeatError
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter
from melfeat.jobs.corrections import needs_correction
from melfeat.store.entry import Entry


def is_stale(config: Config, entry: Entry, utterance: Utterance, now: Fingerprint) -> bool:
    """Return whether an entry's features differ from what a run would make of the utterance.

    `now` is the utterance's present fingerprint.
    """
    is_same_audio = (
        entry.fingerprint == now
        or _was_whole_anyway(config, entry, utterance)
        or _was_not_resampled(config, entry, utterance)
    )
    # A Kaldi archive holds the id too, and `cmvn apply` chooses its statistics by the speaker.
    is_renamed = config.output_format == "kaldi" and entry.utterance.id != utterance.id
    has_other_speaker = config.applied and entry.utterance.speaker != utterance.speaker
    if not is_same_audio or is_renamed or has_other_speaker:
        return True
    return needs_correction(config, utterance, entry)


def has_gone_stale(config: Config, entry: Entry, fingerprinter: Fingerprinter) -> bool | None:
    """Return whether an entry is stale for its own utterance; None if its source is unreachable."""
    now = fingerprinter.retake(entry.utterance, entry.fingerprint)
    return None if now is None else is_stale(config, entry, entry.utterance, now)


def _was_whole_anyway(config: Config, entry: Entry, utterance: Utterance) -> bool:
    """Return whether the entry covers a whole recording, and the utterance differs only by a trim
    that covers all of it too."""
    clip, summary = utterance.clip, entry.summary
    trim, seconds = clip.trim, summary.seconds * (clip.speed or 1)
    if not (trim and trim.seconds and seconds) or clip.segment:
        return False
    whole = utterance._replace(clip=clip.with_trim(None))
    return trim.reaches_end_of(seconds, summary.rate) and _matches_fingerprint(config, whole, entry)


def _was_not_resampled(config: Config, entry: Entry, utterance: Utterance) -> bool:
    """Return whether the entry is from a release that had only soxr, but is right for sinc too.

    A Kaldi conf that allows resampling now means sinc. That changes nothing for audio which is at
    the config's rate already.
    """
    if config.resampler != "sinc" or entry.summary.made_with or config.applied:
        return False
    if utterance.clip.source.is_command or config.source_command:
        return False
    if not _matches_fingerprint(replace(config, resampler="soxr"), utterance, entry):
        return False
    from melfeat.clips.reading import rate_of

    # If the audio cannot be read, making the features again will report why.
    with suppress(MelfeatError, OSError):
        return rate_of(utterance.clip, config) == entry.summary.rate
    return False


def _matches_fingerprint(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether the utterance has the entry's fingerprint under this config."""
    return Fingerprinter(config).retake(utterance, entry.fingerprint) == entry.fingerprint
