"""Writing the statistics of `cmvn stats` for other programs."""

import os

import numpy as np

from melfeat.audio import sniff
from melfeat.errors import UsageError, quoted
from melfeat.formats import atomic, cepsnorm
from melfeat.inputs import clashes
from melfeat.inputs.utterance import Unknown, Utterance
from melfeat.jobs.normalise import Document


def as_file_names(speakers: dict[str, str]) -> dict[str, str]:
    """HTK names a file after each speaker, and takes only what follows a slash."""
    if not speakers:
        raise UsageError("--format htk writes a file for each speaker: give --mask or --utt2spk")
    names = {target: speaker.rpartition("/")[2] for target, speaker in speakers.items()}
    for target, name in names.items():
        if name in ("", ".", ".."):
            raise UsageError(f"{target}: its speaker, {quoted(speakers[target])}, can name no file")
    return names


def save_htk(folder: str, document: Document) -> None:
    """As `HCompV -c FOLDER -q nmv` does. Each file serves for both means and variances."""
    speakers = document["speakers"]
    clashes.check_files_differ(
        (Utterance(s, Unknown(s), s) for s in speakers), os.path.abspath(folder)
    )
    for speaker in speakers:
        _check_replaceable(os.path.join(folder, speaker), b"<CEPSNORM>")
    for speaker, row in speakers.items():
        mean, variance = np.array(row["mean"]), np.array(row["variance"])
        data = cepsnorm.encode(document["kind"], row["frames"], mean, variance)
        atomic.write_file(os.path.join(folder, speaker), [data])


def save_varscale(path: str, document: Document) -> None:
    _check_replaceable(path, b"<VARSCALE>")
    atomic.write_file(path, [cepsnorm.encode_unit_variances(document["size"])])


def _check_replaceable(path: str, start: bytes) -> None:
    if (head := sniff.read_head(path)[0]) and not head.lstrip().startswith(start):
        raise UsageError(f"{path}: exists, and does not hold such statistics; it would be lost")
