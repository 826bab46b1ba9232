"""cuts.jsonl.gz: the cuts that a folder was made from, each with its features, for lhotse."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice

from melfeat import names
from melfeat.clips.clip import Clip
from melfeat.config import Config
from melfeat.errors import DataError, UsageError, warn
from melfeat.formats import scp
from melfeat.inputs.manifests.cut_files import CutList
from melfeat.inputs.manifests.dialects import lhotse
from melfeat.inputs.manifests.dialects.lhotse import Item
from melfeat.sources import finding
from melfeat.store import cut_copies, protection
from melfeat.store.entry import Entry
from melfeat.store.layouts.interface import Layout
from melfeat.store.listing import ListingOptions
from melfeat.store.run import Run
from melfeat.text import as_text
from melfeat.transforms.cuts import rate_and_samples

_to_json = json.JSONEncoder(ensure_ascii=False).encode


class _IncompleteList(Exception):
    """A complete cuts.jsonl.gz cannot be written. The message says why."""


def why_lhotse_cannot_load(config: Config) -> str | None:
    """Return why lhotse could not use features made with this config, or None if it could."""
    if config.output_format == "htk":
        return "lhotse does not read HTK files; give --format kaldi"
    if not config.analyses or (config.snip_edges and not config.padding):
        return "lhotse needs a frame for every shift; give -C lhotse-fbank, or set snip_edges=false"
    return None


def warn_of_absence(reason: object) -> None:
    """Warn that cuts.jsonl.gz is not written, and why."""
    warn(f"{names.CUTS} is not written: {reason}")


def prepare(run: Run, manifests: Iterable[CutList], force: bool) -> None:
    """Copy the manifests into the output folder. With `force`, also delete a cuts.jsonl.gz that
    melfeat did not write.

    Call this at the start of a run, while the manifests are still those that it has read.
    """
    for manifest in manifests:
        cut_copies.keep(run, manifest)
    if force and protection.is_users_cut_list(run.out):
        run.remove(f"{run.out}/{names.CUTS}")


def write(run: Run, layout: Layout, entries: list[Entry], listing: ListingOptions) -> None:
    """Write cuts.jsonl.gz for these entries, and delete the manifest copies no longer needed.

    If the list cannot be complete, this warns and leaves no list of melfeat's in the folder.
    """
    places = cut_copies.recorded(run.out) if listing.add else []
    places += [(digest, listing.cuts_folder) for digest in listing.cuts]
    manifests = _with_overridden_ids(
        [*filter(None, (cut_copies.find(run.out, *each) for each in places))]
    )
    cuts = {entry.utterance.id: entry for entry in entries if entry.utterance.clip.cut}
    try:
        if not cuts or why_lhotse_cannot_load(layout.folder.config):
            protection.remove_cut_list(run)
        elif protection.is_users_cut_list(run.out):
            raise _IncompleteList("the one that is there was not made by melfeat; move it")
        elif any(entry.utterance.clip.speed for entry in cuts.values()):
            raise _IncompleteList("--speeds makes no cuts; lhotse's perturb_speed does")
        else:
            lines = _lines(layout, manifests, cuts, may_be_outdated=listing.add)
            run.write(f"{run.out}/{names.CUTS}", _gzipped(lines))
            if other := next((e.utterance.id for e in entries if not e.utterance.clip.cut), None):
                warn(f"{names.CUTS} lacks the utterances that are no cuts, such as {other}")
    except _IncompleteList as reason:
        warn_of_absence(reason)
        protection.remove_cut_list(run)
    cut_copies.keep_only(run, (manifest for manifest, _ in manifests))


def move(run: Run, former: str) -> None:
    """Rewrite the paths in melfeat's cuts.jsonl.gz after the output folder has been moved.

    `former` is the folder's old path, and ends in a slash.
    """
    path, out = f"{run.out}/{names.CUTS}", _as_unicode(run.out)

    def moved(cut: Item) -> str:
        features = cut["features"]
        if features["storage_type"] == "numpy_files":
            features["storage_path"] = out
        elif (place := features["storage_path"]).startswith(before := _as_unicode(former)):
            # A run that was killed may already have rewritten the path.
            is_done = place.startswith(f"{out}/") and len(out) >= len(before)
            features["storage_path"] = place if is_done else f"{out}/{place.removeprefix(before)}"
        return _to_json(cut)

    try:
        run.write(path, _gzipped(moved(cut) for _, cut in CutList(path).items()))
    except (UsageError, LookupError, TypeError, AttributeError):
        raise DataError(f"{path}: is cut off or damaged; copy it again") from None


def places_in(path: str) -> Iterator[tuple[str, str, int | None]]:
    """Yield the id, feature file and byte offset of each cut in a list that melfeat wrote.

    The offset is None for a NumPy file.
    """
    for _, cut in CutList(path).items():
        features = cut["features"]
        place = as_text(features["storage_path"])
        if features["storage_type"] == "numpy_files":
            yield cut["id"], f"{place}/{as_text(features['storage_key'])}", None
        else:
            yield cut["id"], *(scp.with_offset(place) or (place, None))


def _with_overridden_ids(manifests: list[CutList]) -> list[tuple[CutList, set[str]]]:
    """Return each manifest with the ids of its cuts that a later manifest overrides.

    A manifest whose cuts are all overridden is left out.
    """
    if len(manifests) == 1:
        return [(manifests[0], set())]
    found, later = [], set[str]()
    for manifest in reversed(manifests):
        ids = set(map(lhotse.id_of, _cuts_in(manifest)))
        if not ids <= later:
            found.append((manifest, ids & later))
        later |= ids
    return found[::-1]


def _cuts_in(manifest: CutList) -> Iterator[Item]:
    return (cut for _, item in manifest.items() for cut in lhotse.cuts_in(item))


def _lines(
    layout: Layout,
    manifests: list[tuple[CutList, set[str]]],
    entries: dict[str, Entry],
    may_be_outdated: bool,
) -> Iterator[str]:
    """Yield a line of JSON for each cut that has an entry, with its features added.

    With `may_be_outdated`, a cut is skipped unless the entry was made from its audio. That is
    needed because a killed run may have made features from a newer manifest than the recorded ones.
    Raises `_IncompleteList` at the end if an entry has no cut.
    """
    describe, missing, repeated = _Describer(layout), set(entries), []
    for manifest, replaced in manifests:
        for cut in _cuts_in(manifest):
            if not (entry := entries.get(id := lhotse.id_of(cut))) or id in replaced:
                continue
            if not may_be_outdated or _is_made_from(entry.utterance.clip, cut, manifest.folder):
                if id not in missing:
                    repeated.append(id)
                missing.discard(id)
                yield _to_json(cut | {"features": describe(cut, entry)})
    if missing:
        raise _IncompleteList(
            f"the folder has no manifest whose cut {min(missing)} has that utterance's audio; "
            "correct the manifests if need be, and give them with -S"
        )
    if repeated:
        warn(
            f"several cuts have the id {repeated[0]}, so they share one utterance and its speaker; "
            "give each an id of its own, as cuts.modify_ids does"
        )


def _is_made_from(clip: Clip, cut: Item, folder: str) -> bool:
    """Return whether a clip is the audio of a cut, whose paths are relative to `folder`."""
    listed = lhotse.line_of(cut, "", folder or "/").clip
    ours, its = clip.key, Clip(*finding.as_member(*listed.recording), listed.transforms).key
    # A missing archive cannot be distinguished from a folder, so compare the names too.
    if folder:
        return ours == its or (ours.source.is_archive and str(ours) == str(its))
    # Release 1.3 did not record the folder, so only the end of a path can be compared.
    path = its.source.file
    is_same_source = ours.source.file.endswith(path) if path else ours.name == its.name
    return is_same_source and ours.transforms == its.transforms


class _Describer:
    """A callable that builds the `features` field of a cut, as lhotse expects it."""

    def __init__(self, layout: Layout) -> None:
        from melfeat.pipeline.features import vector_size

        self._layout, self._config = layout, layout.folder.config
        self._type, self._size = _type_of(self._config), vector_size(self._config)
        self._shift = cache(self._shift)  # type: ignore[method-assign]

    def __call__(self, cut: Item, entry: Entry) -> Item:
        cuts_rate, samples = rate_and_samples(entry.utterance.clip.cut)
        frames, duration = entry.summary.frames, samples / cuts_rate
        shift, rate = self._shift(entry.summary.rate, cuts_rate)
        # lhotse's validator derives the frames from the duration. When it loads a cut, it drops a
        # frame that is too many, and repeats the last if just one is missing.
        expected = (round(duration * rate) + shift // 2) // shift
        if frames < expected - 1:
            found = f"{entry.utterance.id} has {frames} frames, and lhotse needs {expected}"
            raise _IncompleteList(f"{found}; choose a config that has a frame for every shift")
        return {
            "type": self._type,
            "num_frames": frames,
            "num_features": self._size,
            "frame_shift": shift / rate,
            "sampling_rate": rate,
            "start": cut["start"],
            "duration": round(duration if frames == expected else frames * shift / rate, 8),
            **self._storage(cut, entry),
            "recording_id": cut["recording"].get("id"),
            "channels": cut["channel"],
        }

    def _shift(self, rate: float, cuts_rate: int) -> tuple[int, int]:
        """Return the frame shift in samples, and the sample rate at which those are counted.

        lhotse assumes that the audio has that rate too. So it is the cut's own rate if the shift is
        a whole number of samples there, and otherwise the rate of the analysis.
        """
        shift, analysed = self._config.frame_and_shift(rate)[1], round(rate)
        if analysed != cuts_rate:
            warn(
                f"cuts at {cuts_rate} Hz have features at {analysed} Hz, so lhotse cannot mix or "
                f"check them as usual; call cuts.resample({analysed}) before you save the cuts"
            )
        if shift * cuts_rate % analysed:
            return shift, analysed
        return shift * cuts_rate // analysed, cuts_rate

    def _storage(self, cut: Item, entry: Entry) -> Item:
        """Return the fields that tell lhotse where a cut's features are stored."""
        out, file = self._layout.folder.path, self._layout.locate(entry)
        if file.offset is None:
            kind, path, key = "numpy_files", out, _as_unicode(file.path)
        else:
            kind, path, key = "kaldiio", f"{out}/{file.path}:{file.offset}", str(cut["id"])
        return {"storage_type": kind, "storage_path": _as_unicode(path), "storage_key": key}


