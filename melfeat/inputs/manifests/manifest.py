"""Manifests: tables and JSON with named columns. `dialects` has the rules of each tool."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from itertools import islice

from melfeat.audio import sniff
from melfeat.clips.clip import Clip
from melfeat.clips.utterance import id_from_name
from melfeat.errors import DataError, UsageError, quoted, warn
from melfeat.formats.scp import ABOUT, segment_of, span_fault
from melfeat.inputs.line import (
    RANGE,
    Line,
    clip_of,
    failing_line,
    is_present,
    names_a_file,
    suffix_of,
)
from melfeat.inputs.lists.htk import without_length
from melfeat.inputs.manifests import audio_folder, columns, dialects, records
from melfeat.inputs.manifests.columns import Column
from melfeat.inputs.manifests.dialects import synthesis
from melfeat.inputs.manifests.dialects.interface import Clues, Dialect
from melfeat.inputs.manifests.records import Record
from melfeat.inputs.manifests.times import SAMPLED_ROWS, Times
from melfeat.inputs.options import ListOptions
from melfeat.paths import absolute, ending
from melfeat.sources.file import File
from melfeat.text import unpacked_name

SAMPLE = 50  # rows from which we judge which column has the paths, and where they start
_CHANNEL_NAMES: dict[str, int | str | None] = {
    **dict.fromkeys(["a", "l", "left"], 1),
    **dict.fromkeys(["b", "r", "right"], 2),
    **dict.fromkeys(["", "mono"]),
    "average": "mean",
}
_UNITS = {"s": "seconds", "ms": "milliseconds", "samples": "samples"}


def is_manifest(path: str, text: list[str], options: ListOptions) -> bool:
    """Return whether a list is to be read as a manifest with columns.

    The options, the file extension and the first lines of `text` decide.
    """
    chosen = columns.chosen_by(options.columns)
    if chosen or options.syntax == "manifest" or _is_json(path, text):
        return True
    is_table = ending(unpacked_name(path)) in ("csv", "tsv")
    return bool(_header(path, text, chosen, is_table)) or (is_table and _has_columns(text))


def _is_json(path: str, text: list[str]) -> bool:
    return records.is_json(text) or ending(unpacked_name(path)) in ("json", "jsonl")


def read(path: str, text: list[str], options: ListOptions) -> list[Line]:
    """Parse the whole text of a manifest, and return a line for each row."""
    manifest = Manifest(path, text, options)
    if manifest.header:
        rows = list(manifest.rows(text))
    else:
        rows = list(records.from_json(path, manifest.chosen.get("path", ""), "\n".join(text)))
    return manifest.lines(rows, rows) if rows else []


class Manifest:
    """A CSV, TSV or JSON manifest, which is parsed into rows and then interpreted as lines."""

    def __init__(self, path: str, head: list[str], options: ListOptions) -> None:
        """Recognise the syntax, and find any header, in `head`: the first lines, or all of them."""
        self.path, self._options, self.chosen = path, options, columns.chosen_by(options.columns)
        self.header, self._delimiter = None, ""  # These stay empty for JSON.
        if _is_json(path, head):
            return
        is_table = ending(unpacked_name(path)) in ("csv", "tsv") or options.syntax == "manifest"
        if not (header := _header(path, head, self.chosen, is_table or bool(self.chosen))):
            raise _no_path_column(path, next(filter(str.strip, head), ""), self.chosen)
        self.header, self._delimiter = header, header.delimiter
        # Quotes in the header show that a spreadsheet has saved the file again, so the tool's own
        # rules for quoting do not apply.
        if header.line >= 0 and '"' not in head[header.line]:
            dialect = self._dialect(header.names, None)
            column = header.names.index(dialect.loose_text) if dialect.loose_text else None
            self.header = header._replace(has_quotes=dialect.has_quotes, text_column=column)

    def _dialect(self, names: list[str], first: Record | None) -> Dialect:
        file_name = os.path.basename(unpacked_name(self.path))
        return dialects.recognise(Clues(file_name, self._delimiter, names, first))

    def rows(self, text: Iterable[str], only: Container[int] | None = None) -> Iterator[Record]:
        """Yield the manifest's rows one by one. For JSON, that needs an object on each line.

        If `only` is given, just the rows that start on those line numbers are parsed.
        """
        if self.header:
            return records.from_table(self.path, self.header, text, only)
        return records.from_json_lines(self.path, self.chosen.get("path", ""), text, only)

    def roles(self, sample: list[Record]) -> dict[str, Column]:
        """Return the column for each role, such as path or start, judged from a sample of rows."""
        names = list({name: None for row in sample for name in row.values})
        found = columns.candidates(names, self.chosen)
        if "path" not in found:
            raise _no_path_column(self.path, ", ".join(names), self.chosen)
        for role, name in self.chosen.items():
            if name and role not in found:
                others = ", ".join(names[:30])
                raise UsageError(f"{self.path}: has no column {quoted(name)}, only {others}")

        def audio_files(column: Column) -> int:
            cells = (row.values.get(column.name, "") for row in sample[:SAMPLE])
            return sum(map(sniff.has_audio_ending, cells))

        best = {role: candidates[0] for role, candidates in found.items()}
        roles = best | {"path": max(found["path"], key=audio_files)}
        return self._adjusted_to_dialect(roles, names, sample)

    def _adjusted_to_dialect(
        self, roles: dict[str, Column], names: list[str], sample: list[Record]
    ) -> dict[str, Column]:
        """Return the roles adjusted to the columns that the manifest's own tool reads.

        Other columns of times and channels are dropped, unless several rows share a file. Such rows
        need their times, and show that the manifest is not purely that tool's.
        """
        dialect = self._dialect(names, sample[0])
        if not dialect.own_columns:
            return roles
        own = {
            role: Column(name)
            for role, its_names in dialect.own_columns.items()
            for name in reversed(its_names)
            if name in names and role not in self.chosen
        }
        first, paths = sample[:SAMPLED_ROWS], (roles | own)["path"].name
        if len({row.values.get(paths) for row in first}) < len(first):
            return roles | own
        others = (role for role in (*columns.TIMES, "channel") if role in roles)
        ignored = [role for role in others if role not in own and role not in self.chosen]
        if "start" in self.chosen and "duration" in ignored:
            ignored.remove("duration")
        if to_warn_of := [role for role in ignored if role != "duration"]:
            options = " ".join(f"--column {role}={quoted(roles[role].name)}" for role in to_warn_of)
            warn(
                f"{self.path}: as in {dialect.name}, some columns play no part; {options} uses them"
            )
        return {role: roles[role] for role in roles if role not in ignored} | own

    def lines(
        self, rows: list[Record], sample: list[Record], held: Mapping[int, Clip] | None = None
    ) -> list[Line]:
        """Return a line for each of the rows.

        The `sample` decides what the columns mean. It is all the rows, or else the first ones and
        one of each kind; see `long_lists`. `held` has the clips of the rows that hold their own
        audio, by line number.
        """
        held = held or {}
        names = list({name: None for row in sample[:SAMPLE] for name in row.values})
        dialect, roles = self._dialect(names, sample[0]), self.roles(sample)
        if complete := dialect.completed:
            paths, is_all_sampled = roles["path"].name, sample is rows
            rows = [complete(row, paths) for row in rows]
            sample = rows if is_all_sampled else [complete(row, paths) for row in sample]
            roles = self.roles(sample)
        times = Times(sample, roles, self._delimiter, self._options.time_unit, dialect.unit)
        channel_of = _channel_reader(self.path, sample, roles)
        placeholder = re.compile(rf"^(?:{dialect.placeholder})[/\\]*")

        def path_in(row: Record) -> str:
            return placeholder.sub("", _cell(row, roles, "path"))

        marks = (placeholder.match(_cell(row, roles, "path")) for row in sample)
        if len(kinds := sorted({mark[0].rstrip("/\\") for mark in marks if mark})) > 1:
            warn(f"{self.path}: {' and '.join(kinds[:2])} are both taken for the same folder")
        with_paths = islice((row for row in sample if row.line not in held), SAMPLE)
        first_paths = [path for row in with_paths if (path := path_in(row)).isprintable()]
        if (given := self._options.audio_dir) or (held and not any(first_paths)):
            folder = absolute(given or ".")
        else:
            folder = audio_folder.find(self.path, first_paths, dialect)
        if explain := self._options.explain:
            unit = _UNITS[times.unit]
            place = "it holds its audio" if held and not first_paths else f"paths start at {folder}"
            explain(f"{self.path}: {dialect.name}; times in {unit}; {place}")
        tries_others = dialect.tries_working_folder and not given

        def line_of(row: Record) -> Line:
            path, id, speaker = path_in(row), _cell(row, roles, "id"), _cell(row, roles, "speaker")
            if re.search("[\0-\x08\n-\x1f]", f"{path}{id}{speaker}"):
                return failing_line(row.origin, "", "the row has a control character in a name")
            try:
                if row.fault or not path:
                    raise DataError(row.fault or f"the row has no {roles['path'].name}")
                if path.startswith("['") and path.endswith("']"):
                    raise DataError("the row has several audio files, which melfeat does not mix")
                file = held.get(row.line) or _clip_in(path, folder, tries_others, row.origin)
                span, channel = dialect.span(times, row), channel_of(row)
                if file.trim and segment_of(span):
                    raise DataError("the row has times, and a range in its path too")
                if (span := file.trim or span) and (fault := span_fault(span)):
                    raise DataError(fault)
            except DataError as error:
                return failing_line(row.origin, id, str(error))
            clip, corpus = (
                Clip.of(*file.recording, span, channel),
                self.path if row.line in held else None,
            )
            return Line(row.origin, clip, id, speaker=speaker or None, corpus=corpus)

        lines = list(map(line_of, rows))
        _warn_of_unused_times(rows, roles, lines)
        return _with_distinct_names(lines)


def _clip_in(path: str, folder: str, tries_others: bool, origin: str) -> Clip:
    """Parse a cell as a path, which may lead into an archive or have a range, but is no command.

    With `tries_others`, a file that is not in `folder` is looked for in the working folder, and a
    leading ~ is expanded.
    """
    if path.endswith("|"):
        return Clip(File(os.path.join(folder, path)))
    clip = clip_of(path, folder, origin)
    if tries_others and path[0] != "/" and not is_present(clip):
        if path.startswith("~"):
            return clip_of(os.path.expanduser(path), folder, origin)
        if names_a_file(path):
            warn(f"some files of a manifest are not in {folder}, and are read from {os.getcwd()}")
            return clip_of(path, "", origin)
    return clip


def recording_in(cell: str) -> str:
    """Return a path cell without its range or placeholder, so that rows of one file get one
    text."""
    if cell[-1:].isdigit() and ".zip:" not in cell.lower():
        cell = RANGE.sub("", cell)
    return cell.partition("/")[2] if cell.startswith(("{", "$")) else cell


def _header(
    path: str, text: list[str], chosen: dict[str, str], is_table: bool
) -> records.TableHeader | None:
    """Return a list's header, or None. If `is_table` is true, title lines may stand above it."""
    if header := synthesis.header_for(path, text):
        return header
    header = records.find_header(text, chosen, records.TITLE_LINES + 1 if is_table else 1)
    # In a plain list, `audio` or `file` may be an id or the name of a file.
    names = header.names if header and not is_table else []
    return None if any("." in n or "/" in n or os.path.isfile(n) for n in names) else header


