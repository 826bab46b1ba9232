"""Writing the statistics of `cmvn stats` for other programs."""

import os

import numpy as np

from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance
from melfeat.errors import MelfeatError, UsageError, quoted
from melfeat.formats import atomic, cepsnorm, feature_files, feature_lists, kaldi
from melfeat.inputs import clashes, masks
from melfeat.jobs.normalise import Document, check_replaceable, not_statistics
from melfeat.paths import absolute
from melfeat.sources.unknown import Unknown
from melfeat.text import one_word


def as_file_names(speakers: dict[str, str]) -> dict[str, str]:
    """Convert the speaker of each target into the name that HTK gives its file of statistics."""
    if not speakers:
        raise UsageError("--format htk writes a file for each speaker: give --mask or --utt2spk")
    names = {target: masks.file_name(speaker) for target, speaker in speakers.items()}
    for target, name in names.items():
        if name in ("", ".", ".."):
            raise UsageError(
                f"{target}: its speaker, {quoted(speakers[target])}, can name no file; "
                "rename the speaker"
            )
    return names


def save_htk(folder: str, document: Document) -> None:
    """Write a file of statistics for each speaker, as `HCompV -c FOLDER -q nmv` does.

    Each file serves for both means and variances.
    """
    speakers = document["speakers"]
    clashes.check_files_differ(
        (Utterance(s, Clip(Unknown(s)), s) for s in speakers), os.path.abspath(folder)
    )
    for speaker in speakers:
        check_replaceable(os.path.join(folder, speaker), b"<CEPSNORM>")
    for speaker, row in speakers.items():
        mean, variance = np.array(row["mean"]), np.array(row["variance"])
        data = cepsnorm.encode(document["kind"], row["frames"], mean, variance)
        atomic.write_file(os.path.join(folder, speaker), [data])


def kaldis_speakers(utterances: list[Utterance], is_global: bool) -> dict[str, str]:
    """Return a speaker for each target, for Kaldi's statistics of a corpus without speakers.

    As in Kaldi's recipes, each utterance is its own speaker. If `is_global` is true, all have
    the one speaker "global" instead.
    """
    return {utterance.target: "global" if is_global else utterance.id for utterance in utterances}


def save_kaldi(path: str, document: Document) -> None:
    """Write the speakers' statistics as a Kaldi archive and list, as compute-cmvn-stats does.

    `path` is a folder, or the name of the list or of the archive.
    """
    stem, ending = os.path.splitext(path := absolute(path))
    stem = stem if ending in (".scp", ".ark") else os.path.join(path, "cmvn")
    archive, listed = f"{stem}.ark", f"{stem}.scp"
    for file in filter(os.path.exists, (archive, listed)):
        if os.path.getsize(file) and not _holds_kaldi_statistics(file):
            raise not_statistics(file)
    entries, lines, offset = [], [], 0
    for name in sorted(document["speakers"], key=os.fsencode):
        row, key = document["speakers"][name], one_word(name)
        mean, squares = np.array(row["mean"]), np.square(row["mean"]) + row["variance"]
        entries.append(
            kaldi.encode_doubles(np.array([[*mean, 1], [*squares, 0]]) * row["frames"], key)
        )
        lines.append(os.fsencode(f"{key} {archive}:{offset + len(os.fsencode(key)) + 1}\n"))
        offset += len(entries[-1])
    # The list is removed first, so that its offsets never point into another archive.
    atomic.remove(listed)
    atomic.write_file(archive, entries)
    atomic.write_file(listed, lines)


def _holds_kaldi_statistics(path: str) -> bool:
    """Return whether a Kaldi archive or list holds CMVN statistics, judging by its first matrix.

    Such a matrix has two rows, and ends in 0.
    """
    try:
        first = (feature_files.contents if sniff.peek(path) else feature_lists.read)(path)[0]
        if first.offset is not None and not os.path.exists(first.path):
            return "cmvn" in os.path.basename(path)
        features = feature_files.load_listed(first).features
        return features.frames == 2 and not features.whole()[-1, -1]
    except (MelfeatError, IndexError):
        return False


def save_varscale(path: str, document: Document) -> None:
    """Write HTK's file of target variances (VARSCALEFN), with every variance 1."""
    check_replaceable(path, b"<VARSCALE>")
    atomic.write_file(path, [cepsnorm.encode_unit_variances(document["size"])])
