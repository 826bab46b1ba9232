"""An output folder's lists: of its features, its failures and its warnings."""

import os
from collections.abc import Container, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config
from melfeat.errors import UsageError, warn
from melfeat.formats import feature_lists
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs.lists import as_line
from melfeat.inputs.utterance import Failure
from melfeat.nfs import read_bytes
from melfeat.store.entry import Entry
from melfeat.store.run import Run

# A user may have a file of such a name, so we touch one only if it equals our copy in `.melfeat`.
_COPIED = (names.WARNINGS,)


class Listing(NamedTuple):
    """How to write feats.scp."""

    aliases: bool = False
    add: bool = False  # keep the utterances of earlier runs

    def style(self, config: Config) -> ListStyle:
        if config.output_format == "kaldi":
            return ListStyle.KALDI
        return ListStyle.ALIASES if self.aliases else ListStyle.PATHS


def write_all(run: Run, entries: list[Entry], failures: list[Failure], style: ListStyle) -> None:
    """`entries` are sorted by target. feats.scp comes last, since Make takes it for the end."""
    failures = sorted(failures, key=lambda failure: failure.utterance.target)
    retries = filter(None, (as_line(utterance) for utterance, _ in failures))
    reasons = (f"{utterance.label}: {reason}" for utterance, reason in failures)
    for name, lines in (names.FAILED, retries), (names.REASONS, reasons):
        if failures:
            run.write(f"{run.out}/{name}", _encoded(lines))
        else:
            run.remove(f"{run.out}/{name}")
    warnings = (f"{e.utterance.label}: {text}" for e in entries for text in e.file.warnings)
    _write_if_ours(run, names.WARNINGS, b"".join(_encoded(warnings)))
    files = ((entry.utterance.id, entry.utterance.target, entry.file.frames) for entry in entries)
    run.write(f"{run.out}/{names.LIST}", _encoded(feature_lists.lines(run.out, files, style)))
    run.remove(_hidden(run.out, names.LIST))


def remove_all(run: Run) -> None:
    for name in names.LISTS:
        if name in _COPIED:
            _write_if_ours(run, name, b"")
        else:
            run.remove(f"{run.out}/{name}")
    run.remove(_hidden(run.out, names.LIST))


def withdraw(run: Run) -> None:
    """Hide a feats.scp that is no longer right. `--add` can still see what it listed."""
    run.move(f"{run.out}/{names.LIST}", _hidden(run.out, names.LIST))


def listed_targets(out: str, known: Container[str]) -> list[str]:
    """The targets in the folder's last list, also if the folder has been moved since then."""
    paths = []
    for listed in f"{out}/{names.LIST}", _hidden(out, names.LIST):
        try:
            paths = [item.path for item in feature_lists.read(listed)]
            break
        except UsageError:
            if os.path.exists(listed):
                raise
    if not paths:
        return []
    # The folder was then one of those above the first file: the one that explains most files.
    parts = paths[0].split("/")
    then = [f"{out}/", *("/".join(parts[:count]) + "/" for count in range(1, len(parts)))]
    above = max(then, key=lambda start: sum(path.removeprefix(start) in known for path in paths))
    return [path.removeprefix(above) for path in paths]


def _hidden(out: str, name: str) -> str:
    return f"{out}/{names.STATE}/{name}"


def _write_if_ours(run: Run, name: str, data: bytes) -> None:
    """Empty `data` means that there is to be no such file."""
    path, copy = f"{run.out}/{name}", _hidden(run.out, name)
    present = read_bytes(path)
    if present == (data or None):
        return
    if present is not None and present != read_bytes(copy):
        if data:
            warn(f"{path} was not written by melfeat, so it is left as it is; see {copy}")
            run.write(copy, [data])
        return
    run.remove(path)  # first, so that a kill never leaves it different from the copy
    if data:
        run.write(copy, [data])
        run.write(path, [data])
    else:
        run.remove(copy)


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    escaped = (line.replace("\n", "\\n") + "\n" for line in lines)
    while text := "".join(islice(escaped, 4096)):
        yield os.fsencode(text)
