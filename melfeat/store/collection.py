"""Feature files that already exist: an output folder, any other folder, or a list."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.config import Config
from melfeat.errors import DataError, UsageError
from melfeat.formats import feature_lists
from melfeat.formats.feature_lists import Listed, ListStyle
from melfeat.inputs import walk
from melfeat.inputs.paths import absolute
from melfeat.inputs.utterance import File, Utterance, id_from_target
from melfeat.store.entry import recency
from melfeat.store.folder import output_folder_above, recorded
from melfeat.store.lists import former_place

_ENDINGS = ("htk", "mfc", "mfcc", "plp", "fbank", "fea")  # counted even if damaged


class Collection(NamedTuple):
    root: str
    files: list[Listed]  # with absolute paths
    config: Config | None  # if the root is an output folder

    def below(self, file: Listed) -> str:
        return file.path[len(self.root) :].lstrip("/")

    def utterances(self) -> list[Utterance]:
        """Each file as the source of an utterance, with the same place as its target.

        Ids and speakers come from the journal, where the list has none.
        """
        home = output_folder_above(self.root)
        entries = home.entries() if home else {}
        utterances = []
        for file in self.files:
            target = self.below(file)
            in_home = file.path[len(home.path) :].lstrip("/") if home else target
            entry = max(entries.get(in_home, ()), key=recency, default=None)
            id, speaker = "_".join(file.id.split()) or id_from_target(target), None
            if entry and file.id in (
                "",
                entry.utterance.id,
                ListStyle.ALIASES.escape_id(entry.utterance.id),
            ):
                id, speaker = entry.utterance.id, entry.utterance.speaker
            utterances.append(Utterance(id, File(file.path), target, file.span, None, speaker))
        return utterances


def _is_features(name: str, path: str) -> bool:
    return name.rpartition(".")[2].lower() in _ENDINGS or sniff.is_features(path)


def find(path: str, may_have_moved: bool = False) -> Collection:
    """`may_have_moved` looks in the output folder itself, wherever its list says that it is."""
    path = absolute(path)
    is_folder = os.path.isdir(path)
    root = path if is_folder else os.path.dirname(path)
    config = recorded(root) if is_folder or os.path.basename(path) == names.LIST else None
    listed = f"{path}/{names.LIST}" if is_folder else path
    if sniff.peek(path):
        files = [Listed(path)]
    elif os.path.exists(listed) or not is_folder:
        files = [file._replace(path=absolute(file.path)) for file in feature_lists.read(listed)]
    elif config:
        raise DataError(f"{path}: has no {names.LIST}: its run, or the merge, has not finished")
    else:
        files = [Listed(file) for file, _ in sorted(walk.walk(path, _is_features))]
    if not files:
        raise DataError(f"{path}: no feature files")
    if config and may_have_moved:
        paths = [file.path for file in files]
        then = former_place(root, paths, lambda target: os.path.exists(f"{root}/{target}"))
        files = [f._replace(path=os.path.join(root, f.path.removeprefix(then))) for f in files]
    common = os.path.commonpath({os.path.dirname(file.path) for file in files})
    if not config:
        return Collection(root if is_folder and common.startswith(root) else common, files, None)
    for spelling in _parents(common):  # the list may name the folder through other links
        if os.path.realpath(spelling) == os.path.realpath(root):
            return Collection(spelling, files, config)
    raise UsageError(f"{listed}: names files in {common}; run extract again after moving a folder")


def _parents(path: str) -> Iterator[str]:
    yield path
    while path != (path := os.path.dirname(path)):
        yield path
