"""Renewing the paths in the lists of an output folder that has been moved. It needs no audio."""

import os

from melfeat import names
from melfeat.errors import DataError, UsageError, counted_are
from melfeat.formats import feature_files, feature_lists
from melfeat.formats.feature_lists import Listed, ListStyle
from melfeat.formats.scp import Span
from melfeat.nfs import read_bytes
from melfeat.store import lists, owner, protection
from melfeat.store.entry import state_of
from melfeat.store.folder import Folder, recorded
from melfeat.store.layouts import layout_of
from melfeat.store.run import Run


def relist(path: str) -> int:
    """Make a folder's lists name its files where they are now, and return how many they list.

    Nothing is written unless all those files are there.
    """
    if not (config := recorded(path)):
        raise UsageError(f"{path}: not an output folder: it has no {names.RECORD}")
    folder = Folder(path, config)
    # The folder is checked before the claim too, since claiming writes to it.
    _listed(folder)
    with owner.claim(folder, force=False) as (run, _):
        former, files = _listed(folder)
        if os.path.exists(f"{path}/{names.CUTS}") and not protection.is_users_cut_list(path):
            from melfeat.store import cuts

            cuts.move(run, former)
        _move_statistics(run, former)
        style = layout_of(folder).list_style(aliases=bool(files[0].id))
        lists.write_features(run, (_as_it_was_given(path, f, style) for f in files), style, config)
    return len(files)


def _listed(folder: Folder) -> tuple[str, list[Listed]]:
    """Return the folder's former path, ending in a slash, and its list with relative paths.

    Raises DataError if a listed file is missing, or does not have the size in the journal.
    """
    out = folder.path
    if not os.path.exists(f"{out}/{names.LIST}"):
        raise DataError(f"{out}: has no {names.LIST}: its run, or the merge, has not finished")
    if not (files := feature_lists.read(f"{out}/{names.LIST}")):
        raise DataError(f"{out}/{names.LIST}: is empty; extract the features again")
    paths = [file.path for file in files]
    former = feature_lists.former_place(out, paths, lambda below: os.path.isfile(f"{out}/{below}"))
    files = [file._replace(path=file.path.removeprefix(former)) for file in files]
    sizes: set[tuple[str, int]] = set()
    folder.for_each_entry(lambda e: sizes.add((e.place.file.path, e.place.file.size)))

    def is_whole(below: str) -> bool:
        state = None if below.startswith("/") else state_of(f"{out}/{below}")
        return state is not None and (not sizes or (below, state[0]) in sizes)

    if lost := sorted(below for below in {file.path for file in files} if not is_whole(below)):
        raise DataError(
            f"{out}: {counted_are(len(lost), 'listed file')} missing or cut off, such as "
            f"{lost[0]}; copy the folder again"
        )
    return former, files


def _as_it_was_given(out: str, file: Listed, style: ListStyle) -> Listed:
    """Return a parsed line of the list in the form that `feature_lists.lines` takes."""
    if style is ListStyle.RANGES:
        return file._replace(id=file.id_without_ending)
    # The folder's former path may not have allowed a range on this line, so count the frames.
    if style is ListStyle.ALIASES and not file.span:
        frames = feature_files.load(f"{out}/{file.path}", verify_checksum=False).features.frames
        return file._replace(span=Span(0, frames))
    return file


def _move_statistics(run: Run, former: str) -> None:
    """Update the paths in any list that `cmvn stats --format kaldi` wrote beside the features."""
    path = f"{run.out}/{names.STATISTICS_LIST}"
    before, now = (os.fsencode(f" {place}{names.STATISTICS}:") for place in (former, f"{run.out}/"))
    if before in (text := read_bytes(path) or b""):
        run.write(path, [text.replace(before, now)])