def _has_columns(text: list[str]) -> bool:
    """Return whether a .csv or .tsv file without a known header has too many columns, or too few
    paths, to be a plain list."""
    line = next(filter(str.strip, text), "").strip()
    if os.path.exists(line) or line.startswith("#"):
        return False
    line = without_length(line)
    cells = re.split("[\t,;|]", line.removesuffix("|"))
    is_title = len(cells) > 1 and not any("." in cell or "/" in cell for cell in cells)
    return is_title or (len(cells) > 2 and not line.endswith("|"))


def _no_path_column(path: str, names: str, chosen: dict[str, str]) -> UsageError:
    if chosen.get("path"):
        return UsageError(f"{path}: has no column {quoted(chosen['path'])}, only {quoted(names)}")
    header = f"a header, with at most {records.TITLE_LINES} lines above it"
    advice = f"it needs {header}, and --column path=NAME says which it is"
    return UsageError(f"{path}: no column of paths is known among {quoted(names)}; {advice}")


def _warn_of_unused_times(rows: list[Record], roles: dict[str, Column], lines: list[Line]) -> None:
    """Warn if rows seem to be segments whose columns of times were not recognised.

    The sign is that several rows run to the end of one file, but differ in some unused number.
    """
    used = {column.name for column in roles.values()}
    first_of: dict[object, Record] = {}
    for row, line in zip(rows, lines, strict=True):
        if (segment := line.clip.segment) and segment.stop != -1:
            continue
        first = first_of.setdefault((line.clip.recording, line.clip.channel), row)
        if first is row:
            continue
        numbers = [
            name
            for name, text in row.values.items()
            if name not in used
            and text != first.values.get(name)
            and re.fullmatch(r"[\d.,:]+", text)
        ]
        if numbers:
            warn(
                f"{row.origin}: several rows run to the end of one file. If "
                f"{' and '.join(numbers[:2])} hold times, name them with --column"
            )
            return


