"""Feature files that already exist: an output folder, any other folder, or a list."""

import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from melfeat import names
from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import Utterance, id_from_target
from melfeat.config import Config
from melfeat.errors import DataError, UsageError
from melfeat.formats import feature_files, feature_lists
from melfeat.formats.feature_lists import Listed, as_alias, former_place, unescaping
from melfeat.formats.signatures import refuse_vectors
from melfeat.inputs import walk
from melfeat.inputs.lists import kaldi
from melfeat.paths import absolute, is_within
from melfeat.sources.file import File, member_at
from melfeat.store.entry import Entry, recency
from melfeat.store.folder import Folder, output_folder_above, output_folders_in, recorded
from melfeat.store.lists import distinct_ids
from melfeat.text import as_read, lines_of, one_word

_ENDINGS = ("htk", "mfc", "mfcc", "plp", "fbank", "fea")  # features, even if damaged
_UNSAFE_IN_A_TARGET = re.compile(r"^/|\.(?=\./)|\0|%")


class Collection(NamedTuple):
    """A set of existing feature files, with what is known of the list or folder that has them."""

    root: str
    files: list[Listed]  # with absolute paths
    config: Config | None  # None unless the root is an output folder
    is_packed: bool  # whether utterances share files
    typed: list[str]  # each file's alias or path as the list has it, which is what HTK's masks see
    is_list: bool  # whether a list was given, rather than a folder
    beside: str  # the folder that holds the list, and perhaps Kaldi's tables
    frame_table: str | None  # the utt2num_frames that goes with a feats.scp

    def below(self, file: Listed) -> str:
        """Return a file's path relative to the root."""
        return file.path[len(self.root) :].lstrip("/")

    def ids(self) -> list[str]:
        """Return a unique utterance id for each file."""
        return distinct_ids([utterance.id for utterance in self.utterances()])

    def frame_counts(self) -> dict[str, int]:
        """Return the frame counts in utt2num_frames by id, or none if there is no such table."""
        if not self.frame_table:
            return {}
        rows = kaldi.table(lines_of(self.frame_table, is_comment=lambda line: False))
        for origin, count in rows.values():
            if not (count.isascii() and count.isdigit() and len(count) < 19):
                raise UsageError(f"{origin}: expected UTTERANCE FRAMES")
        return {id: int(count) for id, (_, count) in rows.items()}

    def utterances_with_speakers(self) -> list[Utterance]:
        """Return the `utterances`, with their speakers taken from the folder's utt2spk, if any.

        That table takes precedence over the journal, since the user may have corrected it.
        """
        utterances, home = self.utterances(), output_folder_above(self.root)
        folder = home.path if home else self.beside if self.is_packed else None
        if not (folder and os.path.isfile(path := f"{folder}/{names.SPEAKERS}")):
            return utterances
        table = kaldi.read_utt2spk(path)
        return [u._replace(speaker=table.get(u.id, u.speaker)) for u in utterances]

    def utterances(self) -> list[Utterance]:
        """Return an utterance for each listed file, with that file as its source.

        Its target is the file's path relative to the root, unless the files are packed. Ids and
        speakers come from the journal, where the list has none.
        """
        home = output_folder_above(self.root)
        if self.is_packed:
            return self._packed_utterances(home)
        known, utterances = _ids_and_speakers(home, lambda utterance: utterance.target), []
        for file in self.files:
            target = self.below(file)
            in_home = file.path[len(home.path) :].lstrip("/") if home else target
            id, speaker = one_word(file.id_without_ending) or id_from_target(target), None
            if in_home in known and _may_stand_for(file.id, known[in_home][0]):
                id, speaker = known[in_home]
            member = member_at(file.offset or 0, columns=file.columns) if file.columns else None
            clip = Clip.of(File(file.path), member, file.span)
            utterances.append(Utterance(id, clip, target, speaker))
        return utterances

    def _packed_utterances(self, home: Folder | None) -> list[Utterance]:
        """Return the utterances of a collection in which several share a file.

        They have no files of their own, so their targets are named after their ids.
        """
        known = _ids_and_speakers(home, lambda utterance: utterance.id)
        true_id = unescaping(known)
        names = (one_word(f.id_without_ending) or self._default_id(f) for f in self.files)
        utterances, ending_of = [], cache(lambda path: os.path.splitext(path)[1] or ".htk")
        for id, file in zip(distinct_ids([*map(true_id, names)]), self.files, strict=True):
            speaker = known[id][1] if id in known else None
            target = _UNSAFE_IN_A_TARGET.sub(_escaped, id) + ending_of(file.path)
            member = member_at(file.offset or 0, columns=file.columns)
            clip = Clip.of(File(file.path), member, file.span)
            utterances.append(Utterance(id, clip, target, speaker))
        return utterances

    def _default_id(self, file: Listed) -> str:
        """Make an id for a line that has none, from its path and the start of its range."""
        name = id_from_target(self.below(file))
        return f"{name}-{file.span.start:g}" if file.span else name


