"""An output folder's lists: of its features, frame counts, speakers, failures and warnings."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from melfeat import names
from melfeat.clips.utterance import Failure
from melfeat.config import Config
from melfeat.errors import UsageError, shortened, some_of, warn
from melfeat.formats import feature_lists
from melfeat.formats.feature_lists import Listed, ListStyle
from melfeat.inputs.lists import failed, kaldi
from melfeat.inputs.speeds import original_name
from melfeat.nfs import read_bytes
from melfeat.store import protection
from melfeat.store.entry import Entry, Summary, state_of
from melfeat.store.layouts.interface import Layout
from melfeat.store.listing import ListingOptions
from melfeat.store.run import Run

# A user may have a file of such a name, so we touch one only if it equals our copy in `.melfeat`.
_COPIED = (
    names.WARNINGS,
    names.SPEAKERS,
    names.UTTERANCES,
    names.ORIGINALS,
    names.DURATIONS,
    names.FRAME_SHIFT,
)


def write_all(
    run: Run,
    layout: Layout,
    entries: list[Entry],
    failures: list[Failure],
    style: ListStyle,
    listing: ListingOptions,
) -> None:
    """Write all the lists and tables of an output folder, from entries sorted by target.

    feats.scp is written last, since Make takes it as the sign that the run has finished.
    """
    config, by_id = layout.folder.config, _in_kaldis_order(entries)
    _outdate_statistics(run, entries)
    _write_failures(run, sorted(failures, key=lambda failure: failure.utterance.target))
    _write_tables(run, config, by_id)
    if listing.cuts or _has_cuts(run.out, entries):
        from melfeat.store import cuts

        cuts.write(run, layout, entries, listing)
    warnings = (f"{e.utterance.label}: {text}" for e in entries for text in e.summary.warnings)
    _write_if_ours(run, names.WARNINGS, warnings)
    files = map(layout.locate, by_id if style is ListStyle.KALDI else entries)
    write_features(run, files, style, config)


def write_features(run: Run, files: Iterable[Listed], style: ListStyle, config: Config) -> None:
    """Write feats.scp, with a line for each file. Their paths are relative to the folder."""
    lines = feature_lists.lines(run.out, files, style, config.output_format == "htk")
    run.write(f"{run.out}/{names.LIST}", _encoded(lines))
    run.remove(_hidden(run.out, names.LIST))


def has_features(out: str) -> bool:
    """Return whether the folder's feats.scp, or a withdrawn one, has any lines."""
    states = map(state_of, (f"{out}/{names.LIST}", _hidden(out, names.LIST)))
    return any(state and state[0] for state in states)


def _has_cuts(out: str, entries: list[Entry]) -> bool:
    """Return whether any entry is one of lhotse's cuts, or an earlier run has left cuts here."""
    paths = _hidden(out, names.CUT_COPIES), f"{out}/{names.CUTS}"
    return any(map(os.path.exists, paths)) or any(e.utterance.clip.cut for e in entries)


def _in_kaldis_order(entries: list[Entry]) -> list[Entry]:
    """Return the entries with their ids made unique, and sorted by the bytes of those ids."""
    ids = distinct_ids([entry.utterance.id for entry in entries])
    renamed = (
        e if id is e.utterance.id else e._replace(utterance=e.utterance._replace(id=id))
        for id, e in zip(ids, entries, strict=True)
    )
    if all(map(str.isascii, ids)):
        return sorted(renamed, key=lambda entry: entry.utterance.id)
    return sorted(renamed, key=lambda entry: os.fsencode(entry.utterance.id))


