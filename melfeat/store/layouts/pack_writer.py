"""Writing packs, the files that hold the features of many utterances.

A pack is written in the run's private folder, and renamed into place when it is whole. It never
changes after that. So a list can name only whole data, and a kill costs only the open packs.
"""

import os
import time
from contextlib import closing, suppress
from functools import lru_cache
from itertools import chain

from melfeat import names
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.errors import DataError, LostFolder, cause, counted, warn
from melfeat.formats import atomic, feature_files, htk, htk_header
from melfeat.formats.atomic import Chunks
from melfeat.formats.binary import Binary
from melfeat.formats.htk_header import CHECKSUM, Header
from melfeat.formats.signatures import FeatureFormat
from melfeat.inputs.fingerprint import Fingerprint
from melfeat.pipeline.batch import FeatureBatch
from melfeat.pipeline.features import Features
from melfeat.store import journal
from melfeat.store.entry import Entry, Place, StoredFile, Summary, crc_of
from melfeat.store.layouts.interface import EAGER_FRAMES
from melfeat.store.run import Run, random_name

PACK_BYTES = 1 << 30
PACK_SECONDS = 30  # the longest that a pack stays open, which limits the work lost in a kill
BUFFER_BYTES = 1 << 18
HTK_LIMIT = 2**31 - 1  # bytes; HTK seeks with 32-bit numbers


class _OpenPack:
    """A pack that is still being written, in the run's private folder."""

    def __init__(self, run: Run, ending: str, header: Header | None) -> None:
        self.name, self.path = f"{names.PACK_PREFIX}{random_name()}.{ending}", run.scratch()
        self.file = open(self.path, "x+b", BUFFER_BYTES)  # noqa: SIM115
        self.header = header  # of an HTK pack, with no rows
        self.size = htk_header.SIZE if header else 0
        self.deadline = time.monotonic() + PACK_SECONDS
        self._held: list[tuple[Utterance, Fingerprint, Summary, int, int]] = []  # start and size
        self._is_at_end = False

    def append(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, body: Chunks
    ) -> None:
        """Append an utterance's bytes. If that fails, the next utterance overwrites them."""
        if not self._is_at_end:
            self.file.seek(self.size)
        self._is_at_end = False
        size = sum(map(self.file.write, body))
        self._held.append((utterance, source, summary, self.size, size))
        self.size, self._is_at_end = self.size + size, True

    def complete(self, with_checksum: bool) -> list[Entry]:
        """Write any HTK header and checksum, and return the entries of the pack's utterances."""
        self.file.flush()
        os.ftruncate(descriptor := self.file.fileno(), self.size)
        if header := self.header:
            rows = sum(summary.frames for _, _, summary, _, _ in self._held)
            code = header.code | CHECKSUM * bool(with_checksum and header.code)
            self.file.seek(self.size)
            if code & CHECKSUM:
                body = Binary(descriptor, 0, self.size)
                self.file.write(htk.checksum_of(body, self.size, header.order))
            self.file.seek(0)
            self.file.write(header._replace(code=code).pack(rows))
            self.file.flush()
        crc, status = crc_of(self.path), os.fstat(descriptor)
        file = StoredFile(f"{names.PACKS}/{self.name}", status.st_size, status.st_mtime_ns, crc)
        return [
            Entry(utterance, source, summary, Place(file, start, size))
            for utterance, source, summary, start, size in self._held
        ]


@lru_cache
def _without_rows(rest_of_header: bytes, order: str) -> Header:
    """Parse an HTK header that lacks its first four bytes, the row count, and give it no rows."""
    return Header.unpack(bytes(4) + rest_of_header, order)


