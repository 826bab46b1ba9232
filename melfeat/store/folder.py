"""Reading an output folder: its record of settings, and its state in `.melfeat`.

The names in `.melfeat` start with SETTINGS, a digest of the config, and PART, which is `all` or a
shard such as `3of8`. RUN and PARCEL are random.

    SETTINGS.PART.RUN.run/       the private folder of a run that has not ended; see `owner`
    SETTINGS.PART.RUN.PARCEL.log  the journal of one parcel of that run
    SETTINGS.PART.done           the journal that finished runs have merged their logs into
    SETTINGS.PART.json           a shard's report
    SETTINGS.PART.idle           a finished run's stamp, which shows a rerun that all is done
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config, flat_yaml
from melfeat.config.htk_syntax import CONFIG_BYTES
from melfeat.config.load import load_record
from melfeat.errors import DataError, UsageError, cause
from melfeat.nfs import read_bytes, retry_if_stale
from melfeat.store import journal
from melfeat.store.entry import Entries, Entry

WHOLE = "all"


def digest(text: str) -> str:
    """Return the first 16 hexadecimal digits of a text's SHA-256."""
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


def recorded(path: str) -> Config | None:
    """Return the settings recorded in an output folder, or None if the path is not one."""
    record = os.path.join(path, names.RECORD)
    try:
        data = read_bytes(record, CONFIG_BYTES)
    except OSError as error:
        # The record itself may be intact, so the error must not lead to advice to use --force.
        raise DataError(f"{record}: cannot be read just now: {cause(error)}") from None
    return None if data is None else load_record(record, data)


def _with_resampler(config: Config, source: Config) -> Config:
    """Return `config` with the resampler settings of `source`."""
    return replace(config, resampler=source.resampler, soxr_for_speeds=source.soxr_for_speeds)


class StateFile(NamedTuple):
    """A file or private folder in `.melfeat`, with the fields of its name."""

    path: str
    settings: str
    part: str
    run: str  # "" for what a finished run has left
    ending: str

    @property
    def is_journal(self) -> bool:
        return self.ending in ("done", "log")