def _as_unicode(path: str) -> str:
    """Return a path with its bytes decoded as UTF-8, whatever the locale."""
    return path if path.isascii() else os.fsencode(path).decode(errors="surrogateescape")


def _type_of(config: Config) -> str:
    """Return the name of the feature type that lhotse is given for this config.

    lhotse looks up how to mix features by this name, and refuses to mix types it does not know.
    """
    is_changed = config.normalise_mean or config.normalise_variance or config.reads_statistics
    has_more = config.c0 or config.energy or config.pitch or config.deltas
    if config.method == "fbank" and config.use_power and not (is_changed or has_more):
        if config.has_plain_logarithm:
            return "kaldi-fbank"
        if (config.logarithm, config.log_scale, config.log_offset) == ("log10", 0.25, 1):
            return "whisper-fbank"
    return f"melfeat-{config.method}"


def _gzipped(lines: Iterable[str]) -> Iterator[bytes]:
    """Yield the lines as a gzip stream, whose header has a comment that marks it as melfeat's.

    The stream is assembled here because Python's gzip module cannot write a comment.
    """
    packer, crc, size = zlib.compressobj(3, wbits=-15), 0, 0
    yield protection.CUT_LIST_START
    lines = iter(lines)
    while some := list(islice(lines, 256)):
        # Half of a surrogate pair becomes the escape that it was in the JSON.
        data = "\n".join([*some, ""]).encode(errors="backslashreplace")
        crc, size = zlib.crc32(data, crc), size + len(data)
        yield packer.compress(data)
    yield packer.flush() + crc.to_bytes(4, "little") + (size % 2**32).to_bytes(4, "little")
