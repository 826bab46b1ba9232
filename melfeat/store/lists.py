"""An output folder's lists: of its features, frame counts, speakers, failures and warnings."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from melfeat import names
from melfeat.config import Config
from melfeat.errors import UsageError, warn
from melfeat.formats import feature_lists, htk_header
from melfeat.formats.feature_lists import Listed, ListStyle, Stored
from melfeat.inputs import kaldi
from melfeat.inputs.lists import as_line
from melfeat.inputs.utterance import Failure, Utterance
from melfeat.nfs import read_bytes
from melfeat.store import journal
from melfeat.store.entry import Entries, Entry, Written, recency, state_of
from melfeat.store.run import Run

# A user may have a file of such a name, so we touch one only if it equals our copy in `.melfeat`.
_COPIED = names.WARNINGS, names.SPEAKERS, names.UTTERANCES, names.DURATIONS, names.FRAME_SHIFT
FAILURES_VERSION = 1


class Listing(NamedTuple):
    """How to write feats.scp."""

    aliases: bool = False
    add: bool = False  # keep the utterances of earlier runs

    def style(self, config: Config) -> ListStyle:
        if config.output_format == "kaldi":
            return ListStyle.KALDI
        if config.pack:
            return ListStyle.RANGES
        return ListStyle.ALIASES if self.aliases else ListStyle.PATHS


def write_all(
    run: Run, config: Config, entries: list[Entry], failures: list[Failure], style: ListStyle
) -> None:
    """`entries` are sorted by target. feats.scp comes last, since Make takes it for the end."""
    _outdate_statistics(run, entries)
    _write_failures(run, sorted(failures, key=lambda failure: failure.utterance.target))
    _write_tables(run, config, entries)
    warnings = (f"{e.utterance.label}: {text}" for e in entries for text in e.file.warnings)
    _write_if_ours(run, names.WARNINGS, b"".join(_encoded(warnings)))
    files = map(_where, entries, itertools.repeat(style is ListStyle.KALDI))
    lines = feature_lists.lines(run.out, files, style, config.output_format == "htk")
    run.write(f"{run.out}/{names.LIST}", _encoded(lines))
    run.remove(_hidden(run.out, names.LIST))


def warn_of_old_statistics(out: str) -> None:
    """`cmvn stats --format kaldi` is usually told to write beside the features.

    The statistics are out of date if either table of utterances is newer than they are.
    """
    path = f"{out}/{names.STATISTICS}"
    tables = (state_of(f"{out}/{name}") for name in (names.FRAMES, names.SPEAKERS))
    if (made := state_of(path)) and any(table and table[1] > made[1] for table in tables):
        warn(f"{path} is older than the features or their speakers; run `melfeat cmvn stats` again")


def _outdate_statistics(run: Run, entries: list[Entry]) -> None:
    """Touch utt2num_frames for the changes that leave no newer table: features that are made
    again with the same lengths, and speakers that are no longer known."""
    if not (made := state_of(f"{run.out}/{names.STATISTICS}")):
        return
    had_speakers = os.path.exists(_hidden(run.out, names.SPEAKERS))
    loses_speakers = had_speakers and not any(entry.utterance.speaker for entry in entries)
    if loses_speakers or any(entry.file.modified > made[1] for entry in entries):
        with suppress(FileNotFoundError):
            os.utime(f"{run.out}/{names.FRAMES}")


def _where(entry: Entry, is_kaldi: bool) -> Stored:
    place, frames, start = entry.file.place, entry.file.frames, 0
    if place and is_kaldi:
        start = place.start
    elif place:
        start = (place.start - htk_header.SIZE) // (place.size // frames)
    return Stored(entry.utterance.id, entry.path, frames, start)


def _write_failures(run: Run, failures: list[Failure]) -> None:
    if not failures:
        run.remove(f"{run.out}/{names.FAILED}")
        run.remove(f"{run.out}/{names.REASONS}")
        run.remove(_hidden(run.out, names.FAILURES))
        return
    record = {"format_version": FAILURES_VERSION, "failures": [*map(journal.values_of, failures)]}
    run.write(
        _hidden(run.out, names.FAILURES), [os.fsencode(json.dumps(record, ensure_ascii=False))]
    )
    retries = filter(None, (as_line(utterance) for utterance, _ in failures))
    run.write(f"{run.out}/{names.FAILED}", _encoded(retries))
    reasons = (f"{utterance.label}: {reason}" for utterance, reason in failures)
    run.write(f"{run.out}/{names.REASONS}", _encoded(reasons))


def _write_tables(run: Run, config: Config, entries: list[Entry]) -> None:
    """Kaldi's tables, in its order."""
    ids = distinct_ids([entry.utterance.id for entry in entries])
    rows = sorted(zip(ids, entries, strict=True), key=lambda row: os.fsencode(row[0]))
    run.write(f"{run.out}/{names.FRAMES}", _encoded(f"{id} {e.file.frames}" for id, e in rows))
    speakers = {id: entry.utterance.speaker for id, entry in rows if entry.utterance.speaker}
    utt2spk = (f"{id} {speaker}" for id, speaker in speakers.items())
    if not _write_if_ours(run, names.SPEAKERS, b"".join(_encoded(utt2spk))) and speakers:
        with suppress(UsageError):  # spk2utt must agree with the user's utt2spk
            theirs = kaldi.read_utt2spk(f"{run.out}/{names.SPEAKERS}")
            speakers = {id: theirs.get(id, speaker) for id, speaker in speakers.items()}
    spoken: dict[str, list[str]] = {}
    for id, speaker in speakers.items():
        spoken.setdefault(speaker, []).append(id)
    spk2utt = (" ".join([speaker, *spoken[speaker]]) for speaker in sorted(spoken, key=os.fsencode))
    _write_if_ours(run, names.UTTERANCES, b"".join(_encoded(spk2utt)))
    if config.output_format == "kaldi" and config.uses("shift_ms") and config.shift_ms:
        durations = (f"{id} {_seconds(entry.file, config):.9g}" for id, entry in rows)
        _write_if_ours(run, names.DURATIONS, b"".join(_encoded(durations)))
        _write_if_ours(run, names.FRAME_SHIFT, f"{config.shift_ms / 1000:.9g}\n".encode())


