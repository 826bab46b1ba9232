"""An output folder: its record of settings, its journals, and keeping it tidy."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress

from melfeat import names
from melfeat.config import Config, flat_yaml
from melfeat.config.load import load_record
from melfeat.errors import UsageError, cause
from melfeat.formats import atomic
from melfeat.inputs.plan import Source
from melfeat.store import journal
from melfeat.store.journal import WHOLE, Fact, Facts, Journal


def digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


def recorded(path: str) -> Config | None:
    """The settings of an output folder; None if it is not one."""
    record = os.path.join(path, names.RECORD)
    return load_record(record) if os.path.isfile(record) else None


class Folder:
    def __init__(self, path: str, config: Config, part: str = WHOLE) -> None:
        self.path, self.config, self.part = path, config, part
        self.state = f"{path}/{names.STATE}"
        # Only what differs from the defaults counts, so that a release may add keys.
        changes = config.changes(Config()).items()
        self.settings = digest(" ".join(sorted(f"{k}={flat_yaml.spell(v)}" for k, v in changes)))
        self.prefix = f"{self.state}/{self.settings}.{part}"
        self.run = journal.this_run()
        self.journals = Journal.all_in(self.state)
        self._foreign = [j for j in self.journals if j.settings != self.settings]

    def facts(self, foreign: bool = False) -> Facts:
        """What was known, when we came, of files with our settings or with any others."""
        mine = [j for j in self.journals if j.settings == self.settings]
        chosen = self._foreign if foreign else mine
        return journal.read(j.path for j in chosen if j.type in ("done", "log"))

    def conflict(self) -> str | None:
        """How the folder's settings differ from ours, if they do."""
        try:
            old = recorded(self.path)
        except UsageError as error:
            return f"its record cannot be read ({error})"
        if old is None:
            return f"its {names.RECORD} is gone" if self._foreign else None
        spell = flat_yaml.spell
        changes = self.config.changes(old).items()
        return (
            "; ".join(f"{k} was {spell(getattr(old, k))}, now {spell(v)}" for k, v in changes)
            or None
        )

    def claim(self) -> None:
        """Record our settings. From here on, a run with them resumes without --force."""
        try:
            if self.conflict() or not os.path.exists(f"{self.path}/{names.RECORD}"):
                self.write(f"{self.path}/{names.RECORD}", flat_yaml.dump(self.config).encode())
        except OSError as error:
            raise UsageError(f"{self.path}: cannot write: {cause(error)}") from None
        if self._foreign:
            for name in names.LIST, names.FAILED, names.REASONS:
                atomic.remove(f"{self.path}/{name}")

    def remove_foreign(self, only: list[Source] | None, spare: Iterable[str]) -> None:
        """Delete the files made with other settings, but not the paths in `spare`.

        Shards run at once, so each deletes `only` its own targets.
        """
        if not self._foreign:
            return
        facts, spare = self.facts(foreign=True), set(spare)
        for target in facts if only is None else facts.keys() & {s.target for s in only}:
            if (path := f"{self.path}/{target}") not in spare:
                with suppress(FileNotFoundError, NotADirectoryError, ValueError):
                    status = os.stat(path)
                    is_torn = status.st_size < int(facts[target][-1].seal.split(":")[0])
                    if is_torn or journal.confirm(facts[target], path, journal.seal(status)):
                        os.unlink(path)

    def write(self, path: str, data: bytes) -> None:
        """Replace a list or record durably, unless it already says this."""
        with suppress(OSError), open(path, "rb") as file:
            if file.read() == data:
                return
        temporary = f"{self.prefix}.{self.run}.{os.urandom(4).hex()}.tmp"
        atomic.write_via(temporary, path, [data], lambda descriptor, crc: os.fsync(descriptor))

    def fingerprint(self, *columns: Iterable[object]) -> bytes:
        """Of a finished run: its list as it is now, and whatever the list was made from."""
        listed = f"{self.path}/{names.LIST}"
        head = listed, os.path.exists(listed) and journal.seal(os.stat(listed))
        return digest("\n".join("\0".join(map(str, c)) for c in (head, *columns))).encode()

    def is_idle(self, *columns: Iterable[object]) -> bool:
        """Whether the last run ended with the fingerprint of these, and none has begun since."""
        if [j.path for j in self.journals] != [f"{self.prefix}.done", f"{self.prefix}.idle"]:
            return False
        with suppress(OSError), open(f"{self.prefix}.idle", "rb") as file:
            has_record = os.path.exists(f"{self.path}/{names.RECORD}")
            return has_record and file.read() == self.fingerprint(*columns)
        return False

    def _superseded(self, item: Journal) -> bool:
        """Ours to clear away: a whole run answers for every part, and a shard for its own."""
        return self.part in (WHOLE, item.part) and not (item.run and journal.is_running(item.run))

    def sweep(self, own: bool = False) -> None:
        """Remove the temporary files of dead runs, or of this one."""
        runs = (
            {self.run} if own else {j.run for j in self.journals if j.run and self._superseded(j)}
        )
        starts = tuple(f"{atomic.PREFIX}{run}." for run in runs)
        for folder, _, files in os.walk(self.path) if runs else ():
            for name in files:
                if name.startswith(starts) and name.endswith(atomic.SUFFIX):
                    atomic.remove(f"{folder}/{name}")

    def settle(self, finished: Iterable[Fact], keep_reports: bool) -> None:
        """Fold the journals that we supersede, and our own, into one."""
        done = f"{self.prefix}.done"
        ours = [j for j in Journal.all_in(self.state) if j.run == self.run]
        old = [j for j in self.journals if self._superseded(j)] + ours
        current = {fact.target: [fact] for fact in finished}
        sources = (j for j in old if j.settings == self.settings and j.type in ("done", "log"))
        for target, facts in journal.read((j.path for j in sources), without=current).items():
            if os.path.exists(f"{self.path}/{target}"):
                current[target] = sorted(set(facts))
        lines = journal.encode(fact for target in sorted(current) for fact in current[target])
        self.write(done, journal.HEADER + lines)
        for item in old:
            if item.settings == self.settings:
                keep = item.path == done or (item.type == "json" and keep_reports)
            else:  # other shards, and then the merge, still need to know the foreign files
                keep = self.part != WHOLE and item.type != "tmp"
            if not keep:
                atomic.remove(item.path)
