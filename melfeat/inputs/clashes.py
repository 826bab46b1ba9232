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
    """Return the utterances sorted by target, with repetitions removed.

    Raises UsageError if two different ones have the same target. `ids` is the value of --ids, which
    only affects the advice in that error.
    """
    plan: dict[str, Utterance] = {}
    for utterance in utterances:
        other = plan.setdefault(utterance.target, utterance)
        if other is not utterance:
            _check_is_the_same(other, utterance, ids)
    return sorted(plan.values(), key=attrgetter("target"))


def _check_is_the_same(first: Utterance, second: Utterance, ids: str) -> None:
    """Raise UsageError for two utterances with one target, unless the second repeats the first."""
    if first.clip != second.clip and first.clip.key != second.clip.key:
        raise clash_error(
            first, second, f"{second.target}; {_advice_for_clash(first, second, ids)}"
        )
    for what, one, other in (
        ("speakers", first.speaker, second.speaker),
        ("warp factors", first.warp, second.warp),
    ):
        if one and other and one != other:
            raise UsageError(
                f"{first.id} is listed twice, with the {what} {one} and {other}; "
                "keep one of the two, or give each an id of its own"
            )


def _advice_for_clash(first: Utterance, second: Utterance, ids: str) -> str:
    """Return advice on how to keep apart two utterances that would have the same target."""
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
    """Return the error for two utterances that would both become `what`, such as one file."""
    return UsageError(f"{first.clip} and {second.clip} would both become {what}")


def check_ids(plan: Iterable[Utterance], spell: Callable[[str], str]) -> None:
    """Raise UsageError if two utterances would have the same id in the output list.

    `spell` returns an id as that list will write it.
    """
    seen: dict[str, Utterance] = {}
    for utterance in plan:
        if (other := seen.setdefault(spell(utterance.id), utterance)) is not utterance:
            raise clash_error(other, utterance, f"the id {spell(utterance.id)}")


def check_files_differ(plan: Iterable[Utterance], out: str) -> None:
    """Raise UsageError if two different targets in the folder `out` are really the same file.

    That can happen through a linked folder, or because the file system ignores case or the Unicode
    form of accents, as those of macOS and Windows do.
    """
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
            question = folder, path.lower() == other_path.lower()
            if question not in verdicts:
                verdicts[question] = _are_one_file(folder, path, other_path)
            if not verdicts[question]:
                continue
            why = "on this file system; rename one, or write to another file system"
        both = f"{other.target} and {utterance.target} are one file {why}"
        raise clash_error(other, utterance, f"the same file: {both}")


def _folded(path: str) -> str:
    """Return a path in a form that ignores case and the Unicode form of accents."""
    import unicodedata

    return unicodedata.normalize("NFD", path).casefold()


def _nearest_folder(path: str) -> str:
    """Return the path if it is an existing folder, or else its nearest ancestor that is."""
    while not os.path.isdir(path):
        path = os.path.dirname(path)
    return path


def _are_one_file(folder: str, first: str, second: str) -> bool:
    """Return whether the file system of `folder` takes two paths below it for the same file.

    No system call answers this, so the two names are tried in a temporary folder.
    """
    import tempfile

    try:
        temporary = tempfile.TemporaryDirectory(prefix=".melfeat-", dir=folder)
        with if_stopped(temporary.cleanup), temporary as trial:
            os.makedirs(os.path.join(trial, os.path.relpath(first, folder)))
            return os.path.exists(os.path.join(trial, os.path.relpath(second, folder)))
    except OSError:
        # No feature file can be written there either, so none can be overwritten.
        return False
