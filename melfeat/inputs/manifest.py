"""Manifests: tables and JSON with named columns, as Common Voice, NeMo and SpeechBrain have."""

import os
import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator

from melfeat.audio import sniff
from melfeat.errors import UsageError, quoted, warn
from melfeat.formats.scp import locate, span_fault
from melfeat.inputs import columns, records
from melfeat.inputs.columns import Column
from melfeat.inputs.htk import without_length
from melfeat.inputs.line import Line, ListOptions, failing, recording_of
from melfeat.inputs.paths import absolute, ending
from melfeat.inputs.records import Record
from melfeat.inputs.utterance import File, Unknown, id_from_name

SAMPLE = 50  # rows from which we judge which column has the paths, and where they start
_PLACEHOLDER = r"^(\{data_\w+\}|\$\{?data_\w+\}?)[/\\]*"  # SpeechBrain's, for the corpus's folder
_SIDES = {"a": 1, "b": 2, "l": 1, "r": 2, "left": 1, "right": 2}


def is_one(path: str, text: list[str], options: ListOptions) -> bool:
    """Whether the text is a manifest, or something says that it should be. Its start tells."""
    chosen = columns.chosen_by(options.columns)
    if chosen or options.syntax == "manifest" or _is_json(path, text):
        return True
    is_table = ending(path) in ("csv", "tsv")
    return bool(_header(text, chosen, is_table)) or (is_table and _has_columns(text))


def _is_json(path: str, text: list[str]) -> bool:
    return records.is_json(text) or ending(path) in ("json", "jsonl")


def read(path: str, text: list[str], options: ListOptions) -> list[Line]:
    manifest = Manifest(path, text, options)
    rows = list(
        manifest.rows(text) if manifest.header else records.from_json(path, "\n".join(text))
    )
    return manifest.lines(rows, rows) if rows else []


class Manifest:
    def __init__(self, path: str, head: list[str], options: ListOptions) -> None:
        """`head` is its first lines, or all."""
        self.path, self._options, self.chosen = path, options, columns.chosen_by(options.columns)
        self.header = None  # for JSON
        if not _is_json(path, head):
            is_table = ending(path) in ("csv", "tsv") or options.syntax == "manifest"
            self.header = _header(head, self.chosen, is_table or bool(self.chosen))
            if not self.header:
                raise _no_path_column(path, next(filter(str.strip, head), ""), self.chosen)

    def rows(self, text: Iterable[str], only: Container[int] | None = None) -> Iterator[Record]:
        """One by one, which for JSON needs an object on each line."""
        if self.header:
            return records.from_table(self.path, self.header, text, only)
        return records.from_json_lines(self.path, text, only)

    def roles(self, sample: list[Record]) -> dict[str, Column]:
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
        return best | {"path": max(found["path"], key=audio_files)}

    def lines(self, rows: list[Record], sample: list[Record]) -> list[Line]:
        """The `sample` decides what the columns mean. It is all the rows, or else the first ones
        and one of each kind; see `long_lists`."""
        from melfeat.inputs.times import Times

        roles, delimiter = self.roles(sample), self.header.delimiter if self.header else ""
        times = Times(sample, roles, self._options.time_unit, delimiter)
        channel_of = _channel_reader(self.path, sample, roles)

        def line_of(row: Record) -> Line:
            file, id, speaker = (_cell(row, roles, role) for role in ("path", "id", "speaker"))
            if re.search("[\0-\x08\n-\x1f]", f"{file}{id}{speaker}"):
                return failing(row.origin, "", "the row has a control character in a name")
            no_file = None if file else f"the row has no {roles['path'].name}"
            if fault := row.fault or no_file or times.fault(row):
                return failing(row.origin, id, fault)
            span, channel = times.span(row), channel_of(row)
            if span and (fault := span_fault(span)):
                return failing(row.origin, id, fault)
            source = File(without_placeholder(file))
            return Line(row.origin, source, span, id, channel=channel, speaker=speaker or None)

        lines = list(map(line_of, rows))
        _warn_of_unused_times(rows, roles, lines)
        first = map(line_of, sample[:SAMPLE])
        folder = absolute(self._options.audio_dir or _folder_of_audio(self.path, first))
        return [_located(line, folder) for line in _with_distinct_names(lines)]


def without_placeholder(path: str) -> str:
    return re.sub(_PLACEHOLDER, "", path) if path.startswith(("{", "$")) else path


