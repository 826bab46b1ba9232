"""The results of earlier releases that have since been corrected, and so are made again.

To correct a result: raise `REVISION` in `store/entry.py`, add a line to `_CORRECTIONS` that picks
out the results concerned, and say which they are in docs/upgrading.md.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import DataError, MelfeatError
from melfeat.formats.binary import Binary
from melfeat.formats.scp import ABOUT
from melfeat.sources.command import Command
from melfeat.sources.pipe import Pipe
from melfeat.store.entry import REVISION, Entry
from melfeat.transforms import Relabel, Reorder

_RELEASE_1_2, _RELEASE_1_3 = 2, 5  # their revisions


def needs_correction(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether a later release has corrected the result in this entry, so that it must be
    made again.

    The utterance's source may be opened to find out.
    """
    revision = entry.summary.revision
    # Features with a step applied, such as CMVN, are made again when their inputs are.
    if revision >= REVISION or config.applied:
        return False
    # 1.3 did not look inside archives, and so passed all that 1.2 had made from them as right.
    if revision == _RELEASE_1_3 and utterance.clip.member and not entry.summary.made_with:
        revision = _RELEASE_1_2
    return any(
        revision < since and concerns(config, utterance, entry) for since, concerns in _CORRECTIONS
    )


@contextmanager
def _opened(clip: Clip) -> Iterator[Binary]:
    """Open the bytes of a clip's recording, for the duration of the context."""
    with closing(clip.source.open()) as source:
        yield source.read(clip.member)


def _head(clip: Clip) -> bytes:
    """Return the first bytes of a recording, or none if that would take running a command."""
    if not (clip.member and clip.source.file):
        return sniff.read_head(clip.own_file)[0]
    with suppress(DataError, OSError), _opened(clip) as file:
        return file.head[: sniff.HEAD_BYTES]
    return b""


def _has_a_rounded_period(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether an HTK file made from audio had its frame period rounded up, where it should
    be truncated."""
    period = (config.shift_ms or 0) * 1e4
    is_fractional = config.output_format == "htk" and round(period) != int(period + 1e-6)
    return is_fractional and not sniff.htk_kind(utterance.clip.own_file)


def _kept_stored_deltas(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether a conversion dropped c0 or the energy, but kept the source's stored deltas.

    Deltas must be computed afresh when a static value is dropped.
    """
    if not (config.deltas and (kind := sniff.htk_kind(utterance.clip.own_file))):
        return False
    return kind.has("D") and (
        (kind.has("0") and not config.c0) or (kind.has("E") and not config.energy)
    )


def _is_speex(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether the source is Speex in Ogg.

    PyAV before 16 decoded that at twice its length, and the version of PyAV was not recorded.
    """
    head = _head(utterance.clip)
    return head.startswith(b"OggS") and b"Speex   " in head


def _is_misread_ogg(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether the source is an Ogg file that was decoded wrongly.

    Either libsndfile trusted wrong granule positions, or a channel was counted in Ogg's order.
    """
    if config.source_command or not _head(utterance.clip).startswith(b"OggS"):
        return False
    from melfeat.audio.containers import ogg
    from melfeat.pipeline.signal import channel_index

    try:
        with _opened(utterance.clip) as file:
            timing = ogg.timing_of(file, config)
    except (DataError, OSError):
        return True  # Making the features again will report what is wrong.
    if not timing:
        return False
    index = channel_index(utterance.clip.channel or config.channel)
    order = timing.codec.channel_order or []
    return timing.is_misread or (index < len(order) and order[index] != index)


def _is_padded_gsm(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether the source is a GSM WAV file that ends in a padding byte.

    libsndfile decoded that byte as 320 samples of noise.
    """
    head = _head(utterance.clip)
    # The four bytes are GSM's format tag, and a channel count of one.
    if not head.startswith(b"RIFF") or b"\x31\0\x01\0" not in head or config.source_command:
        return False
    from melfeat.audio.containers import wav

    with suppress(DataError, OSError), _opened(utterance.clip) as file:
        return wav.ends_inside_a_gsm_block(file)
    return False


def _has_a_misread_range(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether the clip is a range with an approximate end that may have been misread.

    Such a range could lose its start and, if it was given in samples, its end too.
    """
    trim = utterance.clip.trim
    return trim is not None and trim.mark == ABOUT and bool(trim.start or not trim.seconds)


def _may_have_other_columns(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether melfeat 1.3 may have taken other columns of a Kaldi matrix than those wanted.

    That release did not record which columns it took of a matrix that starts its file. Only a list
    can say which are wanted, so an entry that `--add` merely keeps stays as it is.
    """
    is_listed_now = utterance is not entry.utterance
    was_converted_by_1_3 = entry.summary.made_with and not entry.summary.seconds
    if not (is_listed_now and was_converted_by_1_3):
        return False
    return bool(re.match(rb"\0B| ?\[\s", sniff.read_head(utterance.clip.own_file)[0]))


def _may_be_part_of_a_recording(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether a command read a damaged file, so that its output may have been incomplete."""
    clip, source = utterance.clip, utterance.clip.source
    if clip.segment or not (isinstance(source, Command) or config.source_command):
        return False
    from melfeat.audio.damage import damage_in
    from melfeat.sources.named_files import named_by

    script, paths = config.source_command or "", [source.file]
    if isinstance(source, Command):
        script, paths = source.script, named_by(source.script, source.folder).files
    speeds = map(float, re.findall(r" speed ([0-9]*\.?[0-9]+)", script))
    seconds = entry.summary.seconds * (clip.speed or 1) * math.prod(speeds)
    return any(damage_in(path, unless_it_lasts=seconds) for path in paths)


def _was_not_read_as_by_sox(config: Config, utterance: Utterance, entry: Entry) -> bool:
    """Return whether melfeat read the file of a SoX pipe differently from SoX itself.

    Either it obeyed a rate that SoX ignores, or it counted Ogg's channels in WAV's order.
    """
    if not isinstance(pipe := utterance.clip.source, Pipe):
        return False
    if not (re.search(" --?r", pipe.script) or sniff.read_head(pipe.path)[0].startswith(b"OggS")):
        return False
    from melfeat.audio import opening
    from melfeat.sources import usual_pipes

    with suppress(MelfeatError, OSError), _opened(utterance.clip) as file:
        parsed, audio = (
            usual_pipes.parse(pipe.script),
            opening.open_audio(file, pipe.decoding(config)),
        )
        now = parsed.transforms_for(file)
        ignored = parsed.stated_rates - {t.rate for t in now if isinstance(t, Relabel)}
        return any(isinstance(t, Reorder) for t in now) or bool(audio and ignored - {audio.rate})
    return True  # Making the features again will report what is wrong.


# Each pair is the first revision that is correct, and a test for the results that were wrong.
_CORRECTIONS: list[tuple[int, Callable[[Config, Utterance, Entry], bool]]] = [
    (2, _has_a_rounded_period),
    (2, _kept_stored_deltas),
    (3, _is_speex),
    (4, _is_misread_ogg),
    (5, _is_padded_gsm),
    (6, _has_a_misread_range),
    (6, _may_have_other_columns),
    (6, _may_be_part_of_a_recording),
    (6, _was_not_read_as_by_sox),
]