def _cell(row: Record, roles: dict[str, Column], role: str) -> str:
    """Return a row's value in the column that has a role, or "" if there is none."""
    return row.values.get(roles[role].name, "") if role in roles else ""


def _channel_reader(
    path: str, rows: list[Record], roles: dict[str, Column]
) -> Callable[[Record], int | str | None]:
    """Return a function that gives a row's channel: a number from 1, "mean", or None.

    The manifest is taken to count from 1, unless a channel is 0 or the column is known to start at
    0.
    """
    role = "channel0" if "channel0" in roles else "channel"
    if role not in roles:
        return lambda row: None
    name, used = roles[role].name, {_cell(row, roles, role).removesuffix(".0") for row in rows}
    from_0 = role == "channel0" or "0" in used or columns.plain(name) == "channelselector"
    if not from_0 and used - {""} == {"1"}:
        warn(f"{path}: {name} 1 is taken for the first; if 0 is, give --column channel0={name}")

    def read(row: Record) -> int | str | None:
        text = _cell(row, roles, role).lower().removesuffix(".0")
        if re.fullmatch("[0-9]{1,4}", text):
            return int(text) + from_0
        if text in _CHANNEL_NAMES:
            return _CHANNEL_NAMES[text]
        raise UsageError(
            f"{row.origin}: {name} is {quoted(text)}, not a number, A, B, left or right; "
            "if the column means something else, give --column channel="
        )

    return read


