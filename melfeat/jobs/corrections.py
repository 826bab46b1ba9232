"""The results of earlier releases that have since been corrected, and so are made again.

To correct a result: raise `REVISION` in `store/entry.py`, add a line to `_CORRECTIONS` that picks
out the results concerned, and say which they are in docs/install.md.
"""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from melfeat.audio import sniff
from melfeat.clips.utterance import File, Utterance
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError
from melfeat.inputs.fingerprint import Fingerprinter
from melfeat.store.entry import REVISION, Entry


def is_corrected(config: Config, utterance: Utterance, revision: int) -> bool:
    """Whether that revision of the code got this utterance wrong. Its source may be opened."""
    return revision < REVISION and any(
        revision < since and concerns(config, utterance)
        for since, concerns in _CORRECTIONS
        if not config.applied  # such features follow those that they are made from
    )


def was_not_resampled(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Whether an entry of a release that had only soxr is right for sinc too, because its audio is
    at the config's rate. A Kaldi conf that allows resampling now means sinc."""
    is_file = isinstance(utterance.recording, File) and not config.source_command
    if config.resampler != "sinc" or entry.summary.made_with or config.applied or not is_file:
        return False
    fingerprint = Fingerprinter(replace(config, resampler="soxr"))
    if fingerprint.has_changed(utterance, entry.fingerprint) is not False:
        return False
    from melfeat.clips.reading import Recordings

    with suppress(MelfeatError, OSError):  # making it again will say what is wrong
        return Recordings(config, "").rate_of(utterance.recording) == entry.summary.rate
    return False


def _has_a_rounded_period(config: Config, utterance: Utterance) -> bool:
    period = (config.shift_ms or 0) * 1e4
    is_fractional = config.output_format == "htk" and round(period) != int(period + 1e-6)
    return is_fractional and not sniff.htk_kind(str(utterance.recording))


def _kept_stored_deltas(config: Config, utterance: Utterance) -> bool:
    """They must be computed afresh when a static value is dropped."""
    if not (config.deltas and (kind := sniff.htk_kind(str(utterance.recording)))):
        return False
    return kind.has("D") and (
        (kind.has("0") and not config.c0) or (kind.has("E") and not config.energy)
    )


def _is_speex(config: Config, utterance: Utterance) -> bool:
    """PyAV before 16 decoded it at twice its length, and nothing recorded which PyAV it was."""
    head = sniff.read_head(str(utterance.recording))[0]
    return head.startswith(b"OggS") and b"Speex   " in head


def _is_misread_ogg(config: Config, utterance: Utterance) -> bool:
    """libsndfile went by granule positions that were off, or a channel was taken in Ogg's order."""
    source = str(utterance.recording)
    if not sniff.read_head(source)[0].startswith(b"OggS") or config.source_command:
        return False
    from melfeat.audio.containers import ogg
    from melfeat.formats.binary import Binary
    from melfeat.pipeline.signal import channel_index

    try:
        with closing(Binary.open(source)) as file:
            timing = ogg.timing_of(file, config)
    except (DataError, OSError):
        return True  # making it again will say what is wrong
    if not timing:
        return False
    index = channel_index(utterance.channel or config.channel)
    order = timing.codec.channel_order or []
    return timing.is_misread or (index < len(order) and order[index] != index)


def _is_padded_gsm(config: Config, utterance: Utterance) -> bool:
    """libsndfile made 320 samples of noise from the byte that pads it."""
    head = sniff.read_head(source := str(utterance.recording))[0]
    if not head.startswith(b"RIFF") or b"\x31\0\x01\0" not in head or config.source_command:
        return False  # that is GSM's tag, and one channel
    from melfeat.audio.containers import wav
    from melfeat.formats.binary import Binary

    with suppress(DataError, OSError), closing(Binary.open(source)) as file:
        return wav.ends_inside_a_gsm_block(file)
    return False


# Each with the first revision that is right.
_CORRECTIONS: list[tuple[int, Callable[[Config, Utterance], bool]]] = [
    (2, _has_a_rounded_period),
    (2, _kept_stored_deltas),
    (3, _is_speex),
    (4, _is_misread_ogg),
    (5, _is_padded_gsm),
]
