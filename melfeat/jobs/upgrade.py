"""The results of melfeat 1.0 that have since been corrected, and so are made again."""

from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Unknown, Utterance
from melfeat.store.entry import Entries

_NO_SOURCE = Fingerprint(-1, -1, -1)


def without_faulty_files(entries: Entries, config: Config, plan: list[Utterance]) -> Entries:
    """Their entries stay, so that the files are known to be ours, but match no source."""
    from_1_0 = (e for known in entries.values() for e in known if _is_from_1_0(e.utterance))
    if not any(from_1_0) or not _was_wrong(config, plan[0]):
        return entries
    return {
        target: [
            e._replace(fingerprint=_NO_SOURCE) if _is_from_1_0(e.utterance) else e for e in known
        ]
        for target, known in entries.items()
    }


def _is_from_1_0(utterance: Utterance) -> bool:
    return isinstance(utterance.recording, Unknown)


def _was_wrong(config: Config, first: Utterance) -> bool:
    """1.0 rounded a fractional frame period, and kept stored deltas when a static was dropped."""
    if config.applied:
        return False
    if kind := sniff.htk_kind(str(first.recording)):
        drops = (kind.has("0") and not config.c0) or (kind.has("E") and not config.energy)
        return drops and kind.has("D") and config.deltas > 0
    period = (config.shift_ms or 0) * 1e4
    return config.output_format == "htk" and round(period) != int(period + 1e-6)