def _with_distinct_names(lines: list[Line]) -> list[Line]:
    """Return the lines with a suffix for each that has no id and shares its file with another.

    Such a row is named after its file, and the suffix says which part of it the row is. A failing
    row without an id is named after its origin.
    """
    if all(line.id for line in lines):
        return lines
    parts = {_part_of(line.clip) for line in lines if not line.id}
    sharing, lengths = Counter(map(_file_of, parts)), defaultdict(set)
    for line in lines:
        if line.clip.trim and line.clip.trim.mark == ABOUT:
            lengths[_part_of(line.clip)].add(line.clip.trim)
    result = []
    for line in lines:
        if not line.id and not line.clip.source.is_known:
            line = line._replace(id=id_from_name(re.sub("[/\\\\:]", "-", line.origin)).lstrip("-."))
        elif not line.id:
            part = _part_of(line.clip)
            # Of several stated lengths for one file, at most one can be the whole file.
            is_cut_short = len(lengths.get(part, ())) > 1 and line.clip.trim
            if is_cut_short:
                part = part.with_trim(line.clip.trim)
            if is_cut_short or sharing[_file_of(part)] > 1:
                line = line._replace(suffix=suffix_of(part))
        result.append(line)
    return result


def _part_of(clip: Clip) -> Clip:
    """Return the clip with only what makes it a part of its file: a segment and a channel."""
    channel = None if clip.channel == "mean" else clip.channel
    return Clip.of(*clip.recording, clip.segment, channel)


def _file_of(clip: Clip) -> object:
    """Return the file that a row without an id is named after.

    The members of fairseq's ZIP files are named after the archive.
    """
    return clip.source if clip.member and clip.member.size else clip.recording
