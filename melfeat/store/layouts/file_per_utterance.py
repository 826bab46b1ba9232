"""The `Layout` of an output folder with one feature file for each utterance."""

import os
from contextlib import suppress
from typing import NamedTuple

from melfeat.config import Config
from melfeat.crc import crc32
from melfeat.formats import atomic
from melfeat.formats.atomic import Chunks
from melfeat.inputs.utterance import Utterance
from melfeat.pipeline.features import Features
from melfeat.store import journal
from melfeat.store.entry import Entry, Written
from melfeat.store.layouts.interface import Encoded, as_one_file
from melfeat.store.run import Run, random_name


class FilePerUtterance(NamedTuple):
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
        # A directory for each batch avoids contention on the kernel's directory lock.
        self._folder = f"{run.private}/{batch}"
        self._temporary = f"{self._folder}/next{atomic.SUFFIX}"
        with run.explaining_errors():
            os.mkdir(self._folder)
            self._log = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            try:
                atomic.write_all(self._log, journal.HEADER)
                run.rename_into_place(self._temporary, f"{run.prefix}.{run.name}.{batch}.log")
            except BaseException:
                self.close()
                raise

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        return as_one_file(utterance, features, self._config)

    def write(self, encoded: Encoded) -> Written:
        utterance, fingerprint, chunks, written = encoded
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
            file = Written(status.st_size, status.st_mtime_ns, crc, *written[3:])
            atomic.write_all(self._log, journal.encode([Entry(utterance, fingerprint, file)]))
            self._run.rename_into_place(self._temporary, f"{self._run.out}/{utterance.target}")
        except OSError:
            self._run.check()
            raise
        return file

    def finish(self) -> dict[str, Written]:
        return {}

    def close(self) -> None:
        os.close(self._log)
        with suppress(OSError):  # whatever is left goes with the run's private folder
            os.rmdir(self._folder)
