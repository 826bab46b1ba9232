"""The layout with one feature file for each utterance, named after its target."""

import os
from collections.abc import Container

from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.formats.feature_lists import Listed, ListStyle, former_place
from melfeat.inputs.guard import InputGuard
from melfeat.store import protection
from melfeat.store.entry import Entries, Entry, FileState
from melfeat.store.layouts.interface import Layout, Writer
from melfeat.store.run import Run


class FilePerUtterance(Layout):
    shares_files = False

    @staticmethod
    def open_writer(config: Config, run: Run) -> Writer:
        from melfeat.store.layouts.file_writers import FileWriter

        return FileWriter(config, run)

    def location(self, utterance: Utterance) -> str:
        return f"{self.folder.path}/{utterance.target}"

    def stat_files(self, utterances: list[Utterance], sources: InputGuard) -> dict[str, FileState]:
        found, out = {}, self.folder.path
        for utterance in utterances if os.path.isdir(out) else ():
            try:
                status = os.stat(path := f"{out}/{utterance.target}")
            except OSError:
                continue
            sources.check(path, status)
            found[utterance.target] = status.st_size, status.st_mtime_ns
        self._states.update(found)
        return found

    def list_style(self, aliases: bool) -> ListStyle:
        if self.folder.config.output_format == "kaldi":
            return ListStyle.KALDI
        return ListStyle.ALIASES if aliases else ListStyle.PATHS

    def first_frame(self, entry: Entry) -> int:
        return 0

    def targets_in(self, listed: list[Listed], known: Entries) -> list[str]:
        paths = [file.path for file in listed]
        above = former_place(self.folder.path, paths, known.__contains__)
        return [path.removeprefix(above) for path in paths]

    def remove(self, run: Run, entries: Entries) -> None:
        """Delete the entries' files, if they are intact, truncated or blank.

        A different file that someone has since put at the same path is kept.
        """
        for target, known in entries.items():
            ours = [entry for entry in known if entry.place.size is None]
            path, sizes = f"{run.out}/{target}", [entry.place.file.size for entry in ours]
            if ours and (self.confirm(ours) or protection.is_leftover(path, sizes)):
                run.remove(path)

    def compact(
        self, run: Run, listed: list[Entry], to_delete: Container[str]
    ) -> tuple[list[Entry], set[str]]:
        """Return the entries unchanged, since separate files need no compacting."""
        return listed, set()