def warn_of_outdated_files(out: str) -> None:
    """Warn if a file that no run updates has fallen behind the folder's features.

    There are two such files: an utt2spk that the user has corrected, and the statistics that `cmvn
    stats --format kaldi` is usually told to write beside the features.
    """
    speakers, statistics = f"{out}/{names.SPEAKERS}", f"{out}/{names.STATISTICS}"
    ours, theirs = read_bytes(copy := _hidden(out, names.SPEAKERS)), read_bytes(speakers)
    is_corrected = theirs is not None and theirs != ours
    if is_corrected and (missing := _first_words(ours) - _first_words(theirs)):
        ids = some_of(sorted(map(os.fsdecode, missing)))
        warn(f"{speakers} lacks {ids}, so Kaldi would stop; add their lines from {copy}")
    if not (made := state_of(statistics)):
        return
    tables = filter(None, map(state_of, (f"{out}/{names.FRAMES}", speakers)))
    # A file that is moved into place keeps its mtime, but gets a new ctime.
    was_moved_in = is_corrected and os.path.getctime(speakers) > os.path.getctime(statistics)
    if was_moved_in or any(modified > made[1] for _, modified in tables):
        advice = "run `melfeat cmvn stats` again"
        warn(f"{statistics} is older than the features or their speakers; {advice}")


