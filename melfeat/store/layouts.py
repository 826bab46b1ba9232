"""Where features are stored. A worker knows only the two interfaces at the top."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from melfeat.config import Config
from melfeat.formats import atomic, feature_files
from melfeat.formats.atomic import Chunks
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.inputs.utterance import Utterance
from melfeat.pipeline.features import Features
from melfeat.store import journal
from melfeat.store.journal import Entry, Written
from melfeat.store.run import Run, random_name

EAGER_FRAMES = 4096  # longer features are encoded while they are written


class Encoded(NamedTuple):
    """An utterance's features as bytes, with what the journal keeps about them."""

    utterance: Utterance
    source: Fingerprint
    chunks: Chunks
    frames: int
    rate: float
    warnings: Sequence[str]


class FeatureWriter(Protocol):
    """Stores one batch of utterances. Each is stored whole or not at all."""

    def encode(self, utterance: Utterance, features: Features) -> Chunks: ...

    def write(self, encoded: Encoded) -> Written: ...

    def close(self) -> None: ...


class Layout(Protocol):
    """It travels to the workers, so it must be small, and hold no open file."""

    def open_writer(self) -> FeatureWriter: ...

    def path_of(self, utterance: Utterance) -> str:
        """Where the utterance goes, for a message."""


def _as_one_file(utterance: Utterance, features: Features, config: Config) -> Chunks:
    chunks = feature_files.encode(features, config, utterance.id)
    return [b"".join(chunks)] if features.frames < EAGER_FRAMES else chunks


class LooseFiles(NamedTuple):
    """HCopy's way: each target is a file anywhere, and nothing else is written."""

    config: Config

    def open_writer(self) -> "LooseFiles":
        return self

    def path_of(self, utterance: Utterance) -> str:
        return utterance.target

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        return _as_one_file(utterance, features, self.config)

    def write(self, encoded: Encoded) -> Written:
        atomic.write_file(encoded.utterance.target, encoded.chunks)
        return Written(0, 0, 0, encoded.frames, encoded.rate)

    def close(self) -> None:
        pass


class FilePerUtterance(NamedTuple):
    """An output folder with one file for each utterance."""

    config: Config
    run: Run

    def open_writer(self) -> "_JournalledWriter":
        return _JournalledWriter(self.config, self.run)

    def path_of(self, utterance: Utterance) -> str:
        return f"{self.run.out}/{utterance.target}"


class _JournalledWriter:
    """Logs each file's entry just before the file gets its name."""

    def __init__(self, config: Config, run: Run) -> None:
        self._config, self._run = config, run
        batch = random_name()
        # A folder for each batch, since workers that shared one would wait for its lock.
        self._folder = f"{run.private}/{batch}"
        self._temporary = f"{self._folder}/next{atomic.SUFFIX}"
        with run.explaining_errors():
            os.mkdir(self._folder)
            self._log = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            try:
                atomic.write_all(self._log, journal.HEADER)
                run.publish(self._temporary, f"{run.prefix}.{run.name}.{batch}.log")
            except BaseException:
                self.close()
                raise

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        return _as_one_file(utterance, features, self._config)

    def write(self, encoded: Encoded) -> Written:
        utterance, source, chunks, frames, rate, warnings = encoded
        try:
            descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            try:
                crc = atomic.pour(descriptor, chunks)
                status = os.fstat(descriptor)
            finally:
                os.close(descriptor)
            file = Written(status.st_size, status.st_mtime_ns, crc, frames, rate, tuple(warnings))
            atomic.write_all(self._log, journal.encode([Entry(utterance, source, file)]))
            self._run.publish(self._temporary, f"{self._run.out}/{utterance.target}")
        except OSError:
            self._run.check()
            raise
        return file

    def close(self) -> None:
        os.close(self._log)
        with suppress(OSError):  # whatever is left goes with the run's private folder
            os.rmdir(self._folder)