class PackWriter:
    """A `Writer` that appends utterances to packs.

    It logs a pack's entries just before it renames the pack into place.
    """

    def __init__(self, config: Config, run: Run, is_durable: bool = False) -> None:
        """Make a writer, which syncs each pack to the disk if `is_durable`.

        That is needed for data whose other copy is about to be deleted.
        """
        self._config, self._run, self._is_durable = config, run, is_durable
        self._format = FeatureFormat(config.output_format)
        self._ending = config.extension or self._format.ending
        self._order = ">" if config.output_byte_order == "big" else "<"
        self._pack: _OpenPack | None = None
        self._places: dict[str, Place] = {}
        self._failure: Exception | None = None

    def location(self, utterance: Utterance) -> str:
        return f"{self._run.out}/{names.PACKS}"

    def encode(self, utterance: Utterance, features: Features) -> Chunks:
        """Serialise an utterance's features for `write`.

        For HTK, the first chunk is the header that the utterance would have in a file of its own.
        """
        if self._format is FeatureFormat.HTK:
            chunks: Chunks = htk.encode(features, False, False, self._config.output_byte_order)
        else:
            chunks = feature_files.encode(features, self._config, utterance.id)
        return list(chunks) if features.frames < EAGER_FRAMES else chunks

    def encode_batch(self, utterances: list[Utterance], batch: FeatureBatch) -> list[Chunks] | None:
        if self._format is FeatureFormat.HTK:
            return htk.encode_batch(batch, False, self._config.output_byte_order)
        return feature_files.encode_batch(batch, self._config, [each.id for each in utterances])

    def write(
        self, utterance: Utterance, source: Fingerprint, summary: Summary, chunks: Chunks
    ) -> None:
        body, header, size = iter(chunks), None, 0
        if self._format is FeatureFormat.HTK:
            header = _without_rows(bytes(next(body))[4:], self._order)
            size = summary.frames * header.row_bytes
            if size + htk_header.SIZE + 2 > HTK_LIMIT:
                raise DataError("its features exceed 2 GiB, which no HTK pack may; cut it up")
        if self._pack and (self._pack.header != header or self._pack.size + size > PACK_BYTES):
            self._publish()
        try:
            self._pack = self._pack or _OpenPack(self._run, self._ending, header)
            self._pack.append(utterance, source, summary, body)
        except OSError:
            self._run.check()
            raise
        if time.monotonic() > self._pack.deadline:
            self._publish()

    def finish(self) -> dict[str, Place]:
        self._publish()
        if self._failure:
            raise DataError(f"cannot write {self._run.out}/{names.PACKS}: {cause(self._failure)}")
        return self._places

    def close(self) -> None:
        """Abandon any open pack. Its file is deleted later, with the run's private folder."""
        if self._pack:
            with suppress(OSError):
                self._pack.file.close()
        self._pack = None

    def _publish(self) -> None:
        """Complete the open pack, log its entries, and rename it into place.

        A failure concerns every utterance in the pack, so it is saved for `finish` to raise.
        """
        pack, run = self._pack, self._run
        self._pack = None
        if not pack:
            return
        try:
            with run.explaining_errors():
                with pack.file:
                    entries = pack.complete(self._config.checksum)
                    if self._is_durable:
                        os.fsync(pack.file.fileno())
                if entries:
                    self._log(entries)
                    run.rename_into_place(pack.path, f"{run.out}/{entries[0].place.file.path}")
                    self._places |= {entry.utterance.target: entry.place for entry in entries}
        except LostFolder:
            raise
        except Exception as error:
            self._failure = error

    def _log(self, entries: list[Entry]) -> None:
        """Write a pack's entries to a new log in `.melfeat`."""
        run = self._run
        with atomic.created(temporary := run.scratch()) as log:
            atomic.write_chunks(log, journal.chunks(entries))
        run.rename_into_place(temporary, f"{run.prefix}.{run.name}.{random_name()}.log")


def copy_into_new_packs(
    config: Config, run: Run, packs: dict[str, list[Entry]]
) -> dict[str, Place]:
    """Copy the given entries of each pack into new packs, and return their places by target.

    If the copying fails, this warns and returns no places. A damaged pack raises DataError.
    """
    for path, entries in packs.items():
        _check_crc(f"{run.out}/{path}", entries[0].place.file.crc)
    try:
        with closing(PackWriter(config, run, is_durable=True)) as writer:
            for path, entries in packs.items():
                with closing(Binary.open(f"{run.out}/{path}")) as pack:
                    header = (
                        [pack.read(0, htk_header.SIZE)] if config.output_format == "htk" else []
                    )
                    for utterance, source, summary, (_, start, size) in entries:
                        assert size
                        chunks = chain(header, pack.blocks(start, start + size))
                        writer.write(utterance, source, summary, chunks)
            return writer.finish()
    except LostFolder:
        raise
    except (OSError, DataError) as error:
        # The disk may lack room for the copy, and the old packs are still usable.
        warn(f"{counted(len(packs), 'small or outdated pack')} could not be joined: {cause(error)}")
        return {}


def _check_crc(path: str, crc: int) -> None:
    """Raise DataError unless a pack has the recorded CRC.

    Without this check, a copy would give damaged data a new, valid checksum.
    """
    if crc_of(path) != crc:
        # A new modification time makes the next run check the CRC, and find the damage too.
        os.utime(path)
        raise DataError(f"{path} is damaged; extract again, which makes its utterances anew")