def _first_words(table: bytes | None) -> set[bytes]:
    """Return the keys of a Kaldi table, which are the first words of its lines."""
    return set(re.findall(rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*(\S+)", table or b""))


def _outdate_statistics(run: Run, entries: list[Entry]) -> None:
    """Touch utt2num_frames if the CMVN statistics are outdated in a way that no table would show.

    `warn_of_outdated_files` compares the statistics' time with those of the tables. But no table
    gets newer if features are made again with the same lengths, or if the speakers are dropped.
    """
    if not (made := state_of(f"{run.out}/{names.STATISTICS}")):
        return
    had_speakers = os.path.exists(_hidden(run.out, names.SPEAKERS))
    loses_speakers = had_speakers and not any(entry.utterance.speaker for entry in entries)
    if loses_speakers or any(entry.place.file.modified > made[1] for entry in entries):
        with suppress(FileNotFoundError):
            os.utime(f"{run.out}/{names.FRAMES}")


def _write_failures(run: Run, failures: list[Failure]) -> None:
    """Write failed.scp, the reasons and the record of failures, or delete them if none failed."""
    if not failures:
        run.remove(f"{run.out}/{names.FAILED}")
        run.remove(f"{run.out}/{names.REASONS}")
        run.remove(_hidden(run.out, names.FAILURES))
        return
    run.write(_hidden(run.out, names.FAILURES), [failed.encode_record(failures)])
    retries = filter(None, (failed.line_of(utterance) for utterance, _ in failures))
    run.write(f"{run.out}/{names.FAILED}", _encoded(retries))
    reasons = (shortened(f"{utterance.label}: {reason}") for utterance, reason in failures)
    run.write(f"{run.out}/{names.REASONS}", _encoded(reasons))


def _write_tables(run: Run, config: Config, entries: list[Entry]) -> None:
    """Write Kaldi's tables: of frame counts, speakers, the originals of speed-perturbed utterances,
    durations and the frame shift."""
    frames = (f"{entry.utterance.id} {entry.summary.frames}" for entry in entries)
    run.write(f"{run.out}/{names.FRAMES}", _encoded(frames))
    spoken, corrected = [e.utterance for e in entries if e.utterance.speaker], {}
    if not _write_if_ours(run, names.SPEAKERS, (f"{u.id} {u.speaker}" for u in spoken)) and spoken:
        # The utt2spk is the user's own, and spk2utt must agree with it.
        with suppress(UsageError):
            corrected = kaldi.read_utt2spk(f"{run.out}/{names.SPEAKERS}")
    ids_of = defaultdict(list)
    for utterance in spoken:
        ids_of[corrected.get(utterance.id, str(utterance.speaker))].append(utterance.id)
    spk2utt = (" ".join([speaker, *ids_of[speaker]]) for speaker in sorted(ids_of, key=os.fsencode))
    _write_if_ours(run, names.UTTERANCES, spk2utt)
    related = [e.utterance for e in entries] if any(e.utterance.clip.speed for e in entries) else []
    _write_if_ours(
        run, names.ORIGINALS, (f"{u.id} {original_name(u.id, u.clip.speed)}" for u in related)
    )
    if config.output_format == "kaldi" and config.analyses:
        shift_ms = config.shift_ms_at(entries[0].summary.rate if entries else None)
        timed = entries if shift_ms else []
        durations = (f"{e.utterance.id} {_seconds(e.summary, config):.9g}" for e in timed)
        _write_if_ours(run, names.DURATIONS, durations)
        _write_if_ours(run, names.FRAME_SHIFT, [f"{shift_ms / 1000:.9g}"] if shift_ms else [])


def _seconds(summary: Summary, config: Config) -> float:
    """Return an utterance's duration: as recorded, or else the time that its frames cover."""
    if summary.seconds:
        return summary.seconds
    shift = config.shift_ms_at(summary.rate)
    overlap = config.frame_ms - shift if config.snip_edges and not config.padding else 0
    return (summary.frames * shift + overlap) / 1000


def distinct_ids(ids: list[str]) -> list[str]:
    """Return the ids made unique, by appending `~2`, `~3` and so on to repeated ones.

    For example, a plain list may hold `a b.htk` and `a_b.htk`, which have the same id.
    """
    if len(taken := set(ids)) == len(ids):
        return ids
    result, last_number = [], dict[str, int]()
    for id in ids:
        spelling, number = id, last_number.get(id, 0) + 1
        while number > 1 and (spelling := f"{id}~{number}") in taken:
            number += 1
        last_number[id] = number
        result.append(spelling)
    return result


def remove_all(run: Run) -> None:
    """Delete all the lists and tables that melfeat has written in the output folder."""
    for name in names.LISTS:
        if name in _COPIED:
            _write_if_ours(run, name, [])
        elif name == names.CUTS:
            protection.remove_cut_list(run)
        else:
            run.remove(f"{run.out}/{name}")
    for name in names.LIST, names.FAILURES:
        run.remove(_hidden(run.out, name))


def withdraw(run: Run) -> None:
    """Move an outdated feats.scp into `.melfeat`, where `--add` can still read it.

    utt2num_frames and melfeat's cuts.jsonl.gz are deleted.
    """
    run.move(f"{run.out}/{names.LIST}", _hidden(run.out, names.LIST))
    run.remove(f"{run.out}/{names.FRAMES}")
    protection.remove_cut_list(run)


def last_list(out: str) -> list[Listed]:
    """Return the lines of the folder's feats.scp or of a withdrawn one; none if it has neither."""
    for listed in f"{out}/{names.LIST}", _hidden(out, names.LIST):
        try:
            return feature_lists.read(listed)
        except UsageError:
            if os.path.exists(listed):
                raise
    return []


def _hidden(out: str, name: str) -> str:
    """Return the path of a file in the output folder's `.melfeat`."""
    return f"{out}/{names.STATE}/{name}"


def _write_if_ours(run: Run, name: str, lines: Iterable[str]) -> bool:
    """Write a table unless the user has made or edited that file, in which case return False.

    A copy in `.melfeat` shows what melfeat last wrote. If there are no lines, the file is deleted.
    """
    path, copy, data = f"{run.out}/{name}", _hidden(run.out, name), b"".join(_encoded(lines))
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
    # The file is removed first, so that a kill never leaves it different from the copy.
    run.remove(path)
    if data:
        run.write(copy, [data])
        run.write(path, [data])
    else:
        run.remove(copy)
    return True


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    """Yield the lines as chunks of bytes, with any line break inside a line escaped."""
    lines = iter(lines)
    while some := [line.replace("\n", "\\n") for line in itertools.islice(lines, 4096)]:
        yield os.fsencode("\n".join(some) + "\n")
