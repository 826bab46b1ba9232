"""Writing one file for each utterance: into an output folder, or anywhere as HCopy does."""

import os
from contextlib import suppress
from typing import NamedTuple

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.config.kind import WAVEFORM
from melfeat.crc import crc32
from melfeat.errors import DataError
from melfeat.formats import atomic, feature_files
from melfeat.formats.atomic import Chunks
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import Features
from melfeat.store import journal
from melfeat.store.entry import Entry, Place, StoredFile, Summary
from melfeat.store.layouts.interface import EAGER_FRAMES
from melfeat.store.run import Run, random_name


def _as_one_file(utterance: Utterance, features: Features, config: Config) -> Chunks:
    """Encode features as a complete file: at once if they are short, and otherwise lazily."""
    chunks = feature_files.encode(features, config, utterance.id)
    return [b"".join(chunks)] if features.frames < EAGER_FRAMES else chunks


class FileWriter:
    """A `Writer` that stores each utterance as a file of its own in an output folder.

    It logs each file's entry just before it renames the file into place.
    """

    def __init__(self, config: Config, run: Run) -> None:
        self._config, self._run = config, run
        self._places: dict[str, Place] = {}
        parcel = random_name()
        # A directory for each parcel avoids contention on the kernel's directory lock.
        self._folder = f"{run.private}/{parcel}"
        self._temporary = f"{self._folder}/next{atomic.SUFFIX}"
        with run.explaining_errors():
            os.mkdir(self._folder)
            self._log = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            try:
                atomic.write_all(self._log, journal.HEADER)
                run.rename_into_place(self._temporary, f"{run.prefix}.{run.name}.{parcel}.log")
            except BaseException:
                self.close()
                raise

    def location(self, utterance: Utterance) -> str:
        return f"{self._run.out}/{utterance.target}"

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        return _as_one_file(utterance, features, self._config)

    def encode_batch(self, utterances: list[Utterance], batch: FeatureBatch) -> list[Chunks] | None:
        return feature_files.encode_batch(batch, self._config, [each.id for each in utterances])

    def write(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, chunks: Chunks
    ) -> None:
        try:
            descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            try:
                crc = 0
                for data in atomic.joined(chunks):
                    atomic.write_all(descriptor, data)
                    crc = crc32(data, crc)
                status = os.fstat(descriptor)
            finally:
                os.close(descriptor)
            place = Place(StoredFile(utterance.target, status.st_size, status.st_mtime_ns, crc))
            atomic.write_all(self._log, journal.encode([Entry(utterance, source, summary, place)]))
            self._run.rename_into_place(self._temporary, self.location(utterance))
        except OSError:
            self._run.check()
            raise
        self._places[utterance.target] = place

    def finish(self) -> dict[str, Place]:
        return self._places

    def close(self) -> None:
        os.close(self._log)
        # Whatever is left is deleted later, with the run's private folder.
        with suppress(OSError):
            os.rmdir(self._folder)


class LooseFiles(NamedTuple):
    """A `Writer` that works as HCopy does: each target is any path, and no journal is kept."""

    config: Config
    is_headerless: bool  # whether waveforms are written as bare samples

    def location(self, utterance: Utterance) -> str:
        return utterance.target

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        if not self.is_headerless:
            return _as_one_file(utterance, features, self.config)
        if features.kind != WAVEFORM:
            raise DataError(f"holds {features.kind}, but NOHEAD is only for waveforms")
        dtype = ">i2" if self.config.output_byte_order == "big" else "<i2"
        return (block.astype(dtype).tobytes() for block in features.blocks())

    def encode_batch(self, utterances: list[Utterance], batch: FeatureBatch) -> list[Chunks] | None:
        ids = [utterance.id for utterance in utterances]
        return None if self.is_headerless else feature_files.encode_batch(batch, self.config, ids)

    def write(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, chunks: Chunks
    ) -> None:
        atomic.write_file(utterance.target, chunks)

    def finish(self) -> dict[str, Place]:
        return {}

    def close(self) -> None:
        pass
