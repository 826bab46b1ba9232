"""Manifests: tables and JSON with named columns, as Common Voice, NeMo and SpeechBrain have."""

import os
import re
from collections import Counter
from collections.abc import Callable

from melfeat.audio import sniff
from melfeat.errors import UsageError, quoted, warn
from melfeat.formats.scp import locate, span_fault
from melfeat.inputs import columns, records
from melfeat.inputs.columns import Column
from melfeat.inputs.line import Line, recording_of
from melfeat.inputs.lists import ListOptions, starting_at, without_length
from melfeat.inputs.paths import ending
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
    chosen = columns.chosen_by(options.columns)
    is_table = ending(path) in ("csv", "tsv") or bool(chosen) or options.syntax == "manifest"
    if _is_json(path, text):
        rows, delimiter = list(records.from_json(path, text)), ""
    elif header := _header(text, chosen, is_table):
        rows, delimiter = list(records.from_table(path, text, header)), header.delimiter
    else:
        raise _no_path_column(path, next(filter(str.strip, text), ""), chosen)
    if not rows:
        return []
    roles = _roles(path, rows, chosen)
    lines = _lines(path, rows, roles, options.time_unit, delimiter)
    _warn_of_unused_times(rows, roles, lines)
    folder = options.audio_dir or _folder_of_audio(path, lines)
    return [_located(line) for line in starting_at(folder, _with_distinct_names(lines))]


def _header(text: list[str], chosen: dict[str, str], is_table: bool) -> records.TableHeader | None:
    header = records.find_header(text, chosen, records.TITLE_LINES if is_table else 1)
    # In a plain list, `audio` or `file` may be an id or the name of a file.
    if (
        header
        and not is_table
        and any("." in n or "/" in n or os.path.isfile(n) for n in header.names)
    ):
        return None
    return header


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


def _roles(path: str, rows: list[Record], chosen: dict[str, str]) -> dict[str, Column]:
    names = list({name: None for row in rows for name in row.values})
    found = columns.candidates(names, chosen)
    if "path" not in found:
        raise _no_path_column(path, ", ".join(names), chosen)
    for role, name in chosen.items():
        if name and role not in found:
            raise UsageError(f"{path}: has no column {quoted(name)}, only {', '.join(names[:30])}")

    def audio_files(column: Column) -> int:
        return sum(sniff.has_audio_ending(row.values.get(column.name, "")) for row in rows[:SAMPLE])

    best = {role: candidates[0] for role, candidates in found.items()}
    return best | {"path": max(found["path"], key=audio_files)}


def _lines(
    path: str, rows: list[Record], roles: dict[str, Column], unit: str | None, delimiter: str
) -> list[Line]:
    from melfeat.inputs.times import Times

    times, channel_of = Times(rows, roles, unit, delimiter), _channel_reader(path, rows, roles)
    lines = []
    for row in rows:
        file, id, speaker = (_cell(row, roles, role) for role in ("path", "id", "speaker"))
        line = Line(
            row.origin, File(re.sub(_PLACEHOLDER, "", file)), id=id, speaker=speaker or None
        )
        fault = row.fault or (None if file else f"the row has no {roles['path'].name}")
        if re.search("[\0-\x1f]", f"{file}{id}{speaker}".replace("\t", " ")):
            line, fault = line._replace(id=""), "the row has a control character in a name"
        if not (fault := fault or times.fault(row)):
            line = line._replace(span=times.span(row), channel=channel_of(row))
            fault = line.span and span_fault(line.span)
        lines.append(line.failing(fault) if fault else line)
    return lines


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


def _folder_of_audio(path: str, lines: list[Line]) -> str:
    """The working folder, the manifest's own, or `clips` beside it as in Common Voice."""
    beside = os.path.dirname(path) or "."
    sample = [str(line.recording) for line in lines[:SAMPLE]]
    found = {
        folder: sum(os.path.isfile(locate(os.path.join(folder, file))) for file in sample)
        for folder in (".", beside, os.path.join(beside, "clips"))
    }
    if not any(found.values()) and not any(map(os.path.isabs, sample)):
        warn(f"{path}: none of its first files is found; --audio-dir says where its paths start")
    return max(found, key=found.__getitem__)


def _located(line: Line) -> Line:
    """A cell is a path, perhaps from Windows or into an archive, but never a command."""
    if not isinstance(line.recording, File) or line.recording.path.endswith("|"):
        return line
    return line._replace(recording=recording_of(line.recording.path))