class Folder:
    """An output folder, as seen by a run with a given config and part (all, or one shard)."""

    def __init__(self, path: str, config: Config, part: str = WHOLE) -> None:
        self.path, self.config, self.part = path, config, part
        self.state = f"{path}/{names.STATE}"
        # Only what differs from the defaults counts, so that a release may add keys. The resampler
        # is in each utterance's fingerprint instead; see `predates_resampler`.
        changes = config.changes(_with_resampler(Config(), config)).items()
        self.settings = digest(" ".join(sorted(f"{k}={flat_yaml.spell(v)}" for k, v in changes)))
        self.prefix = f"{self.state}/{self.settings}.{part}"

    def state_files(self) -> list[StateFile]:
        """Return the files and private folders that runs have left in `.melfeat`, sorted."""
        try:
            found = sorted(retry_if_stale(lambda: os.listdir(self.state)))
        except (FileNotFoundError, NotADirectoryError):
            return []
        files = []
        for name in found:
            words = name.split(".")
            if 3 <= len(words) <= 5 and words[0]:
                run = words[2] if len(words) > 3 else ""
                files.append(StateFile(f"{self.state}/{name}", words[0], words[1], run, words[-1]))
        return files

    def is_sibling(self, file: StateFile) -> bool:
        """Return whether a state file belongs to another shard of the same split and settings.

        Such shards may run at the same time as this one.
        """
        same_split = self.part != WHOLE and file.part.split("of")[1:] == self.part.split("of")[1:]
        return same_split and file.settings == self.settings and file.part != self.part

    def entries(self, wanted: Callable[[str], bool] | None = None) -> Entries:
        """Return the journal entries of the features made with this config, by target.

        If `wanted` is given, only the targets that it accepts are included.
        """
        return journal.read(self._journals(ours=True), wanted)

    def for_each_entry(self, take: Callable[[Entry], None]) -> None:
        """Call `take` on each journal entry made with this config, without holding them all in
        memory.

        After a stale file handle on NFS the reading starts again, so `take` may get some twice.
        """

        def go_through() -> None:
            for entry in chain.from_iterable(map(journal.entries_in, self._journals(ours=True))):
                take(entry)

        retry_if_stale(go_through)

    def entries_of_other_settings(self, wanted: Callable[[str], bool] | None = None) -> Entries:
        """Return the journal entries of the features made with any other config, by target."""
        return journal.read(self._journals(ours=False), wanted)

    def _journals(self, ours: bool) -> list[str]:
        """Return the paths of this config's journals if `ours`, or else those of all others."""
        files = self.state_files()
        return [f.path for f in files if f.is_journal and (f.settings == self.settings) == ours]

    def sample_rate(self) -> float:
        """Return the rate of the audio behind the folder's files, or 0 if that is not known."""

        def first_rate() -> float:
            paths = sorted(self._journals(ours=True), key=lambda path: not path.endswith(".done"))
            return next((entry.summary.rate for p in paths for entry in journal.entries_in(p)), 0)

        return retry_if_stale(first_rate)

    def is_used(self) -> bool:
        """Return whether melfeat has written into this folder before."""
        record = read_bytes(f"{self.path}/{names.RECORD}", CONFIG_BYTES)
        return b"format_version" in (record or b"") or any(f.is_journal for f in self.state_files())

    def has_users_config(self) -> bool:
        """Return whether the folder's melfeat.yaml is a user's own config, and not a record."""
        record = read_bytes(f"{self.path}/{names.RECORD}", CONFIG_BYTES) or b""
        return bool(record.strip(b"\0")) and b"format_version" not in record

    def conflict(self) -> str | None:
        """Describe how the folder's recorded settings conflict with this config, or return None."""
        # A run writes the record before any journal, so a journal shows that there was a record.
        has_others = bool(self._journals(ours=False))
        try:
            old = recorded(self.path)
        except UsageError as error:
            return f"its record cannot be read ({error})"
        if old is None:
            return f"its {names.RECORD} is gone" if has_others else None
        if self.predates_resampler():
            old = _with_resampler(old, self.config)
        spell = flat_yaml.spell
        changes = self.config.changes(old).items()
        differences = (f"{k} was {spell(getattr(old, k))}, now {spell(v)}" for k, v in changes)
        return "; ".join(differences) or self._edited_record(has_others)

    def predates_resampler(self) -> bool:
        """Return whether this config resamples with sinc, while the folder's record is from a
        release that had only soxr.

        That is no conflict, because the same Kaldi conf meant soxr in that release. The record is
        brought up to date, and the fingerprints show which features have to be made again.
        """
        if self.config.resampler != "sinc":
            return False
        record = read_bytes(f"{self.path}/{names.RECORD}", CONFIG_BYTES) or b""
        return b"format_version" in record and b"\nresampler:" not in record

    def _edited_record(self, has_others: bool) -> str | None:
        """Return a message if the record was edited after the features were made, or else None.

        The sign is a list whose journals all belong to other settings. --force never leaves that
        state, since it removes the list before it changes the record.
        """
        has_list = has_others and os.path.exists(f"{self.path}/{names.LIST}")
        if has_list and not self._journals(ours=True):
            return f"its {names.RECORD} has been edited since"
        return None

    def require_same_settings(self, advice: str = "--force replaces it") -> None:
        """Raise UsageError, with the advice, if the folder was made with other settings."""
        if conflict := self.conflict():
            advice = (
                f"Move its {names.RECORD}, or choose another -o"
                if self.has_users_config()
                else advice
            )
            raise UsageError(f"{self.path} was made with other settings: {conflict}. {advice}")


def output_folder_above(path: str) -> Folder | None:
    """Return the nearest output folder at or above a path, or None if there is none."""
    while not os.path.isdir(os.path.join(path, names.STATE)):
        if path == (path := os.path.dirname(path)):
            return None
    config = recorded(path)
    return Folder(path, config) if config else None


def with_recorded_sample_rate(path: str, config: Config) -> Config:
    """Return the config, with the recorded `sample_rate` if it was loaded from this same folder.

    Loading a config from a folder sets that key to the rate of the folder's audio, which would
    otherwise count as a change of the folder's settings.
    """
    source, rate = config.made_from or ("", 0)
    is_its_own = source and os.path.realpath(source) == os.path.realpath(path)
    if is_its_own and config.sample_rate == rate and (old := recorded(path)):
        return replace(config, sample_rate=old.sample_rate)
    return config


def output_subfolders(path: str) -> list[str]:
    """Return the subfolders that are output folders, as `--each` and `--sweep` make them."""
    inside = (f"{path}/{name}" for name in sorted(os.listdir(path) if os.path.isdir(path) else ()))
    return [folder for folder in inside if os.path.isfile(f"{folder}/{names.RECORD}")]


def output_folders_in(path: str) -> list[str]:
    """Return the `output_subfolders` of a folder, unless it has a record or a list of its own."""
    has_its_own = any(os.path.exists(f"{path}/{name}") for name in (names.RECORD, names.LIST))
    return [] if has_its_own else output_subfolders(path)
