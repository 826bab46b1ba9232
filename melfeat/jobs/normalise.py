"""Statistics of a training corpus, stored as JSON and applied to any corpus: CMVN and HSBR."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from melfeat.audio import sniff
from melfeat.config import Config, flat_yaml
from melfeat.config.keys import KEYS
from melfeat.config.kind import WAVEFORM
from melfeat.dsp import Array
from melfeat.errors import DataError, UsageError, cause
from melfeat.formats import atomic, feature_files
from melfeat.formats.htk_header import CHECKSUM, COMPRESSED
from melfeat.inputs.guard import data_loss_error
from melfeat.pipeline import bias
from melfeat.pipeline.convert import Columns
from melfeat.pipeline.features import Features, kind_of
from melfeat.pipeline.moments import Moments
from melfeat.store.collection import Collection
from melfeat.store.folder import Folder, digest, recorded
from melfeat.text import LIST_BYTES, read_whole
from melfeat.workers.analyser import Analysed, Analyser
from melfeat.workers.task import Progress, Step

STATISTICS_VERSION = 1
# Codebooks are learned from an even sample of the frames, within both of these limits.
CODEBOOK_FRAMES, CODEBOOK_VALUES = 400_000, 6_400_000

Document = dict[str, Any]


def _first(found: Collection) -> Features:
    """Return the features of the first file, whose kind and size stand for the whole corpus."""
    try:
        features = feature_files.load_listed(found.files[0]).features
    except DataError as error:
        raise DataError(f"{found.files[0].path}: {error}") from None
    if found.config and not features.period and found.config.method not in ("same", "anon"):
        return features._replace(kind=kind_of(found.config))
    return features


def _describe(found: Collection) -> Document:
    """Return the kind, size and settings that a corpus must share with its statistics."""
    first, settings = _first(found), None
    if found.config and found.config.method not in ("same", "anon", "user"):
        changes = found.config.changes(Config()).items()
        left_out = "speakers", "source", "output", "record"
        settings = {k: flat_yaml.spell(v) for k, v in changes if KEYS[k].group not in left_out}
    return {"kind": str(first.kind), "size": first.size, "settings": settings}


def _finite(block: Array) -> Array:
    """Return a block unchanged, or raise DataError if it holds a NaN or an infinity."""
    if not np.isfinite(block).all():
        raise DataError("holds values that are not finite")
    return block


def _blocks(found: Collection, progress: Progress) -> Iterator[tuple[int, Array]]:
    """Yield each block of frames in the corpus, after the index of its file in the list.

    One bad file would spoil the statistics. So each is reported, and DataError is raised at the
    end.
    """
    progress.begin(len(found.files))
    usual, bad, reader = None, 0, feature_files.ListReader()
    for number, file in enumerate(found.files):
        try:
            features = reader.load(file).features
            shape = f"{features.kind} of {features.size} values"
            if shape != (usual := usual or shape):
                raise DataError(f"{shape}, but the first is {usual}")
            if not features.frames or features.kind == WAVEFORM:
                raise DataError("holds no features")
            for block in features.blocks():
                yield number, _finite(block)
            progress.advance(1, features.seconds)
        except DataError as error:
            progress.fail(str(file), str(error))
            bad += 1
    if bad:
        raise DataError(
            f"nothing is written, since {bad} of the files cannot be used; "
            "repair them, or list only the others"
        )


def gather_moments(found: Collection, speakers: list[str | None], progress: Progress) -> Document:
    """Return the CMVN statistics of a corpus: its mean and variance, and those of each speaker.

    `speakers` gives the speaker of each line of the list, or None.
    """
    groups: dict[str | None, Moments] = {}
    for number, x in _blocks(found, progress):
        moments = Moments.of([x])
        for name in {None, speakers[number]}:
            groups[name] = groups[name].join(moments) if name in groups else moments
    rows = {
        name: {"frames": m.frames, "mean": m.mean.tolist(), "variance": m.variance.tolist()}
        for name, m in groups.items()
    }
    return {**_describe(found), "corpus": rows.pop(None), "speakers": rows}


def learn_codebooks(found: Collection, size: int, progress: Progress) -> Document:
    """Learn HSBR's codebooks from an even sample of a corpus's frames, and return their document.

    Only the static cepstra and c0 are used, since a channel shifts those, but not the normalised
    energy.
    """
    first = _first(found)
    width = Columns.of(first).statics - first.kind.has("E")
    most = min(CODEBOOK_FRAMES, CODEBOOK_VALUES // width)
    sample: list[Array] = []
    seen, step = 0, 1
    for _, x in _blocks(found, progress):
        sample.append(x[-seen % step :: step, :width].copy())
        seen += len(x)
        while seen > most * step:
            sample, step = [np.concatenate(sample)[::2]], 2 * step
    codebooks = bias.learn(np.concatenate(sample), size)
    return {**_describe(found), "codebooks": [codebook.tolist() for codebook in codebooks]}


def check_replaceable(path: str, start: bytes, what: str = "such") -> None:
    """Raise UsageError if a file has content that does not begin with the pattern `start`.

    `what` names the expected kind of statistics in the message.
    """
    if (head := sniff.read_head(path)[0][:99].lstrip()) and not re.match(start, head, re.S):
        raise not_statistics(path, what)


def not_statistics(path: str, what: str = "such") -> UsageError:
    """Return the error for an output file that exists, and holds something other than
    statistics."""
    return data_loss_error(
        path, f"exists, and does not hold {what} statistics", "choose another name"
    )


def save(path: str, type: str, document: Document) -> None:
    """Write statistics as JSON. Only a file with statistics of the same `type` may be replaced."""
    if os.path.isdir(path):
        advice = "name a file" + ", or give --format htk or kaldi" * (type == "cmvn")
        raise UsageError(f"{path}: is a folder; {advice}")
    check_replaceable(path, rb'{\s*"format_version".*?"%b"' % type.encode(), type)
    text = json.dumps({"format_version": STATISTICS_VERSION, "type": type, **document}, indent=1)
    atomic.write_file(path, [text.encode(), b"\n"])


def load(path: str, type: str, found: Collection) -> Document:
    """Read a JSON file of statistics, and check that they suit the corpus `found`."""
    try:
        document: Document = json.loads(read_whole(path, longest_line=LIST_BYTES))
        if document["format_version"] != STATISTICS_VERSION:
            raise UsageError(f"{path}: written by a newer melfeat; upgrade this one")
        if document["type"] != type:
            raise UsageError(
                f"{path}: holds {document['type']} statistics, not {type}; give the right file"
            )
        ours = _describe(found)
        made, wanted = (f"{d['kind']} of {d['size']} values" for d in (document, ours))
        if made != wanted:
            raise UsageError(f"{path}: is for {made}, but the corpus has {wanted}")
        theirs = document["settings"]
        if None not in (theirs, ours["settings"]) and theirs != ours["settings"]:
            keys = sorted({key for key, _ in theirs.items() ^ ours["settings"].items()})
            raise UsageError(f"{path}: is for features with another {', '.join(keys)}")
        _check_numbers(document)
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}") from None
    except (UsageError, DataError):
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        advice = "; Kaldi's are for its apply-cmvn, so make them again without --format"
        is_kaldis = path.endswith((".scp", ".ark"))
        problem = f"not a whole file of {type} statistics{advice if is_kaldis else ''}"
        raise UsageError(f"{path}: {problem}") from None
    return document


def _check_numbers(document: Document) -> None:
    """Raise ValueError unless the statistics have the right shapes, finite values and no negative
    variance."""
    size = document["size"]
    if document["type"] == "cmvn":
        rows = [document["corpus"], *document["speakers"].values()]
        tables = [np.array([(row["mean"], row["variance"]) for row in rows], float)]
        is_valid = tables[0].shape[1:] == (2, size) and bool((tables[0][:, 1] >= 0).all())
    else:
        tables = [np.array(codebook, float) for codebook in document["codebooks"]]
        is_valid = all(t.ndim == 2 and 0 < t.shape[1] == tables[0].shape[1] <= size for t in tables)
    if not (tables and is_valid and all(np.isfinite(table).all() for table in tables)):
        raise ValueError


def _checked(features: Features, kind: str, size: int) -> Features:
    """Check the kind and size of features, and return them with a lazy check for finite values."""
    if features.size != size or str(features.kind) not in (kind, "USER"):
        raise DataError(f"{features.kind} of {features.size} values, not {kind} of {size}")
    return features.map(_finite)


def _normalise(
    moments: Moments, variance: bool, kind: str, size: int, stored: Analysed, _: Analyser
) -> Analysed:
    """Subtract the stored mean from an utterance's features, and scale them too if `variance`."""
    features = _checked(stored.features, kind, size)
    return stored._replace(features=features.map(moments.normaliser(True, variance).apply))