def _seconds(file: Written, config: Config) -> float:
    """Where the audio's length is not on record, the time that the frames cover."""
    overhang = config.frame_ms - (config.shift_ms or 0) if config.snip_edges else 0
    return file.seconds or (file.frames * (config.shift_ms or 0) + overhang) / 1000


def distinct_ids(ids: list[str]) -> list[str]:
    """A plain list may hold `a b.htk` and `a_b.htk`, which have one id. The second gets `~2`."""
    if len(taken := set(ids)) == len(ids):
        return ids
    result: dict[str, None] = {}
    for id in ids:
        spellings = (f"{id}~{number}" for number in itertools.count(2))
        free = next(s for s in spellings if s not in taken) if id in result else id
        taken.add(free)
        result[free] = None
    return list(result)


def remove_all(run: Run) -> None:
    for name in names.LISTS:
        if name in _COPIED:
            _write_if_ours(run, name, b"")
        else:
            run.remove(f"{run.out}/{name}")
    for name in names.LIST, names.FAILURES:
        run.remove(_hidden(run.out, name))


def withdraw(run: Run) -> None:
    """Hide a feats.scp that is no longer right. `--add` can still see what it listed."""
    run.move(f"{run.out}/{names.LIST}", _hidden(run.out, names.LIST))
    run.remove(f"{run.out}/{names.FRAMES}")


def last_list(out: str, known: Entries, is_packed: bool) -> list[Listed]:
    """The lines of the folder's last list, each with its utterance's target as the path."""
    for listed in f"{out}/{names.LIST}", _hidden(out, names.LIST):
        try:
            files = feature_lists.read(listed)
        except UsageError:
            if os.path.exists(listed):
                raise
            continue
        if is_packed:
            return _with_targets(files, known)
        above = former_place(out, [file.path for file in files], known.__contains__)
        return [file._replace(path=file.path.removeprefix(above)) for file in files]
    return []


def utterances_by_id(known: Entries) -> dict[str, Utterance]:
    """The latest under each id, and also under that id as an HTK alias spells it."""
    entries = sorted(itertools.chain.from_iterable(known.values()), key=recency)
    by_id = {entry.utterance.id: entry.utterance for entry in entries}
    return {ListStyle.RANGES.escape_id(id): utterance for id, utterance in by_id.items()} | by_id


def _with_targets(files: list[Listed], known: Entries) -> list[Listed]:
    """A line that names a pack is known by its id."""
    by_id = utterances_by_id(known)

    def target_of(file: Listed) -> str:
        name = file.id_without_ending
        utterance = by_id.get(name) or by_id.get(ListStyle.RANGES.escape_id(name))
        return utterance.target if utterance else file.id

    return [file._replace(path=target_of(file)) for file in files]


def former_place(out: str, paths: list[str], is_target: Callable[[str], bool]) -> str:
    """The folder may have been moved since its list was written. Its path was then the start of
    the listed paths that leaves the most of them as targets. The result ends in a slash."""
    parts = "".join(paths[:1]).split("/")
    starts = [f"{out}/", *("/".join(parts[:count]) + "/" for count in range(1, len(parts)))]
    sample = paths[:: len(paths) // 100 + 1]
    return max(starts, key=lambda s: sum(is_target(p[len(s) :]) for p in sample if p.startswith(s)))


def read_failures(out: str) -> list[Failure]:
    """Those of the folder's last list. They are advice only, so a damaged record means none."""
    with suppress(ValueError, TypeError, LookupError):
        record = json.loads(os.fsdecode(read_bytes(_hidden(out, names.FAILURES)) or b""))
        if record["format_version"] == FAILURES_VERSION:
            return [journal.failure_from(values) for values in record["failures"]]
    return []


def _hidden(out: str, name: str) -> str:
    return f"{out}/{names.STATE}/{name}"


def _write_if_ours(run: Run, name: str, data: bytes) -> bool:
    """False if the file is the user's. Empty `data` means that there is to be no such file."""
    path, copy = f"{run.out}/{name}", _hidden(run.out, name)
    present = read_bytes(path)
    if present == (data or None):
        if not data:
            run.remove(copy)
        return True
    if present is not None and present != read_bytes(copy):
        if data:
            warn(f"{path} was not written by melfeat, so it is left as it is; see {copy}")
            run.write(copy, [data])
        return False
    run.remove(path)  # first, so that a kill never leaves it different from the copy
    if data:
        run.write(copy, [data])
        run.write(path, [data])
    else:
        run.remove(copy)
    return True


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    escaped = (line.replace("\n", "\\n") + "\n" for line in lines)
    while text := "".join(itertools.islice(escaped, 4096)):
        yield os.fsencode(text)