def _may_stand_for(listed: str, id: str) -> bool:
    """Return whether the id on a list's line is empty, or is `id` as a list would spell it."""
    return (
        not listed or as_alias(listed) == as_alias(id) or as_alias(listed) == as_read(as_alias(id))
    )


def _escaped(character: re.Match[str]) -> str:
    """Return a matched character in percent-encoding."""
    return f"%{ord(character[0]):02X}"


def _ids_and_speakers(
    home: Folder | None, key: Callable[[Utterance], str]
) -> dict[str, tuple[str, str | None]]:
    """Map each `key` in a folder's journal to the id and speaker of its latest entry."""
    found: dict[str, tuple[str, str | None]] = {}
    latest: dict[str, tuple[int, bool]] = {}

    def take(entry: Entry) -> None:
        name, id, speaker = key(entry.utterance), entry.utterance.id, entry.utterance.speaker
        if recency(entry) >= latest.get(name, (0, False)):
            found[name], latest[name] = (id, speaker and sys.intern(speaker)), recency(entry)

    if home:
        home.for_each_entry(take)
    return found


def _share_files(files: list[Listed]) -> bool:
    """Return whether any file holds more than one utterance."""
    if files[0].span and f"/{names.PACKS}/{names.PACK_PREFIX}" in files[0].path:
        return True
    places = {(file.path, file.span, file.offset) for file in files}
    if len(places) > len({file.path for file in files}):
        return True
    if any(file.offset not in (None, len(os.fsencode(file.id)) + 1) for file in files):
        return True
    return files[0].offset is not None and len(feature_files.contents(files[0].path)) > 1


def _is_features(name: str, path: str) -> bool:
    """Return whether a file holds features, judging by its extension or else by its content."""
    return name.rpartition(".")[2].lower() in _ENDINGS or sniff.is_features(path)


def find(path: str, may_have_moved: bool = False) -> Collection:
    """Return the features at a path, which may be a folder, a list or a single feature file.

    With `may_have_moved`, an output folder's files are taken from the folder itself, even if its
    list names them at an earlier location.
    """
    path = absolute(path)
    is_folder = os.path.isdir(path)
    root = path if is_folder else os.path.dirname(path)
    config = recorded(root) if is_folder or os.path.basename(path) == names.LIST else None
    listed = f"{path}/{names.LIST}" if is_folder else path
    if sniff.peek(path):
        files = feature_files.contents(path)
    elif os.path.exists(listed) or not is_folder:
        refuse_vectors(sniff.read_head(listed)[0], f"{listed}: ")
        files = feature_lists.read(listed)
    elif config:
        raise DataError(
            f"{path}: has no {names.LIST}: its run, or the merge, has not finished; run it again"
        )
    else:
        paths = (file for file, _ in sorted(walk.walk(path, _is_features)))
        files = [file for path in paths for file in feature_files.contents(path)]
    if not files and (inside := output_folders_in(path)):
        raise DataError(f"{path}: no feature files; name one of its folders, such as {inside[0]}")
    if not files:
        raise DataError(f"{path}: no feature files")
    typed = [file.id or file.path for file in files]
    files = [file._replace(path=absolute(file.path)) for file in files]
    if config and may_have_moved:
        then = former_place(
            root, [file.path for file in files], lambda target: os.path.exists(f"{root}/{target}")
        )
        files = [f._replace(path=os.path.join(root, f.path.removeprefix(then))) for f in files]
    common = os.path.commonpath({os.path.dirname(file.path) for file in files})
    table = f"{root}/{names.FRAMES}"
    frames = table if os.path.basename(listed) == names.LIST and os.path.isfile(table) else None
    if not config:
        above = root if is_folder and is_within(common, root) else common
        return Collection(
            above, files, None, _share_files(files), typed, not is_folder, root, frames
        )
    # The list may name the folder through other symbolic links.
    for spelling in _parents(common):
        if os.path.realpath(spelling) == os.path.realpath(root):
            return Collection(
                spelling, files, config, config.pack, typed, not is_folder, root, frames
            )
    advice = f"after moving or copying a folder, run `melfeat relist {shlex.quote(root)}`"
    raise UsageError(f"{listed}: names files in {common}; {advice}")


def _parents(path: str) -> Iterator[str]:
    """Yield a path, and then each folder above it."""
    yield path
    while path != (path := os.path.dirname(path)):
        yield path
