"""Which existing files a run may replace: features, and nothing else."""

import os
import re

from melfeat import names
from melfeat.audio import sniff
from melfeat.audio.sniff import Container
from melfeat.errors import UsageError
from melfeat.formats import htk_header
from melfeat.formats.signatures import FeatureFormat
from melfeat.store.folder import Folder

_NPY_OF_A_FLOAT_MATRIX = re.compile(rb"'descr': '.f\d'.*'shape': \(\d+, \d+\)")


def may_be_our_file(path: str) -> bool:
    """Of a file that a journal names but that has changed. A crash or a bad disk can leave
    any bytes in it, but not text or audio."""
    head, size = sniff.read_head(path)
    content = sniff.identify(head, size)
    if isinstance(content, Container):
        return content is sniff.HTK_WAVEFORM
    return os.path.isfile(path) and (bool(content) or not sniff.is_text(head))


def _is_features(path: str, writes_waveforms: bool) -> bool:
    """Of a file that no journal names, which must be beyond doubt."""
    head, size = sniff.read_head(path)
    content = sniff.identify(head, size)
    if content is FeatureFormat.NPY:
        return bool(_NPY_OF_A_FLOAT_MATRIX.search(head))
    if content is FeatureFormat.HTK or (content is sniff.HTK_WAVEFORM and writes_waveforms):
        header = htk_header.parse(head, size)
        return header is not None and header.file_size == size
    return content is FeatureFormat.KALDI


def _is_left_by_a_crash(path: str) -> bool:
    """A power loss can take a file's entry in the journal, and its content or the end of it."""
    head, size = sniff.read_head(path)
    if sniff.has_audio_ending(path) or not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    return not head.strip(b"\0") or sniff.identify(head, size) is FeatureFormat.HTK


def check_targets(folder: Folder, changed: list[str], unknown: list[str], force: bool) -> None:
    """Refuse to go on if a run would replace what is not features, or unasked another program's.

    These targets exist and would be written: `changed` are in a journal, and `unknown` are not.
    """
    changed, unknown = ([f"{folder.path}/{t}" for t in targets] for targets in (changed, unknown))
    lists = [f"{folder.path}/{name}" for name in (names.LIST, names.FAILED, names.REASONS)]
    present = [path for path in lists if os.path.isfile(path) and os.path.getsize(path)]
    # Asked last, because another shard writes the record before any file that was seen here.
    is_used = folder.is_used()
    for path in changed:
        if not may_be_our_file(path):
            raise _not_features(path)
    writes_waveforms = folder.config.method == "waveform"
    for path in unknown:
        if not _is_features(path, writes_waveforms) and not (is_used and _is_left_by_a_crash(path)):
            raise _not_features(path)
    if is_used:
        return
    if folder.conflict():  # a config of the user's own, which has the name of our record
        present.append(f"{folder.path}/{names.RECORD}")
    for path in present:
        if path != lists[0]:
            raise UsageError(f"{path} was not made by melfeat; move it, or choose another -o")
    if (theirs := [*unknown, *present]) and not force:
        raise UsageError(f"{theirs[0]} was not made by melfeat extract; --force replaces it")


def _not_features(path: str) -> UsageError:
    what = "is audio" if sniff.is_audio(path) else "exists and does not hold features"
    advice = "choose another -o or --ext, or move that file"
    return UsageError(f"{path}: this target {what}; it would be lost, so {advice}")
