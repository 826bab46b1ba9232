"""Refusing a plan in which two utterances would share a file or an id."""

import os
from collections.abc import Callable, Iterable
from functools import cache
from operator import attrgetter

from melfeat.audio import sniff
from melfeat.clips.utterance import Utterance
from melfeat.errors import UsageError
from melfeat.paths import without_ending
from melfeat.sources.table import Table
from melfeat.stopping import if_stopped


def build_plan(utterances: Iterable[Utterance], ids: str = "path") -> list[Utterance]:
    """Sorted by target. An utterance that is given twice counts once. `ids` is as in --ids."""
    plan: dict[str, Utterance] = {}
    for utterance in utterances:
        other = plan.setdefault(utterance.target, utterance)
        if other is not utterance:
            _check_is_the_same(other, utterance, ids)
    return sorted(plan.values(), key=attrgetter("target"))


def _check_is_the_same(first: Utterance, second: Utterance, ids: str) -> None:
    """Refuse two utterances that have one target, unless the second only repeats the first."""
    if first.clip != second.clip and first.clip.key != second.clip.key:
        raise clash_error(first, second, f"{second.target}; {_way_out(first, second, ids)}")
    for what, one, other in (
        ("speakers", first.speaker, second.speaker),
        ("warp factors", first.warp, second.warp),
    ):
        if one and other and one != other:
            raise UsageError(
                f"{first.id} is listed twice, with the {what} {one} and {other}; "
                "keep one of the two, or give each an id of its own"
            )


def _way_out(first: Utterance, second: Utterance, ids: str) -> str:
    one, other = first.clip.name, second.clip.name
    (source, member), (other_source, other_member) = first.clip.recording, second.clip.recording
    if isinstance(source, Table):
        return (
            "`--column id=` names rows by their audio's paths, and `--column id=#` by their files "
            "and numbers; --root keeps apart files of one name"
        )
    if (
        source != other_source
        and member
        and other_member
        and member.path == other_member.path != ""
    ):
        return "they could not be unpacked into one folder either, so give each an -o of its own"
    name = os.path.basename(without_ending(first.target))
    stems = {os.path.basename(without_ending(path)) for path in (one, other)}
    is_named_after_file = stems == {name} or (
        ids == "flat" and without_ending(one) == without_ending(other)
    )
    if ids == "flat" and not is_named_after_file and os.path.dirname(one) != os.path.dirname(other):
        return "rename one, or leave out --ids flat"
    if one == other or first.clip.cut or not is_named_after_file:
        return "give each an id of its own"
    if os.path.dirname(one) == os.path.dirname(other):
        ending = os.path.splitext(max(one, other, key=sniff.has_audio_ending))[1]
        return f"take only one kind of file, as --pattern '*{ending}' does"
    if ids == "stem":
        return "without --ids stem, their folders would keep them apart, as they do with --ids flat"
    return f"--root {os.path.commonpath([one, other])} keeps their folders in their ids"


def clash_error(first: Utterance, second: Utterance, what: str) -> UsageError:
    return UsageError(f"{first.clip} and {second.clip} would both become {what}")


def check_ids(plan: Iterable[Utterance], spell: Callable[[str], str]) -> None:
    """`spell` gives an id as the list will have it."""
    seen: dict[str, Utterance] = {}
    for utterance in plan:
        if (other := seen.setdefault(spell(utterance.id), utterance)) is not utterance:
            raise clash_error(other, utterance, f"the id {spell(utterance.id)}")


def check_files_differ(plan: Iterable[Utterance], out: str) -> None:
    """Two different targets can be one file: through a linked folder, or because the file system
    ignores case or the spelling of accents, as those of macOS and Windows do."""
    real_folder = cache(lambda folder: os.path.realpath(os.path.join(out, folder)).rstrip("/"))

    def real_path(target: str) -> str:
        folder, slash, name = target.rpartition("/")
        return f"{real_folder(folder + slash)}/{name}"

    verdicts: dict[tuple[str, bool], bool] = {}
    seen: dict[str, Utterance] = {}
    for utterance in plan:
        path = real_path(utterance.target)
        folded = path.lower() if path.isascii() else _folded(path)
        if (other := seen.setdefault(folded, utterance)) is utterance:
            continue
        other_path, why = real_path(other.target), "through a link"
        if other_path != path:
            folder = _nearest_folder(os.path.commonpath([path, other_path]))
            case = folder, path.lower() == other_path.lower()
            if case not in verdicts:
                verdicts[case] = _are_one_file(folder, path, other_path)
            if not verdicts[case]:
                continue
            why = "on this file system; rename one, or write to another file system"
        both = f"{other.target} and {utterance.target} are one file {why}"
        raise clash_error(other, utterance, f"the same file: {both}")


def _folded(path: str) -> str:
    import unicodedata

    return unicodedata.normalize("NFD", path).casefold()


def _nearest_folder(path: str) -> str:
    while not os.path.isdir(path):
        path = os.path.dirname(path)
    return path


def _are_one_file(folder: str, first: str, second: str) -> bool:
    """Try the two names in a temporary folder, since no system call tells."""
    import tempfile

    try:
        temporary = tempfile.TemporaryDirectory(prefix=".melfeat-", dir=folder)
        with if_stopped(temporary.cleanup), temporary as trial:
            os.makedirs(os.path.join(trial, os.path.relpath(first, folder)))
            return os.path.exists(os.path.join(trial, os.path.relpath(second, folder)))
    except OSError:
        return False  # then no feature file can be written there either
