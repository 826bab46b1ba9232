"""A folder's own copies of the manifests that its cuts came from.

A merge, a retry and `--add` all write cuts.jsonl.gz anew, and the user's manifests may be gone or
changed by then. `.melfeat/cuts` holds each copy, named by its digest. `order.json` records their
order, and the folder against which the relative paths of each are resolved.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress

from melfeat import names
from melfeat.errors import DataError, UsageError
from melfeat.inputs.manifests.cut_files import CutList, digest_of
from melfeat.nfs import read_bytes
from melfeat.store.run import Run

ORDER_VERSION = 2  # version 1 has only the digests


def keep(run: Run, manifest: CutList) -> None:
    """Copy a manifest into the output folder, unless an intact copy is already there."""
    if not find(run.out, manifest.digest):
        run.write(_path(run.out, manifest.digest), _checked(manifest))


def _checked(manifest: CutList) -> Iterator[bytes]:
    """Yield a manifest's bytes, and raise DataError at the end if they do not match its digest."""
    total = hashlib.sha256()
    with suppress(FileNotFoundError):
        for chunk in manifest.chunks():
            total.update(chunk)
            yield chunk
        if total.hexdigest().startswith(manifest.digest):
            return
    raise DataError(f"{manifest.path} has changed while it was read; run the command again")


def find(out: str, digest: str, folder: str = "") -> CutList | None:
    """Return the copy of the manifest with this digest, or None if it is missing or damaged."""
    copy = CutList(_path(out, digest), digest, folder=folder)
    with suppress(OSError):
        if digest_of(copy.chunks()) == digest:
            return copy
    return None


def recorded(out: str) -> list[tuple[str, str]]:
    """Return the digest and folder of each manifest that the last list was made from, the earliest
    first."""
    path = _path(out, names.CUT_ORDER)
    try:
        record = json.loads(read_bytes(path) or b"")
        if record["format_version"] == 1:
            return [(str(digest), "") for digest in record["manifests"]]
        if record["format_version"] == ORDER_VERSION:
            return [(str(each["digest"]), str(each["folder"])) for each in record["manifests"]]
    except (ValueError, TypeError, LookupError):
        return []
    raise UsageError(f"{path}: written by a newer melfeat; upgrade this one")


def keep_only(run: Run, manifests: Iterable[CutList]) -> None:
    """Record the order of these manifests, and delete the copies of all others."""
    listed = [{"digest": manifest.digest, "folder": manifest.folder} for manifest in manifests]
    if kept := [each["digest"] for each in listed]:
        record = {"format_version": ORDER_VERSION, "manifests": listed}
        run.write(_path(run.out, names.CUT_ORDER), [json.dumps(record).encode()])
        kept.append(names.CUT_ORDER)
    with suppress(FileNotFoundError):
        for name in set(os.listdir(_path(run.out, ""))).difference(kept):
            run.remove(_path(run.out, name))


def _path(out: str, name: str) -> str:
    return f"{out}/{names.STATE}/{names.CUT_COPIES}/{name}"
