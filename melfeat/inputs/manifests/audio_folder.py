"""Finding the folder at which the relative paths of a manifest start."""

import os

from melfeat.errors import warn
from melfeat.inputs.line import names_a_file
from melfeat.inputs.manifests.dialects.interface import Dialect
from melfeat.paths import absolute


def find(manifest: str, paths: list[str], dialect: Dialect) -> str:
    """Return the folder at which a manifest's relative paths start, judged from its first `paths`.

    It is the folder that the dialect's tool uses, if any of the files is there. Otherwise it is the
    one that has most of them: the working folder, the manifest's, or `clips` beside it.
    """
    beside, relative = os.path.dirname(manifest), [p for p in paths if not p.startswith(("/", "~"))]
    below = (os.path.join(beside, name) for name in ("", "clips", dialect.audio_folder or ""))
    places = dict.fromkeys(map(absolute, [".", *below]))
    found = {place: {p for p in relative if names_a_file(p, place)} for place in places}
    best = max(found, key=lambda place: len(found[place]))
    advice = "--audio-dir says where its paths start"
    if not found[best] and len(relative) == len(paths):
        warn(f"{manifest}: none of its first files is found; {advice}")
    if dialect.audio_folder is not None:
        own = absolute(os.path.join(beside, dialect.audio_folder))
        if found[own] or not found[best]:
            return own
        if not dialect.tries_working_folder:
            warn(f"{manifest}: its files are not in {own}, so those in {best} are read; {advice}")
        return best
    for other in places:
        if both := [p for p in found[best] & found[other] if _differ(p, best, other)]:
            warn(f"{manifest}: {min(both)} is in {other} too, but is read from {best}; {advice}")
            break
    return best


def _differ(path: str, folder: str, other: str) -> bool:
    """Return whether a relative path leads to different files from the two folders."""
    first, second = (os.path.realpath(os.path.join(place, path)) for place in (folder, other))
    return first != second