def _remove_bias(
    codebooks: list[Array], kind: str, size: int, stored: Analysed, _: Analyser
) -> Analysed:
    """Estimate an utterance's channel bias with the codebooks, and subtract it."""
    features = _checked(stored.features, kind, size)
    subtract = partial(bias.subtract, bias.estimate(features.blocks, codebooks))
    return stored._replace(features=features.map(subtract))


def cmvn_step(document: Document, speaker: str | None, variance: bool) -> Step:
    """Return a step that applies CMVN with a speaker's statistics, or for None the corpus's."""
    row = document["corpus"] if speaker is None else document["speakers"].get(speaker)
    if not row:
        advice = "gather this corpus's own, or give --corpus to use the corpus-wide ones"
        raise UsageError(f"the statistics lack the speaker {speaker}; {advice}")
    moments = Moments(1, np.array(row["mean"], float), np.array(row["variance"], float))
    return partial(_normalise, moments, variance, document["kind"], document["size"])


def hsbr_step(document: Document) -> Step:
    """Return a step that removes each utterance's bias by HSBR, with the document's codebooks."""
    codebooks = [np.array(codebook, float) for codebook in document["codebooks"]]
    return partial(_remove_bias, codebooks, document["kind"], document["size"])


def record(found: Collection, step: str, inputs: object) -> Config:
    """Return the settings to record for the features that result from applying `step` to a corpus.

    They are the corpus's own settings, with the step's name and a digest of its `inputs` added.
    """
    config = found.config
    if not config:
        stored = feature_files.load_listed(found.files[0])
        code, order = (stored.header.code, stored.header.order) if stored.header else (0, ">")
        config = Config(
            method="same",
            output_format=stored.format.value,
            pack=found.is_packed,
            compress=bool(code & COMPRESSED) and not found.is_packed,
            checksum=bool(code & CHECKSUM),
            output_byte_order="big" if order == ">" else "little",
        )
    step = f"{step} {digest(json.dumps(inputs, sort_keys=True))}"
    return replace(config, applied=f"{config.applied}, {step}" if config.applied else step)


def record_of_cmvn(
    found: Collection, document: Document, who: dict[str, str], mean_only: bool, out: str
) -> tuple[Config, bool]:
    """Return the settings for the output of `cmvn apply`, and whether they may replace those that
    the folder `out` has.

    `who` gives each target's speaker. The settings say whether speakers are used, but not which
    utterance has which, so that the corpus may grow. Releases up to 1.2 recorded that too. Such a
    record stays while it is true, and is replaced once the corpus has grown.
    """

    def with_speakers(speakers: object) -> Config:
        return record(found, "cmvn", [document, speakers, mean_only])

    settings = with_speakers("by speaker" if who else {})
    # If the record is unreadable, the run itself will report that.
    with suppress(UsageError):
        if who and (present := recorded(out)) and present != settings:
            if present == with_speakers(who):
                return present, False
            made = Folder(out, present).entries()
            return settings, present == with_speakers({t: who[t] for t in who if t in made})
    return settings, False