def _header(text: list[str], chosen: dict[str, str], is_table: bool) -> records.TableHeader | None:
    header = records.find_header(text, chosen, records.TITLE_LINES if is_table else 1)
    # In a plain list, `audio` or `file` may be an id or the name of a file.
    names = header.names if header and not is_table else []
    return None if any("." in n or "/" in n or os.path.isfile(n) for n in names) else header


def _has_columns(text: list[str]) -> bool:
    """Whether a .csv or .tsv file without a header that we know cannot be a plain list either."""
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
    header = f"a header, with at most {records.TITLE_LINES - 1} lines above it"
    advice = f"it needs {header}, and --column path=NAME says which it is"
    return UsageError(f"{path}: no column of paths is known among {quoted(names)}; {advice}")


def _warn_of_unused_times(rows: list[Record], roles: dict[str, Column], lines: list[Line]) -> None:
    """Rows that all reach to the end of one file, but differ in some number, were most likely
    meant to be segments, by columns whose names we do not know."""
    used = {column.name for column in roles.values()}
    first_of: dict[object, Record] = {}
    for row, line in zip(rows, lines, strict=True):
        if line.span and line.span.stop != -1:
            continue
        first = first_of.setdefault((line.recording, line.channel), row)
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
    return row.values.get(roles[role].name, "") if role in roles else ""


def _channel_reader(
    path: str, rows: list[Record], roles: dict[str, Column]
) -> Callable[[Record], int | None]:
    """Channels count from 1, unless one of them is 0 or the column is known to start at 0."""
    role = "channel0" if "channel0" in roles else "channel"
    if role not in roles:
        return lambda row: None
    name, used = roles[role].name, {_cell(row, roles, role).removesuffix(".0") for row in rows}
    from_0 = role == "channel0" or "0" in used or columns.plain(name) == "channelselector"
    if not from_0 and used - {""} == {"1"}:
        warn(f"{path}: {name} 1 is taken for the first; if 0 is, give --column channel0={name}")

    def read(row: Record) -> int | None:
        text = _cell(row, roles, role).lower().removesuffix(".0")
        if re.fullmatch("[0-9]{1,4}", text):
            return int(text) + from_0
        if text in _SIDES or text in ("", "average", "mono"):
            return _SIDES.get(text)
        raise UsageError(
            f"{row.origin}: {name} is {quoted(text)}, not a number, A, B, left or right; "
            "if the column means something else, give --column channel="
        )

    return read


def _with_distinct_names(lines: list[Line]) -> list[Line]:
    """Rows without an id are named after their file; if they share it, also after their part."""
    parts = {(line.recording, line.span, line.channel) for line in lines if not line.id}
    sharing = Counter(recording for recording, _, _ in parts)
    result = []
    for line in lines:
        if not line.id and isinstance(line.recording, Unknown):
            line = line._replace(id=id_from_name(re.sub("[/\\\\:]", "-", line.origin)).lstrip("-."))
        elif not line.id and sharing[line.recording] > 1:
            suffix = f"-{line.channel}" if line.channel else ""
            if span := line.span:
                start, stop = (round(t * 1000) if span.seconds else t for t in span[:2])
                suffix += f"-{start:08}-{'end' if stop < 0 else f'{stop:08}'}"
            line = line._replace(suffix=suffix)
        result.append(line)
    return result


def _folder_of_audio(path: str, lines: Iterable[Line]) -> str:
    """The working folder, the manifest's own, or `clips` beside it as in Common Voice."""
    beside = os.path.dirname(path) or "."
    sample = [str(line.recording) for line in lines]
    found = {
        folder: sum(os.path.isfile(locate(os.path.join(folder, file))) for file in sample)
        for folder in (".", beside, os.path.join(beside, "clips"))
    }
    if not any(found.values()) and not any(map(os.path.isabs, sample)):
        warn(f"{path}: none of its first files is found; --audio-dir says where its paths start")
    return max(found, key=found.__getitem__)


def _located(line: Line, folder: str) -> Line:
    """A cell is a path, perhaps from Windows or into an archive, but never a command."""
    if not isinstance(file := line.recording, File):
        return line
    if file.path.endswith("|"):
        return line._replace(recording=File(os.path.join(folder, file.path)))
    return line._replace(recording=recording_of(file.path, folder))
