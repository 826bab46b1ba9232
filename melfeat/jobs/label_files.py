"""Where `hcopy` finds each source's labels, and where it writes each target's."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from melfeat.audio import sniff
from melfeat.errors import DataError, UsageError, warn
from melfeat.formats import atomic, mlf
from melfeat.formats.mlf import LabelText, MasterLabelFiles
from melfeat.inputs import clashes
from melfeat.inputs.guard import InputGuard, overwrite_error
from melfeat.inputs.lists.pairs import Pair
from melfeat.nfs import read_bytes
from melfeat.paths import absolute, without_ending

_ELSEWHERE = "write them to another folder with -l, or to an MLF with -i"


class LabelPlaces(NamedTuple):
    """HCopy's options for where labels are read from and written to."""

    source_mlfs: tuple[str, ...] = ()  # -I
    source_folder: str | None = None  # -L
    target_mlf: str | None = None  # -i
    target_folder: str | None = None  # -l
    ending: str = "lab"  # -X


class LabelFiles:
    """The label files of one `hcopy` run: it finds the sources' and writes the targets'."""

    def __init__(self, places: LabelPlaces, pairs: list[Pair], guard: InputGuard) -> None:
        """Locate all the labels, and check that writing them would overwrite nothing needed.

        `guard` holds the run's other inputs, which no label file may replace.
        """
        self._places, self._pairs = places, pairs
        masters = MasterLabelFiles(places.source_mlfs)
        own = {s.name: self._path(s.name, places.source_folder) for p in pairs for s in p.sources}
        self._sources = {name: masters.find(path) for name, path in own.items()}
        self._targets = {
            pair.target: self._path(pair.typed_target, places.target_folder) for pair in pairs
        }
        self._texts: dict[str, str] = {}  # by target, until the MLF is written
        read = {text.path for text in self._sources.values()}
        present = [path for path in {*own.values(), *read} if os.path.exists(path)]
        self._sources_labels = InputGuard().add(present)
        if lost := next(filter(self._sources_labels.covers, self._targets), None):
            raise overwrite_error(lost)
        # A source's label file that an MLF stands in for may be an earlier run's output.
        guard.add(present if places.target_mlf else read.intersection(present))
        self._check(guard.add(self._targets))

    def of_sources(self, pair: Pair) -> tuple[LabelText, ...]:
        """Return the labels of each of a pair's sources, as an MLF's text or a file's path."""
        return tuple(self._sources[source.name] for source in pair.sources)

    def store(self, target: str, text: str) -> None:
        """Write a target's label file or, if there is a target MLF, keep the text for `finish`."""
        if self._places.target_mlf:
            self._texts[target] = text
            return
        path, data = absolute(self._targets[target]), text.encode("latin-1")
        if not self._sources_labels.covers(path):
            atomic.write_file(path, [data])
        elif read_bytes(path) != data:
            raise DataError(f"that would overwrite a source's own labels, {path}; {_ELSEWHERE}")

    def finish(self) -> None:
        """Write the target MLF, if any, with the stored labels in the order of the list."""
        if (path := self._places.target_mlf) and self._texts:
            atomic.write_file(atomic.STDOUT if path == "-" else absolute(path), self._entries())

    def _entries(self) -> Iterator[bytes]:
        """Yield the bytes of the target MLF: its header, and then each target's entry."""
        yield f"{mlf.HEADER}\n".encode()
        for target, name in self._targets.items():
            if target in self._texts:
                yield mlf.entry(name, self._texts[target])

    def _path(self, name: str, folder: str | None) -> str:
        """Return the path of the label file for a data file: in `folder`, or else beside it."""
        above, bare = os.path.split(name)
        return os.path.join(folder or above, f"{without_ending(bare)}.{self._places.ending}")

    def _check(self, guard: InputGuard) -> None:
        """Raise UsageError if the targets' labels would overwrite a needed file, or each other."""
        if path := self._places.target_mlf:
            if os.path.isdir(path):
                raise UsageError(f"-i {path}: is a folder; -i names an MLF, and -l a folder")
            start = sniff.read_head(path)[0]
            if guard.covers(path) or (start and mlf.HEADER.encode() not in start[:99]):
                raise UsageError(
                    f"-i {path}: this would overwrite an input, or a file that is no MLF; "
                    "choose another name"
                )
            if len(set(self._targets.values())) < len(self._targets):
                warn(
                    f"{path}: several targets have one name there, and HTK will find only the first"
                )
            return
        if self._places.target_folder == "*" or atomic.STDOUT in self._targets:
            raise UsageError("with -l '*' or the target -, labels need an MLF to go to: give -i")
        first_target: dict[str, str] = {}
        for target, path in self._targets.items():
            if (other := first_target.setdefault(absolute(path), target)) != target:
                advice = "give the targets different names, or leave out -l"
                raise UsageError(
                    f"the labels of {other} and {target} would both be {path}; {advice}"
                )
        written = [
            p.sources[0]._replace(target=absolute(self._targets[p.target])) for p in self._pairs
        ]
        for path in (utterance.target for utterance in written):
            start = sniff.read_head(path)[0]
            if guard.covers(path) or (start and not sniff.is_text(start)):
                what = "a source's own labels, or another file that is needed"
                raise UsageError(
                    f"{path}: the target's labels would overwrite {what}; {_ELSEWHERE}"
                )
        clashes.check_files_differ(written, "/")
