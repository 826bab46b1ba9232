"""Which existing files a run may replace: features, and nothing else."""

import os
import re

from melfeat import names
from melfeat.audio import sniff
from melfeat.audio.sniff import Container
from melfeat.errors import UsageError
from melfeat.formats import htk_header
from melfeat.formats.signatures import FeatureFormat
from melfeat.inputs.guard import InputGuard, data_loss_error, overwrite_error
from melfeat.store.folder import Folder
from melfeat.store.run import Run

_NPY_OF_A_FLOAT_MATRIX = re.compile(rb"'descr': '.f\d'.*'shape': \(\d+, \d+\)")

# These patterns match the start of each list that a run replaces. They are needed because a user's
# own file may have the same name.
_FIRST_LINES = {
    names.LIST: rb"",
    names.FRAMES: rb"\S+\s+\d+\s|\0",
    names.FAILED: rb"\S.* \S",
    names.REASONS: rb"(/|.* from ).*: ",
}
_GZIP = b"\x1f\x8b"
# The comment in this gzip header distinguishes melfeat's list of cuts from one of lhotse's.
CUT_LIST_START = _GZIP + b"\x08\x10\0\0\0\0\0\xffwritten by melfeat\0"


def is_users_cut_list(out: str) -> bool:
    """Return whether the folder has a cuts.jsonl.gz that melfeat did not write.

    If melfeat has written one here before, a file that is not gzip at all counts as a damaged copy
    of that.
    """
    head = sniff.read_head(f"{out}/{names.CUTS}")[0][: len(CUT_LIST_START)]
    if CUT_LIST_START.startswith(head):
        return False
    had_ours = os.path.exists(f"{out}/{names.STATE}/{names.CUT_COPIES}/{names.CUT_ORDER}")
    return head.startswith(_GZIP) or not had_ours


def check_cut_list(out: str, manifests: list[str], may_have_users: bool) -> None:
    """Raise UsageError if writing cuts.jsonl.gz would replace one of the input manifests.

    A list that melfeat did not write is refused too, unless `may_have_users`.
    """
    if InputGuard().add(manifests).covers(path := f"{out}/{names.CUTS}"):
        raise overwrite_error(path)
    if is_users_cut_list(out) and not may_have_users:
        raise UsageError(f"{path} was not made by melfeat; move it, or --force replaces it")


def remove_cut_list(run: Run) -> None:
    """Delete the folder's cuts.jsonl.gz, if melfeat wrote it."""
    if not is_users_cut_list(run.out):
        run.remove(f"{run.out}/{names.CUTS}")


def may_be_our_file(path: str) -> bool:
    """Return whether a file that a journal names, but that has changed, may be overwritten.

    A crash or a bad disk can leave any bytes in it, but not text or audio.
    """
    head, size = sniff.read_head(path)
    content = sniff.identify(head, size)
    if isinstance(content, Container):
        return content is sniff.HTK_WAVEFORM
    return os.path.isfile(path) and (bool(content) or not sniff.is_text(head))


def is_leftover(path: str, sizes: list[int]) -> bool:
    """Return whether a file is blank, or is a truncated HTK file that had one of the `sizes`."""
    head, size = sniff.read_head(path)
    if header := htk_header.parse(head, size):
        return size < header.file_size and header.file_size in sizes
    return os.path.isfile(path) and os.access(path, os.R_OK) and not head.strip(b"\0")


def _is_features(path: str, writes_waveforms: bool) -> bool:
    """Return whether a file that no journal names holds features, beyond doubt."""
    head, size = sniff.read_head(path)
    content = sniff.identify(head, size)
    if content is FeatureFormat.NPY:
        return bool(_NPY_OF_A_FLOAT_MATRIX.search(head))
    if content is FeatureFormat.HTK or (content is sniff.HTK_WAVEFORM and writes_waveforms):
        header = htk_header.parse(head, size)
        return header is not None and header.file_size == size
    return content is FeatureFormat.KALDI


def _is_left_by_a_crash(path: str) -> bool:
    """Return whether a file may be features that a crash damaged: it is blank, or starts as HTK's.

    A power failure can lose a file's journal entry, together with all or the end of its content.
    """
    head, size = sniff.read_head(path)
    if sniff.has_audio_ending(path) or not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    return not head.strip(b"\0") or sniff.identify(head, size) is FeatureFormat.HTK


def check_targets(folder: Folder, changed: list[str], unknown: list[str], force: bool) -> None:
    """Raise UsageError if a run would replace a file that must be kept.

    That is any file that does not hold features and, without `force`, the features or lists in a
    folder that melfeat has never used. `changed` and `unknown` are the existing targets that the
    run would write: the former are in a journal, and the latter are not.
    """
    changed, unknown = ([f"{folder.path}/{t}" for t in targets] for targets in (changed, unknown))
    has_failures = os.path.exists(f"{folder.state}/{names.FAILURES}")
    starts = {name: sniff.read_head(f"{folder.path}/{name}")[0] for name in _FIRST_LINES}
    # This is checked last, because another shard writes the record before any file seen above.
    is_used = folder.is_used()
    for path in changed:
        if not may_be_our_file(path):
            raise _not_features(path)
    writes_waveforms = folder.config.method == "waveform"
    for path in unknown:
        if not _is_features(path, writes_waveforms) and not (is_used and _is_left_by_a_crash(path)):
            raise _not_features(path)
    if folder.has_users_config() and folder.conflict():
        raise _not_ours(f"{folder.path}/{names.RECORD}")
    for name, start in starts.items():
        is_of_failures = name in (names.FAILED, names.REASONS)
        if not start or (is_of_failures and has_failures):
            continue
        if not re.match(_FIRST_LINES[name], start) or (is_of_failures and not is_used):
            raise _not_ours(f"{folder.path}/{name}")
        unknown.append(f"{folder.path}/{name}")
    if unknown and not (is_used or force):
        raise UsageError(f"{unknown[0]} was not made by melfeat extract; --force replaces it")


def _not_ours(path: str) -> UsageError:
    """Return the error for a list or config that melfeat did not write."""
    return UsageError(f"{path} was not made by melfeat; move it, or choose another -o")


def _not_features(path: str) -> UsageError:
    """Return the error for an existing target that does not hold features."""
    what = "is audio" if sniff.is_audio(path) else "exists and does not hold features"
    return data_loss_error(
        path, f"this target {what}", "choose another -o or --ext, or move that file"
    )
